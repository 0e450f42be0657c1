"""Sealing: a rehearsal of every step in order, and then the checksums."""

import tempfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import tg
from runner._clinician.carry_over import FILTER_FILE, CarriedState
from runner._clinician.training import REJECTED_FILE, TrainingJob
from runner._clinician.wording import clock_words
from runner._rehearsal.rehearse import rehearse
from runner._system.terminal import say
from tg._base.problems import Place, Problem, ProblemError, Severity, has_errors
from tg._base.wording import counted
from tg._check.protocol import CheckedProtocol, valid_protocol
from tg._check.seal import Seal, checksum, seal_path, used_files
from tg._files.text import describe_os_error
from tg._model.protocol import Step

_SEED = 1


def seal_protocol(path: Path) -> Seal:
    """Raises ProblemError, and then leaves any earlier seal as it was."""
    checked = valid_protocol(path)
    for warning in checked.problems:
        say(warning)
    try:
        own = checksum(path)
        files = {name: checksum(file) for name, file in sorted(used_files(checked).items())}
        with tempfile.TemporaryDirectory(prefix="tg-", ignore_cleanup_errors=True) as scratch:
            steps = _ProtocolRehearsal(checked, Path(scratch)).go_through()
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        seal = Seal(now, tg.__version__, own, files, steps)
        if edited := seal.breaches(path):
            message = "this file changed during the rehearsal, so the protocol was not sealed"
            raise ProblemError(*(Problem(p.place, message, "not-sealed") for p in edited))
        seal.write(path)
    except OSError as error:
        place = Place(str(error.filename or path))
        message = f"the protocol cannot be sealed: {describe_os_error(error)}"
        raise ProblemError(Problem(place, message, "not-sealed")) from None
    total = clock_words(sum(seal.expected_s(name) or 0 for name in steps))
    say(f"Sealed {path} and {counted(len(files), 'file')} that it uses, in {seal_path(path).name}.")
    say(f"Its tasks and rests take about {total}.")
    return seal


class _ProtocolRehearsal:
    def __init__(self, checked: CheckedProtocol, scratch: Path) -> None:
        self._checked = checked
        self._scratch = scratch
        self._folders: dict[int, list[Path]] = {}

    def go_through(self) -> dict[str, dict[str, Any]]:
        """What was found, by step. Later steps rest on earlier ones, so a failure ends it."""
        found: dict[str, dict[str, Any]] = {}
        for index, step in enumerate(steps := self._checked.protocol.steps):
            say(f"Step {index + 1} of {len(steps)}: {step.name}")
            if step.runs_task:
                found[step.name] = self._play(index, step)
            elif step.trains:
                found[step.name] = self._train(index)
            elif step.countdown_s is not None:
                found[step.name] = {"expected_s": step.countdown_s}
        return found

    def _problem(self, index: int, words: str, hint: str = "", how: Severity = "error") -> Problem:
        step = self._checked.protocol.steps[index]
        place = self._checked.source.place(step.address)
        if how == "warning":
            message = f"in the rehearsal of '{step.name}': {words}"
            return Problem(place, message, "doubtful", hint, how)
        return Problem(place, f"not sealed: '{step.name}' {words}", "not-sealed", hint)

    def _play(self, index: int, step: Step) -> dict[str, Any]:
        carried = CarriedState(self._checked, index, self._folders)
        kept = self._scratch / str(index + 1)
        options = replace(carried.options({}), seed=_SEED + index, first_seed=_SEED)
        findings = rehearse(options, keep=kept)
        problems = [self._problem(index, words, how="warning") for words in carried.warnings]
        problems += findings.problems
        if has_errors(problems):
            hint = f"'tg rehearse {options.task}' tells more."
            raise ProblemError(*problems, self._problem(index, "failed its rehearsal", hint))
        if not findings.ends and step.limit_s is None:
            hint = "Give the step a 'time_limit', or the task an end."
            raise ProblemError(*problems, self._problem(index, "never ends", hint))
        for warning in problems:
            say(warning)
        self._folders[index] = [kept] if kept.is_dir() else []
        times = [s for s in (findings.expected_s, step.limit_s) if s is not None]
        return {"expected_s": min(times, default=None), "warnings": [p.message for p in problems]}

    def _train(self, index: int) -> dict[str, Any]:
        out = self._scratch / str(index + 1)
        try:
            trained = TrainingJob.of(self._checked, index, self._folders, out)()
        except ProblemError:
            raise
        except ValueError as error:
            raise ProblemError(self._problem(index, f"built no filter: {error}")) from None
        if trained.is_accepted:
            say(f"  {trained.words}.")
        else:
            hint = "The signals were simulated, so a real visit may do better or worse."
            say(self._problem(index, trained.words, hint, "warning"))
            (out / REJECTED_FILE).rename(out / FILTER_FILE)
        self._folders[index] = [out]
        return {"result": trained.words}
