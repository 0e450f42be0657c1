"""What a run's copy of its task says: the cursor, its goals, the go cue and what success is."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from tg._base import registry
from tg._base.problems import ProblemError, has_errors
from tg._base.rules import FIRST_RULES, RULES
from tg._files.text import resolve
from tg._files.yaml_source import read_source
from tg._model.graph import reachable
from tg._model.kinds import Condition, Event
from tg._model.loading import BLOCK, LoadedTask, load_task
from tg._model.outcomes import successes
from tg._model.traits import RegionTest
from tg._runfolder.reader import Run
from tg._runfolder.rows import UNFINISHED

_UNSCORED = (UNFINISHED, "labelled", "labeled", "calibration")


class Aim(NamedTuple):
    """A condition that is met by bringing a cursor to a goal."""

    epoch: str
    whole: Condition
    part: Condition
    cursor: str
    goal: str
    counts_overlap: bool


class Design:
    """With no task to read it is empty, and `lack` says why."""

    def __init__(self, run: Run, outcomes: Sequence[str], given: Sequence[str]) -> None:
        loaded, self.lack = _load(run)
        self.task = task = loaded.task if loaded else None
        self.targets: Mapping[str, Any] = task.targets if task else {}
        self.decoders = {name: d.traits for name, d in task.decoders.items()} if task else {}
        self.epochs = task.epochs if task else {}
        self._events = [event for epoch in self.epochs.values() for event in epoch.events]
        self._declaration = cache(Event.class_of)
        self.successes, self.why_success = (
            (list(given), "as given by --success") if given else successes(task, outcomes)
        )
        blocks = loaded.blocks if loaded else []
        named = [BLOCK] * any(block.name for block in blocks)
        self.factors = list(dict.fromkeys(named + [c for block in blocks for c in block.columns]))
        self.aims = self._goals(list(self._candidates()))
        driven = (name for name in self.targets if self._is_steered(name))
        self.cursor = self.aims[0].cursor if self.aims else next(driven, None)

    def event_of(self, row: Mapping[str, Any]) -> type[Event]:
        """The declaration of the event that a row of events.tsv logs, or else the bare base."""
        found = self._declaration(row["name"]) if row["kind"] == "event" else None
        return found if found and issubclass(found, Event) else Event

    def is_scored(self, outcome: str) -> bool:
        return outcome in self.successes or outcome.lower() not in _UNSCORED

    def aims_in(self, epoch: str) -> list[Aim]:
        return [aim for aim in self.aims if aim.epoch == epoch]

    def aims_cued_by(self, epoch: str) -> list[Aim]:
        """Of the epochs that follow this one when the cursor leaves its starting place."""
        return [
            aim
            for way in (self.epochs[epoch].conditions if epoch in self.epochs else ())
            for aim in self.aims_in(str(way.goto))
            if any(
                not test.wants_inside and test.target == aim.cursor and test.region != aim.goal
                for _, test in _region_tests(way)
            )
        ]

    def _is_steered(self, name: str) -> bool:
        changes = (e.target_changes() for e in self._events if e.changed_target == name)
        follows = (change.get("input") for change in changes)
        # A decoded goal jumps from place to place, and has no path.
        jumping = [key for key, one in self.decoders.items() if one.gives == "goal"]
        sources = [s for s in (self.targets[name].input, *follows) if s not in jumping]
        return any(isinstance(s, str) and (s == name or s not in self.targets) for s in sources)

    def _candidates(self) -> Iterator[Aim]:
        """In the order in which a run meets them."""
        for name in reachable([self.task.start], self.task.following) if self.task else ():
            for way in self.epochs[name].conditions:
                for part, test in _region_tests(way):
                    if test.wants_inside and self._may_succeed(str(way.goto)):
                        yield Aim(name, way, part, test.target, test.region, test.counts_overlap)

    def _reachable(self, firsts: Iterable[str]) -> list[str]:
        """Before the trial ends."""

        def onward(epoch: str) -> Iterable[str]:
            ways = () if self._ends_trial(epoch) else self.epochs[epoch].conditions
            return (way.goto for way in ways if way.goto in self.epochs)

        return list(reachable((name for name in firsts if name in self.epochs), onward))

    def _ends_trial(self, epoch: str) -> bool:
        return any(e.ends_trial and not e.guard for e in self.epochs[epoch].events)

    def _trial_epochs(self) -> set[str]:
        """The epochs during which a trial may be open."""
        starts = [name for name, one in self.epochs.items() if one.starts_trial]
        nexts = (str(way.goto) for name in starts for way in self.epochs[name].conditions)
        return {*starts, *(name for name in self._reachable(nexts) if not self._ends_trial(name))}

    def _may_succeed(self, epoch: str) -> bool:
        """False for where an obstacle or a wrong choice leads."""
        events = [e for name in self._reachable([epoch]) for e in self.epochs[name].events]
        ends = [event.trial_outcome for event in events if event.trial_outcome is not None]
        if not (ends and self.successes):
            return True
        return any(outcome in self.successes or "{" in outcome for outcome in ends)

    def _varies(self, name: str) -> bool:
        target = self.targets[name]
        places = target.x, target.y, target.z, target.input
        is_moved = any(e.moves_target and e.changed_target == name for e in self._events)
        return is_moved or any(isinstance(place, str | tuple) for place in places)

    def _goals(self, aims: list[Aim]) -> list[Aim]:
        aims = [aim for aim in aims if aim.cursor in self.targets and aim.goal in self.targets]
        in_trial = self._trial_epochs()
        home = self._home(aims) if aims else None
        aims = [aim for aim in aims if aim.goal != home and aim.epoch in in_trial]
        return [aim for aim in aims if aim.cursor == aims[-1].cursor]

    def _home(self, aims: list[Aim]) -> str | None:
        """The first region, if another follows it; or the centre, if a reach goes out and back."""
        first = aims[0]
        later = set(self._reachable([str(first.whole.goto)])) - {first.epoch}
        second = next((a.goal for a in aims if a.epoch in later and a.goal != first.goal), None)
        if second is None:
            return None
        is_centre = not (self._varies(second) or self.targets[second].x or self.targets[second].y)
        return second if is_centre and self._varies(first.goal) else first.goal


def _region_tests(condition: Condition) -> Iterator[tuple[Condition, RegionTest]]:
    """Among the parts that must all be true for it to be met."""
    if condition.region_test:
        yield condition, condition.region_test
    for part in condition.part_conditions if condition.needs_all_parts else ():
        yield from _region_tests(part)


def _load(run: Run) -> tuple[LoadedTask | None, str]:
    if not isinstance(name := run.info.get("task"), str):
        return None, "the run has no task"
    rules = RULES if "rules" in run.info else FIRST_RULES
    try:
        loaded = load_task(read_source(resolve(name, run.path)), rules)
    except ProblemError as error:
        problems = list(error.problems)
    else:
        if not has_errors(problems := loaded.source.problems):
            return loaded, ""
    first = next(problem for problem in problems if problem.severity == "error")
    cause = first.message
    if registry.missing_hint() in first.hint:
        cause += f". {registry.missing_hint().rstrip('.')}"
    return None, f"the run's copy of its task cannot be read ({cause})"
