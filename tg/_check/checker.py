"""Loads a task and its rig, and finds all their problems in one pass."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from tg._base.problems import Problem, ProblemError, has_errors
from tg._check import conditions, names, targets
from tg._check.blanks import check_blanks
from tg._check.flow import FlowChecker
from tg._check.possible_values import PossibleValues
from tg._check.rig import check_fit, check_rig_alone
from tg._check.shapes import check_shapes
from tg._check.trials import check_trials
from tg._check.values import MediaNeeds, check_values
from tg._files.scalars import Value
from tg._files.yaml_source import parse_source, read_source
from tg._model.loading import LoadedRig, LoadedTask, load_rig, load_task


@dataclass
class Checked:
    """`task` and `rig` are None where a file could not be read at all."""

    task: LoadedTask | None = None
    rig: LoadedRig | None = None
    media: MediaNeeds = field(default_factory=MediaNeeds)
    problems: list[Problem] = field(default_factory=list)

    @property
    def has_errors(self) -> bool:
        return has_errors(self.problems)


def check(
    task_path: Path,
    rig_path: Path | None = None,
    *,
    text: str | None = None,
    rig_text: str | None = None,
    overrides: Mapping[str, Value] | None = None,
    scripted: bool = False,
) -> Checked:
    """The texts stand in for the files' contents. A scripted run needs no inputs of its rig."""
    checked, rig_problems = Checked(), list[Problem]()
    if rig_path:
        checked.rig, rig_problems = read_rig(rig_path, rig_text)
    try:
        source = read_source(task_path) if text is None else parse_source(text, task_path)
        checked.task = load_task(source)
    except ProblemError as error:
        checked.problems += error.problems
    else:
        checked.media = analyse(checked.task, checked.rig, overrides, scripted=scripted)
        checked.problems += sorted(dict.fromkeys(source.problems), key=_reading_order)
    checked.problems += rig_problems
    return checked


def read_rig(path: Path, text: str | None = None) -> tuple[LoadedRig | None, list[Problem]]:
    try:
        loaded = load_rig(read_source(path) if text is None else parse_source(text, path))
    except ProblemError as error:
        return None, list(error.problems)
    check_rig_alone(loaded)
    return loaded, sorted(loaded.source.problems, key=_reading_order)


def analyse(
    loaded: LoadedTask,
    loaded_rig: LoadedRig | None,
    overrides: Mapping[str, Value] | None = None,
    *,
    scripted: bool = False,
) -> MediaNeeds:
    """Report to the task's source what loading it could not see."""
    rig = loaded_rig.rig if loaded_rig else None
    possible = PossibleValues(loaded, overrides or {})
    names.check_definitions(loaded)
    names.check_uses(loaded)
    conditions.check_placement(loaded)
    conditions.check_priorities(loaded, possible)
    targets.check_cycles(loaded)
    targets.check_requests(loaded)
    targets.check_bounds(loaded, possible)
    media = check_values(loaded, possible)
    check_shapes(loaded, possible)
    check_blanks(loaded, possible)
    check_trials(loaded, possible)
    FlowChecker(loaded, possible, rig).check()
    if rig:
        check_fit(loaded, rig, possible, scripted=scripted)
    return media


def _reading_order(problem: Problem) -> tuple[str, int, int]:
    return problem.place.file, problem.place.line, problem.place.column
