"""Loads a task and its rig, and finds all their problems in one pass."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from tg._check import conditions, names, targets
from tg._check.flow import FlowChecker
from tg._check.foresight import Foresight
from tg._check.rig import check_fit, check_rig_alone
from tg._check.trials import check_trials
from tg._check.values import MediaNeeds, check_values
from tg._files.scalars import Value
from tg._files.yaml_source import Source, parse_source, read_source
from tg._model.loading import LoadedRig, LoadedTask, load_rig, load_task
from tg._problems import Problem, ProblemError, has_errors

T = TypeVar("T")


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
    overrides: Mapping[str, Value] | None = None,
    scripted: bool = False,
) -> Checked:
    """`text` stands in for the task file's contents. A scripted run needs no inputs of its rig."""
    checked = Checked()

    def load(loader: Callable[[Source], T], path: Path, text: str | None = None) -> T | None:
        try:
            return loader(read_source(path) if text is None else parse_source(text, path))
        except ProblemError as error:
            checked.problems += error.problems
            return None

    checked.task = load(load_task, task_path, text)
    checked.rig = load(load_rig, rig_path) if rig_path else None
    if checked.rig:
        check_rig_alone(checked.rig)
    if loaded := checked.task:
        rig = checked.rig.rig if checked.rig else None
        foresight = Foresight(loaded, overrides or {})
        names.check_definitions(loaded)
        names.References(loaded, loaded.source).check()
        conditions.check_placement(loaded)
        conditions.check_priorities(loaded, foresight)
        targets.check_circles(loaded)
        targets.check_requests(loaded)
        targets.check_bounds(loaded, foresight)
        checked.media = check_values(loaded, foresight)
        check_trials(loaded, foresight)
        FlowChecker(loaded, foresight, rig).check()
        if rig:
            check_fit(loaded, rig, foresight, needs_inputs=not scripted)
    for file in (checked.task, checked.rig):
        if file:
            checked.problems += sorted(dict.fromkeys(file.source.problems), key=_reading_order)
    return checked


def _reading_order(problem: Problem) -> tuple[str, int, int]:
    return problem.place.file, problem.place.line, problem.place.column
