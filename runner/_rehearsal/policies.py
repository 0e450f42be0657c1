"""The subject's policies: how each chooses what to try next."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

from runner._rehearsal.knowledge import SUCCESS, UNCLEAR, Goal, Knowledge, Manner, Try
from tg._base.problems import Address
from tg._model.kinds import END, Condition
from tg._model.settings import walk

Row = tuple[tuple[str, Any], ...]
_AT_THRESHOLD = 0.3  # The share of errors once a staircase has found its level.
_MOST_REPEATS = 50  # Times that one way is taken with no new trial.
_MOST_ENDS = 20
_ALL_MANNERS: tuple[Manner, ...] = ("natural", "quick", "quick", "late", "sloppy", "wavering")


class Policy:
    is_able = False  # A simulated cortex then knows the velocity that the subject intends.

    def __init__(self, knowledge: Knowledge, seed: int) -> None:
        self.row: Row = ()  # Of the current trial.
        self.had_choice = False  # In the current epoch.
        self.can_influence: Callable[[Condition], bool] = bool  # The subject supplies it.
        self.last_try: Try | None = None
        self.awaited_ways: set[Address] = set()  # Ways that it waits for, though they seem shut.
        self.knowledge = knowledge
        self._draws = random.Random(seed)

    def begin_trial(self, row: Row) -> None:
        self.row = row

    def wants_to_quit_by(self, way: Condition) -> bool:
        return False

    def rank(self, epoch: str, ways: list[Condition]) -> list[Condition]:
        raise NotImplementedError

    def manner(self, way: Condition) -> Manner:
        return self._draws.choice(_ALL_MANNERS)

    def known_wait(self, way: Condition) -> float | None:
        """For the manner `late`, in place of a random one."""
        return None

    def waits_for(self, epoch: str, way: Condition) -> bool:
        """For an opaque test that its variables do not meet: ever more seldom, if in vain."""
        known = self.knowledge
        is_due = known.entries[epoch] >> known.tried[epoch, way.address] > 0
        return is_due or way.address in known.came_by_waiting

    def note_reward(self) -> None:
        """A reward has been given."""


class RandomPolicy(Policy):
    """Takes any way, but for those that end the run."""

    def rank(self, epoch: str, ways: list[Condition]) -> list[Condition]:
        avoids_always = self._draws.random() < 0.7  # Or it would seldom get far into a trial.

        def order(way: Condition) -> tuple[float, ...]:
            is_avoided = avoids_always and way.address[0] == "always"
            return way.goto == END, is_avoided, self._draws.random()

        return sorted(ways, key=order)


class OneGoalPolicy(Policy):
    """Heads for one way out again and again, as some branches need a long run of one outcome."""

    def __init__(self, knowledge: Knowledge, seed: int, goal: Goal, *, is_hasty: bool) -> None:
        super().__init__(knowledge, seed)
        self._goal = goal
        self._is_hasty = is_hasty
        self._preferences: dict[Address, float] = defaultdict(self._draws.random)

    def wants_to_quit_by(self, way: Condition) -> bool:
        return way is self._goal[1]

    def manner(self, way: Condition) -> Manner:
        return "quick" if self._is_hasty and self._draws.random() < 0.85 else super().manner(way)

    def rank(self, epoch: str, ways: list[Condition]) -> list[Condition]:
        there, wanted = self._goal
        distances = self.knowledge.distances(there) if there else {}
        is_now = there is not None or wanted.goto == END or self._draws.random() < 0.4

        def order(way: Condition) -> tuple[float, ...]:
            steps = distances.get(str(way.goto), 1e6) if there else way.address[0] == "always"
            is_goal = way is wanted and is_now
            return not is_goal, way.goto == END, steps, self._preference(epoch, way)

        return sorted(ways, key=order)

    def _preference(self, epoch: str, way: Condition) -> float:
        return self._preferences[way.address] + (way.address[0] == "always")


class CoveragePolicy(OneGoalPolicy):
    """Heads for whatever has been tried least, and on the way takes what is new."""

    def __init__(self, knowledge: Knowledge, seed: int) -> None:
        task = knowledge.task
        self._goals = [(e, way) for e in task.epochs for way in task.exits(e) if way.goto != END]
        self._times_chosen: Counter[tuple[str | None, Address]] = Counter()
        self._patience = self._tries_then = 0
        super().__init__(knowledge, seed, (None, Condition.model_construct()), is_hasty=False)

    def rank(self, epoch: str, ways: list[Condition]) -> list[Condition]:
        known = self.knowledge
        self._patience -= 1
        there, wanted = self._goal
        was_tried = known.tried[there, wanted.address] > self._tries_then
        if self._goals and (self._patience < 0 or was_tried):
            there, wanted = self._goal = min(self._goals, key=self._staleness)
            self._times_chosen[there, wanted.address] += 1
            self._tries_then = known.tried[there, wanted.address]
            self._patience = 2 * known.distances(there).get(epoch, -4) + 8
        is_new = {id(w) for w in ways if w.goto != END and not known.tried[epoch, w.address]}
        return sorted(super().rank(epoch, ways), key=lambda way: id(way) not in is_new)

    def manner(self, way: Condition) -> Manner:
        is_on_the_way = way is not self._goal[1] and self.knowledge.taken[way.address] > 10
        return "quick" if is_on_the_way and self._draws.random() < 0.9 else super().manner(way)

    def _staleness(self, goal: tuple[str, Condition]) -> float:
        known, key = self.knowledge, (goal[0], goal[1].address)
        weight = 1 + 3 * bool(known.taken[key[1]])
        return weight * (known.tried[key] + self._times_chosen[key] + self._draws.random())

    def _preference(self, epoch: str, way: Condition) -> float:
        return self.knowledge.tried[epoch, way.address] * self._draws.random()


class ChangingGoalPolicy(OneGoalPolicy):
    """Heads for one way out for a while, and then for another."""

    def __init__(self, knowledge: Knowledge, seed: int) -> None:
        self._goals = knowledge.repeatable_goals() or knowledge.goals()
        self._left = 0
        super().__init__(knowledge, seed, self._goals[0], is_hasty=False)

    def rank(self, epoch: str, ways: list[Condition]) -> list[Condition]:
        self._left -= 1
        if self._left < 0:
            self._goal = self._draws.choice(self._goals)
            self._left = round(math.exp(self._draws.uniform(0, 5)))
            self._preferences.clear()
        return super().rank(epoch, ways)


class SuccessPolicy(Policy):
    """Does what has led to success, at a person's pace if that is fast enough."""

    is_able = True

    def __init__(self, knowledge: Knowledge, seed: int) -> None:
        super().__init__(knowledge, seed)
        self._in_this_trial: Counter[Address] = Counter()
        staircases = knowledge.task.trials.staircases.values() if knowledge.task.trials else ()
        self._failures = {outcome for staircase in staircases for outcome in staircase.failure}
        self._errs = False
        epochs = knowledge.task.epochs.items()
        ends = [name for name, e in epochs if any(event.ends_trial for event in e.events)]
        self._to_trial_ends = [knowledge.distances(name) for name in ends[:_MOST_ENDS]]

    def begin_trial(self, row: Row) -> None:
        super().begin_trial(row)
        self._in_this_trial.clear()
        self._errs = self._draws.random() < _AT_THRESHOLD  # Or no staircase would ever reverse.

    def waits_for(self, epoch: str, way: Condition) -> bool:
        return way.address in self.knowledge.came_by_waiting

    def note_reward(self) -> None:
        self._in_this_trial.clear()

    def _effort(self, way: Condition) -> int:
        """2 for doing something, 1 for waiting, and less for what is usually a lapse."""
        parts = [p for p in walk(way) if isinstance(p, Condition) and not p.part_conditions]
        if any(part.tests_signal for part in parts):
            return -1
        if all(part.region_test and not part.region_test.wants_inside for part in parts):
            return 0
        return 1 + self.can_influence(way)

    def rank(self, epoch: str, ways: list[Condition]) -> list[Condition]:
        known, grades = self.knowledge, self.knowledge.best_grade

        def merit(way: Condition) -> tuple[int, ...]:
            usual = grades.get(way.address, UNCLEAR)
            in_row = grades.get((way.address, self.row), -1)
            outcomes = known.outcomes[way.address, self.row]
            return (
                -(self._in_this_trial[way.address] // _MOST_REPEATS),
                way.goto != END or bool(way.region_test and way.region_test.wants_inside),
                bool(known.possible_in[way.address]) or not known.impossible_in[way.address],
                self._errs and in_row < SUCCESS and bool(self._failures & outcomes),
                usual,
                not 0 <= in_row < usual,
                way.address[0] != "always",
                self._effort(way),
                -min((steps.get(str(way.goto), 1000) for steps in self._to_trial_ends), default=0),
                in_row,
            )

        ranked = sorted(ways, key=merit, reverse=True)
        self._in_this_trial.update(way.address for way in ranked[:1])
        return ranked

    def manner(self, way: Condition) -> Manner:
        def share(manner: Manner) -> float:
            successes, tries = self.knowledge.results[way.address, manner]
            return (successes + 1) / (tries + 1)

        grades = self.knowledge.best_grade
        paces = [grades.get((way.address, pace), UNCLEAR) for pace in ("natural", "quick", "late")]
        if paces[2] == SUCCESS and SUCCESS not in paces[:2]:  # It is a matter of timing.
            return "late"
        if self.knowledge.task.decoders or share("natural") >= 0.5:
            return "natural"
        return max(("natural", "quick", "late"), key=share)

    def known_wait(self, way: Condition) -> float | None:
        return self.knowledge.good_waits.get((way.address, self.row))
