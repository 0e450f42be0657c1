"""Loads a protocol with its tasks and rigs, and finds all their problems in one pass."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from tg._base.problems import Address, BadValueError, Problem, ProblemError, has_errors, suggest
from tg._check.checker import Checked, check, read_rig
from tg._engine.commands.validation import require_settable, trial_variables
from tg._files.scalars import Value, is_number
from tg._files.text import resolve, suggest_file
from tg._files.yaml_source import Source, read_source
from tg._model.loading import LoadedRig, LoadedTask, load_protocol
from tg._model.protocol import Protocol, RunTask, TrainStep
from tg._model.task import Variable


@dataclass
class CheckedProtocol:
    """Steps are known by their index, from 0."""

    protocol: Protocol
    source: Source
    rig: LoadedRig | None = None
    practice_rig: LoadedRig | None = None
    tasks: dict[int, Checked] = field(default_factory=dict)
    elsewhere: list[Problem] = field(default_factory=list)  # In the tasks and the rigs.

    @property
    def problems(self) -> list[Problem]:
        own = sorted(self.source.problems, key=lambda problem: problem.place.line)
        return list(dict.fromkeys(own + self.elsewhere))

    def path_of(self, name: str) -> Path:
        return resolve(name, self.source.path.parent)

    def task(self, index: int) -> LoadedTask:
        loaded = self.tasks[index].task
        assert loaded is not None
        return loaded

    def task_steps(self) -> dict[int, RunTask]:
        """Those whose task could be read."""
        return {i: step for i, step in self.protocol.task_steps.items() if i in self.tasks}

    def sources(self, index: int, step: TrainStep) -> list[int]:
        return [i for i, s in self.task_steps().items() if i < index and s.name in step.sources]

    def trained_for(self, index: int, step: TrainStep) -> int | None:
        """The step whose task declares the decoder: the next that has it, or else a source."""
        later = (i for i in self.tasks if i > index)
        candidates = (*later, *reversed(self.sources(index, step)))
        return next((i for i in candidates if step.decoder in self.task(i).task.decoders), None)

    def limits(self, index: int, name: str) -> Variable:
        """The protocol's for a variable in a step, or else the task's."""
        exposed = self.task_steps()[index].expose.get(name)
        owners = [owner for owner in (exposed, self.task(index).task.variables.get(name)) if owner]
        least = next((owner.min for owner in owners if owner.min is not None), None)
        most = next((owner.max for owner in owners if owner.max is not None), None)
        return Variable.model_construct(value=0, min=least, max=most)


def check_protocol(path: Path) -> CheckedProtocol:
    """Raises ProblemError if the file cannot be read at all."""
    source = read_source(path)
    return analyse_protocol(load_protocol(source), source)


def valid_protocol(path: Path) -> CheckedProtocol:
    """Raises ProblemError if it has any error."""
    if has_errors((checked := check_protocol(path)).problems):
        raise ProblemError(*checked.problems)
    return checked


def analyse_protocol(protocol: Protocol, source: Source) -> CheckedProtocol:
    checked = CheckedProtocol(protocol, source)
    checked.rig = _read_rig(checked, "rig", protocol.rig)
    checked.practice_rig = _read_rig(checked, "practice_rig", protocol.practice_rig)
    _check_practice_rig(checked)
    if not protocol.steps:
        source.report(("steps",), "a protocol needs one step or more", "no-steps")
    names: set[str] = set()
    for step in protocol.steps:
        if step.name is not None and (step.name in names or not step.name.strip()):
            message = f"the step's name '{step.name}' is blank, or another step has it"
            source.report((*step.address, "name"), message, "name-clash")
        names.add(step.name)
    for index, task_step in protocol.task_steps.items():
        if task_step.file is not None:
            _read_task(checked, index, task_step)
    for index, task_step in checked.task_steps().items():
        _check_variables(checked, index, task_step)
    for index, training in protocol.training_steps.items():
        if not training.is_broken:
            _check_training(checked, index, training)
    return checked


def _find(checked: CheckedProtocol, address: Address, name: str) -> Path | None:
    if os.path.isfile(path := checked.path_of(name)):
        return path
    hint = suggest_file(path) or "Paths start from the protocol's folder."
    checked.source.report(address, f"there is no file '{name}'", "missing-file", hint)
    return None


def _read_rig(checked: CheckedProtocol, key: str, name: str | None) -> LoadedRig | None:
    if name is None or not (path := _find(checked, (key,), name)):
        return None
    loaded, problems = read_rig(path)
    checked.elsewhere += problems
    return loaded


def _check_practice_rig(checked: CheckedProtocol) -> None:
    if checked.practice_rig:
        rig = checked.practice_rig.rig
        for name, device in (*rig.outputs.items(), ("neural", rig.neural)):
            if device and not device.is_broken and not device.stands_in_as:
                message = f"in practice, '{name}' is a real {device.kind} device"
                checked.source.warn(("practice_rig",), message, "hardware-in-practice")


def _read_task(checked: CheckedProtocol, index: int, step: RunTask) -> None:
    if not (path := _find(checked, (*step.address, "file"), step.file)):
        return
    given = {name: entry.value for name, entry in step.values.items() if not entry.is_broken}
    rigs = [rig.source.path for rig in (checked.rig, checked.practice_rig) if rig]
    results = [check(path, rig, overrides=given) for rig in rigs or [None]]  # type: ignore[list-item]
    checked.elsewhere += (problem for result in results for problem in result.problems)
    if results[0].task:
        checked.tasks[index] = results[0]


def _check_variables(checked: CheckedProtocol, index: int, step: RunTask) -> None:
    loaded, source = checked.task(index), checked.source
    from_trials = trial_variables(loaded)

    def allows(address: Address, name: str, value: Value) -> bool:
        try:
            require_settable(loaded, name, value)
        except BadValueError as error:
            source.report(address, str(error), error.code, error.hint)
            return False
        return True

    for name, entry in (*step.values.items(), *step.expose.items()):
        if name in from_trials:
            message = f"'{name}' gets a new value from 'trials' as soon as a trial starts"
            source.warn(entry.address, message, "no-effect")
    first = dict(loaded.variables)
    for name, given in step.values.items():
        if not given.is_broken and allows(given.address, name, given.value):
            first[name] = given.value
    for name, exposed in step.expose.items():
        if exposed.is_broken or not allows(exposed.address, name, first.get(name, 0)):
            continue
        limits = {key: at for key in ("min", "max") if (at := getattr(exposed, key)) is not None}
        if limits and not is_number(first[name]):
            message = f"'{name}' is not a number, so it cannot have limits"
            source.report(exposed.address, message, "bad-value")
        elif all(allows((*exposed.address, key), name, at) for key, at in limits.items()):
            try:
                checked.limits(index, name).require_within_limits(first[name])
            except BadValueError as error:
                source.report(exposed.address, f"the first value of '{name}' {error}", "bad-value")
    for number, name in enumerate(step.carry):
        _check_carried(checked, index, name, (*step.address, "carry", number))


def _check_carried(checked: CheckedProtocol, index: int, name: str, address: Address) -> None:
    source, variables = checked.source, checked.task(index).variables
    if name not in variables:
        message = f"the task has no variable '{name}'"
        source.report(address, message, "unknown-variable", suggest(name, variables))
        return
    takers = {
        step.name: checked.task(later).variables[name]
        for later, step in checked.task_steps().items()
        if later > index and name in checked.task(later).variables and name not in step.values
    }
    if not takers:
        hint = "A later task needs a variable of this name that its step does not 'set'."
        source.warn(address, f"no later step takes '{name}'", "no-effect", hint)
    for taker, value in takers.items():
        if isinstance(value, str) != isinstance(variables[name], str):
            message = f"'{name}' must be text in both this step and '{taker}', or in neither"
            source.report(address, message, "bad-value")


def _check_training(checked: CheckedProtocol, index: int, step: TrainStep) -> None:
    source = checked.source
    earlier = [s.name for s in checked.protocol.steps[:index] if s.runs_task and s.name]
    for number, name in enumerate(step.sources):
        if name not in earlier:
            message = f"no task step before this one is named '{name}'"
            hint = suggest(name, earlier)
            source.report((*step.address, "from", number), message, "unknown-step", hint)
    for other in (sources := checked.sources(index, step)):
        if not any(event.collects_training_data for event in checked.task(other).events):
            message = f"'{checked.protocol.steps[other].name}' collects no training data"
            hint = "Its task needs a 'collect' event."
            source.report((*step.address, "from"), message, "no-blocks", hint)
    at = (*step.address, "decoder")
    if (user := checked.trained_for(index, step)) is not None:
        decoder = checked.task(user).task.decoders[step.decoder]
        if not (decoder.is_broken or decoder.traits.is_trained):
            source.report(at, f"a decoder of type {decoder.kind} is not trained", "bad-value")
    elif sources:
        known = dict.fromkeys(name for i in checked.tasks for name in checked.task(i).task.decoders)
        message = f"neither a later task nor one under 'from' has a decoder '{step.decoder}'"
        source.report(at, message, "unknown-decoder", suggest(step.decoder, known))
