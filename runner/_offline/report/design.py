"""What a run's copy of its task says: the cursor, its goals, the go cue and what success is."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tg._base.problems import ProblemError, has_errors
from tg._base.rules import FIRST_RULES, RULES
from tg._files.text import resolve
from tg._files.yaml_source import read_source
from tg._kinds.flow_conditions import All
from tg._kinds.flow_events import EndTrial, StartTrial
from tg._kinds.input_conditions import Inside, Outside, Touching
from tg._kinds.line_events import Pulse
from tg._kinds.target_events import Follow
from tg._model.kinds import Condition
from tg._model.loading import BLOCK, LoadedTask, load_task
from tg._runfolder.reader import Run
from tg._runfolder.rows import LIKELY_SUCCESSES, UNFINISHED

_UNSCORED = (UNFINISHED, "labelled", "labeled", "calibration")
_QUOTED = re.compile(r"""['"](\w+)['"]""")  # As in "{'hit' if near else 'miss'}".
_REWARDS = ("reward", "juice", "water")


@dataclass(frozen=True)
class Aim:
    """A condition that is met by bringing a cursor to a goal."""

    epoch: str
    whole: Condition
    part: Inside | Touching

    @property
    def cursor(self) -> str:
        return self.part.target

    @property
    def goal(self) -> str:
        return self.part.region


class Design:
    """With no task to read it is empty, and `lack` says why."""

    def __init__(self, run: Run, outcomes: Sequence[str], successes: Sequence[str]) -> None:
        loaded, self.lack = _load(run)
        self.task = task = loaded.task if loaded else None
        self.targets: Mapping[str, Any] = task.targets if task else {}
        self.decoders = {name: d.traits for name, d in task.decoders.items()} if task else {}
        self.epochs = task.epochs if task else {}
        self._events = [event for epoch in self.epochs.values() for event in epoch.events]
        self.successes, self.why_success = self._successes(outcomes, successes)
        blocks = loaded.blocks if loaded else []
        named = [BLOCK] * any(block.name for block in blocks)
        self.factors = list(dict.fromkeys(named + [c for block in blocks for c in block.columns]))
        self.aims = self._goals(list(self._candidates()))
        driven = (name for name in self.targets if self._is_steered(name))
        self.cursor = self.aims[0].cursor if self.aims else next(driven, None)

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
            if any(isinstance(p, Outside) and p.target == aim.cursor and p.region != aim.goal
                   for p in _parts(way))
        ]  # fmt: skip

    def _successes(self, seen: Sequence[str], given: Sequence[str]) -> tuple[list[str], str]:
        if given:
            return list(given), "as given by --success"
        trials = self.task.trials if self.task else None
        if trials and trials.staircases:
            names = {name for one in trials.staircases.values() for name in one.success}
            return sorted(names), "as the task's staircase says"
        written = [event.outcome for event in self._events if isinstance(event, EndTrial)]
        known = {*seen, *written, *_QUOTED.findall(" ".join(one for one in written if "{" in one))}
        if likely := sorted(name for name in known if name.lower() in LIKELY_SUCCESSES):
            return likely, "going by its name"
        rewarded = {
            event.outcome
            for epoch in self.epochs.values()
            if any(
                isinstance(e, Pulse) and e.line in _REWARDS and not e.guard for e in epoch.events
            )
            for event in epoch.events
            if isinstance(event, EndTrial) and "{" not in event.outcome
        }
        return sorted(rewarded), "because its epoch gives the reward"

    def _is_steered(self, name: str) -> bool:
        follows = (e.input for e in self._events if isinstance(e, Follow) and e.target == name)
        # A decoded goal jumps from place to place, and has no path.
        jumping = [key for key, one in self.decoders.items() if one.gives == "goal"]
        sources = [s for s in (self.targets[name].input, *follows) if s not in jumping]
        return any(isinstance(s, str) and (s == name or s not in self.targets) for s in sources)

    def _candidates(self) -> Iterator[Aim]:
        """In the order in which a run meets them."""
        for name in self._reachable([self.task.start], within_trial=False) if self.task else ():
            for way in self.epochs[name].conditions:
                for part in _parts(way):
                    if isinstance(part, Inside | Touching) and self._may_succeed(str(way.goto)):
                        yield Aim(name, way, part)

    def _reachable(self, firsts: Iterable[str], *, within_trial: bool = True) -> list[str]:
        found = [name for name in dict.fromkeys(firsts) if name in self.epochs]
        for name in found:  # It grows meanwhile.
            if self.task and not (within_trial and self._ends_trial(name)):
                ways = self.epochs[name].conditions if within_trial else self.task.exits(name)
                nexts = dict.fromkeys(str(way.goto) for way in ways)
                found += [one for one in nexts if one in self.epochs and one not in found]
        return found

    def _ends_trial(self, epoch: str) -> bool:
        return any(isinstance(e, EndTrial) and not e.guard for e in self.epochs[epoch].events)

    def _trial_epochs(self) -> set[str]:
        """Those during which a trial may be open."""
        starts = [
            name
            for name, epoch in self.epochs.items()
            if any(isinstance(event, StartTrial) for event in epoch.events)
        ]
        nexts = (str(way.goto) for name in starts for way in self.epochs[name].conditions)
        return {*starts, *(name for name in self._reachable(nexts) if not self._ends_trial(name))}

    def _may_succeed(self, epoch: str) -> bool:
        """False for where an obstacle or a wrong choice leads."""
        events = [e for name in self._reachable([epoch]) for e in self.epochs[name].events]
        ends = [event.outcome for event in events if isinstance(event, EndTrial)]
        if not (ends and self.successes):
            return True
        return any(outcome in self.successes or "{" in outcome for outcome in ends)

    def _varies(self, name: str) -> bool:
        target = self.targets.get(name)
        places = [getattr(target, field, None) for field in ("x", "y", "z", "input")]
        moves = (e for e in self._events if e.kind in ("move", "animate", "follow"))
        is_moved = any(getattr(event, "target", None) == name for event in moves)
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


def _parts(condition: Condition) -> Iterator[Condition]:
    """Those that must all be true for it to be met."""
    if isinstance(condition, All):
        for part in condition.of:
            yield from _parts(part)
    else:
        yield condition


def _load(run: Run) -> tuple[LoadedTask | None, str]:
    if not isinstance(name := run.info.get("task"), str):
        return None, "the run has no task"
    try:
        loaded = load_task(
            read_source(resolve(name, run.path)), FIRST_RULES if "rules" not in run.info else RULES
        )
    except ProblemError as error:
        problems = list(error.problems)
    else:
        if not has_errors(problems := loaded.source.problems):
            return loaded, ""
    cause = next(problem.message for problem in problems if problem.severity == "error")
    return None, f"the run's copy of its task cannot be read ({cause})"
