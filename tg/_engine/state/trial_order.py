"""Which row comes next. Rows are drawn one at a time, so that no tick pays for a whole shuffle."""

import bisect
import itertools
from collections import Counter, deque
from dataclasses import dataclass, replace
from typing import Literal

from tg._engine.base.snapshot import Constant
from tg._expressions.functions import RandomStream
from tg._model.trial_rows import LoadedBlock
from tg._model.trials import Row


@dataclass(frozen=True)
class PlannedTrial:
    row: Row
    block: str | None
    times_repeated: int = 0


@dataclass(frozen=True)
class OrderRules:
    max_in_a_row: float
    same: list[str]
    repeat_at_once: bool
    repeat_limit: float


class BlockPlan(Constant):
    """What is worked out about a block before the run."""

    def __init__(self, block: LoadedBlock, repeats: float, rules: OrderRules) -> None:
        self.block = block
        self.repeats = repeats
        self.order = block.settings.order
        groups: dict[tuple[str, ...], int] = {}
        sameness = (block.sameness(row, rules.same) for row in block.rows)
        self.groups = [groups.setdefault(key, len(groups)) for key in sameness]
        self.cumulative = list(itertools.accumulate(block.weights))
        if self.order == "random":
            self.pool = list(range(len(block.rows)))
        else:
            self.pool = [i for i, weight in enumerate(block.weights) for _ in range(int(weight))]
        self.counts = Counter(self.groups[index] for index in self.pool)


class _BlockRun:
    """One visit to a block."""

    def __init__(self, plan: BlockPlan, rules: OrderRules, draws: RandomStream) -> None:
        self._plan = plan
        self._limit = rules.max_in_a_row
        self._draws = draws
        self._repeats_left = plan.repeats
        self._pool: list[int] = []
        self._counts: Counter[int] = Counter()
        self._last_group, self._run = -1, 0
        self.again: deque[PlannedTrial] = deque()

    @property
    def is_done(self) -> bool:
        return not (self._pool or self.again or self._repeats_left > 0)

    def take(self) -> PlannedTrial:
        # A block without end has no last place, so its repeated rows follow the current repeat.
        if not self._pool and self.again and self._repeats_left in (0, float("inf")):
            return self.again.popleft()
        if not self._pool:
            self._repeats_left -= 1
            self._pool, self._counts = self._plan.pool[::-1], self._plan.counts.copy()
        index = self._draw()
        group = self._plan.groups[index]
        self._run = self._run + 1 if group == self._last_group else 1
        self._last_group = group
        return PlannedTrial(self._plan.block.rows[index], self._plan.block.name)

    def _draw(self) -> int:
        plan, pool = self._plan, self._pool
        barred = self._last_group if self._run >= self._limit else -1
        if plan.order == "sequential":
            return pool.pop()
        if plan.order == "random":
            pool.pop()
            return self._draw_with_replacement(barred)
        forced = self._forced_group()
        while True:
            place = self._draws.below(len(pool))
            group = plan.groups[pool[place]]
            if group == forced or (forced is None and group != barred):
                pool[place], pool[-1] = pool[-1], pool[place]
                self._counts[group] -= 1
                return pool.pop()

    def _forced_group(self) -> int | None:
        """The group that must come now, or too few others would be left to break up its runs."""
        if self._limit >= len(self._plan.pool) and self._run < self._limit:
            return None
        group, count = self._counts.most_common(1)[0]
        others = len(self._pool) - count
        return group if others == 0 or count > self._limit * others else None

    def _draw_with_replacement(self, barred: int) -> int:
        plan, cumulative = self._plan, self._plan.cumulative
        if barred >= 0:
            pairs = zip(plan.groups, plan.block.weights, strict=True)
            cumulative = list(itertools.accumulate(w * (group != barred) for group, w in pairs))
        drawn = self._draws.uniform(0, cumulative[-1])
        last_possible = bisect.bisect_left(cumulative, cumulative[-1])
        return min(bisect.bisect_right(cumulative, drawn), last_possible)


class TrialQueue:
    def __init__(
        self,
        plans: list[BlockPlan],
        repeats: float,
        order: Literal["sequential", "shuffled", "random"],
        rules: OrderRules,
        draws: RandomStream,
    ) -> None:
        self._rules = rules
        self._draws = draws
        self._blocks_left = repeats * len(plans)
        self._plans = plans
        self._order = order
        self._unvisited: list[BlockPlan] = []  # In this round of the blocks.
        self._current: _BlockRun | None = None
        self._at_once: PlannedTrial | None = None

    def _next_block(self) -> BlockPlan:
        if self._order == "random":
            return self._draws.pick(self._plans)
        left = self._unvisited = self._unvisited or list(self._plans)
        return left.pop(self._draws.below(len(left)) if self._order == "shuffled" else 0)

    @property
    def is_block_done(self) -> bool:
        return self._current is not None and self._current.is_done and self._at_once is None

    @property
    def is_done(self) -> bool:
        return self._blocks_left <= 0 and self.is_block_done

    def take(self) -> PlannedTrial:
        if planned := self._at_once:
            self._at_once = None
            return planned
        if self._current is None or self._current.is_done:
            self._blocks_left -= 1
            self._current = _BlockRun(self._next_block(), self._rules, self._draws)
        return self._current.take()

    def queue_again(self, planned: PlannedTrial) -> None:
        if self._current is not None and planned.times_repeated < self._rules.repeat_limit:
            planned = replace(planned, times_repeated=planned.times_repeated + 1)
            if self._rules.repeat_at_once:
                self._at_once = planned
            else:
                self._current.again.append(planned)
