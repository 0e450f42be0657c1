"""What the subject has found out about a task, which grows from one session to the next."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from functools import lru_cache
from typing import Literal, NamedTuple

from tg._base.problems import Address
from tg._model.graph import reachable
from tg._model.kinds import END, Condition
from tg._model.outcomes import is_named_as_failure, successes
from tg._model.task import Task

# At a person's pace; at once; after a long wait; off centre; or first toward another way out.
Manner = Literal["natural", "quick", "late", "sloppy", "wavering"]
Goal = tuple[str | None, Condition]  # The epoch, or None for any, and its way out.
FAILURE, UNCLEAR, SUCCESS = 0, 1, 2


class Try(NamedTuple):
    way: Address
    manner: Manner
    wait_s: float  # Before it acted.


class EpochExit(NamedTuple):
    """An epoch that was left."""

    way: Address
    was_chosen: bool  # From among several.
    tried: Try | None


class Knowledge:
    """Ways out are known by their addresses, and trials by their rows."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.entries: Counter[str] = Counter()
        self.taken: Counter[Address] = Counter()
        self.tried: Counter[tuple[str | None, Address]] = Counter()
        self.were_open: set[Address] = set()  # The variables allowed them at some time.
        self.came_by_waiting: set[Address] = set()  # Although their variables had not allowed them.
        self.possible_in: dict[Address, set[Hashable]] = defaultdict(set)
        self.impossible_in: dict[Address, set[Hashable]] = defaultdict(set)
        self.beaten_by: dict[Address, Counter[Address]] = defaultdict(Counter)
        self.results: dict[tuple[Address, Manner], list[int]] = defaultdict(lambda: [0, 0])
        self.best_grade: dict[Hashable, int] = {}  # By way, and by it with a row or a manner.
        self.good_waits: dict[tuple[Address, Hashable], float] = {}
        self.outcomes: dict[tuple[Address, Hashable], set[str]] = defaultdict(set)
        self._before = task.preceding()
        self.distances = lru_cache(maxsize=64)(self._distances)
        self.grade = lru_cache(maxsize=64)(self._grade)

    def _grade(self, outcome: str, was_rewarded: bool) -> int:
        if outcome in successes(self.task, [outcome], [outcome] * was_rewarded)[0]:
            return SUCCESS
        is_repeated = self.task.trials is not None and outcome in self.task.trials.repeat_on
        return FAILURE if is_repeated or is_named_as_failure(outcome) else UNCLEAR

    def goals(self) -> list[Goal]:
        own = ((name, way) for name, epoch in self.task.epochs.items() for way in epoch.conditions)
        return [*own, *((None, way) for way in self.task.always)]

    def repeatable_goals(self) -> list[Goal]:
        return [goal for goal in self.goals() if goal[1].goto != END]

    def untaken(self) -> list[Goal]:
        return [goal for goal in self.goals() if not self.taken[goal[1].address]]

    def _distances(self, goal: str) -> dict[str, int]:
        found: dict[str, int] = {}
        for epoch, later in reachable([goal], self._before.__getitem__).items():
            found[epoch] = 0 if later is None else found[later] + 1
        return found

    def note_search(self, epoch: str, way: Address, row: Hashable, *, is_possible: bool) -> None:
        self.tried.update([(epoch, way), (None, way)])
        (self.possible_in if is_possible else self.impossible_in)[way].add(row)

    def note_step(self, step: EpochExit, row: Hashable) -> None:
        self.taken[step.way] += 1
        self.possible_in[step.way].add(row)
        if tried := step.tried:
            tally = self.results[tried.way, tried.manner]
            tally[0] += tried.way == step.way
            tally[1] += 1
            self.beaten_by[tried.way][step.way] += tried.way != step.way

    def learn(self, steps: list[EpochExit], row: Hashable, outcome: str, mark: int) -> None:
        """From one trial. Its last choice takes the blame for a failure."""
        blamed = next((step.way for step in reversed(steps) if step.was_chosen), None)
        for way, _, tried in steps:
            keys: list[Hashable] = [way, *[(way, row)] * (mark == SUCCESS or way == blamed)]
            if tried and tried.way == way:
                keys.append((way, tried.manner))
                if mark == SUCCESS:
                    self.good_waits[way, row] = tried.wait_s
            for key in keys:
                self.best_grade[key] = max(self.best_grade.get(key, FAILURE), mark)
            if way == blamed:
                self.outcomes[way, row].add(outcome)
