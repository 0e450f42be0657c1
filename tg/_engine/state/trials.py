"""Starting and ending trials."""

import math
from typing import TYPE_CHECKING

from tg._engine.base.errors import TaskError
from tg._engine.state.staircase import StaircaseState
from tg._engine.state.trial_order import BlockPlan, OrderRules, PlannedTrial, TrialQueue
from tg._expressions.functions import RandomStream
from tg._model.loading import BLOCK
from tg._model.trial_rows import run_fault
from tg._model.trials import Trials
from tg._runfolder.rows import UNFINISHED, LatenessRow, TrialRow

if TYPE_CHECKING:
    from tg._engine.state.world import EngineWorld


class TrialTracker:
    def __init__(self, world: "EngineWorld") -> None:
        self._world = world
        self._settings = world.loaded.task.trials
        self._queue: TrialQueue | None = None
        self._staircases: dict[str, StaircaseState] = {}
        self._planned: PlannedTrial | None = None
        self._start_tick: int | None = None
        self.number = 0
        self.is_last = False  # The operator wants no further trial.
        self.ended_at = 0
        self.troubled: set[str] = set()  # The devices that had a fault in this trial.
        self.worst_late_ms = 0.0  # In this trial; between trials, in this epoch.

    def begin(self, draws: RandomStream) -> None:
        if (settings := self._settings) is None:
            return
        for name, staircase in settings.staircases.items():
            self._staircases[name] = state = StaircaseState(staircase, self._world)
            self._world.variables[name] = state.level
        if self._world.loaded.blocks:
            self._queue = self._build_queue(settings, draws)

    def _build_queue(self, settings: Trials, draws: RandomStream) -> TrialQueue:
        read = self._world.reader
        limit = read(settings, "max_in_a_row", math.inf)()
        repeat_limit = read(settings, "repeat_limit", math.inf)()
        rules = OrderRules(limit, settings.same, settings.repeat_at == "once", repeat_limit)
        plans = []
        for block in self._world.loaded.blocks:
            if limit < math.inf and (fault := run_fault(block, settings.same, limit)):
                raise TaskError((*settings.address, "max_in_a_row"), fault)
            plans.append(BlockPlan(block, read(block.settings, "repeats")(), rules))
        if settings.blocks:
            return TrialQueue(plans, read(settings, "repeats")(), settings.order, rules, draws)
        return TrialQueue(plans, 1, "sequential", rules, draws)

    @property
    def is_open(self) -> bool:
        return self._start_tick is not None

    def is_done(self) -> bool:
        if self._queue is not None and self._queue.is_done:
            return True
        return bool(self._staircases) and all(s.is_finished for s in self._staircases.values())

    def is_block_done(self) -> bool:
        return self._queue is not None and self._queue.is_block_done

    def note_lateness(self, late_ms: float) -> None:
        if late_ms > self.worst_late_ms:
            self.worst_late_ms = late_ms
            self._world.rows.append(LatenessRow(self._world.clock.tick, late_ms))

    def restart_lateness(self) -> None:
        self.worst_late_ms, self._world.missed_frames.count = 0.0, 0
        self.note_lateness(self._world.clock.late_ms)

    def start(self) -> bool:
        """Returns False if no row is left."""
        world = self._world
        self.end(UNFINISHED)
        if self.is_last or self.is_done():
            return False
        self.number += 1
        self.troubled = {device for device, _ in world.faults}
        self._start_tick = world.clock.tick
        self.restart_lateness()
        world.version += 1
        values = {}
        if self._queue is not None:
            self._planned = planned = self._queue.take()
            values = ({} if planned.block is None else {BLOCK: planned.block}) | planned.row
        for name, value in (values | {n: s.level for n, s in self._staircases.items()}).items():
            world.assign(name, value, always_log=True)
        return True

    def end(self, outcome: str) -> None:
        if not self.cut_short(outcome):
            return
        for name, staircase in self._staircases.items():
            level = staircase.level
            if staircase.respond(outcome):
                self._world.log("reversal", name, level)
        if self._queue and self._planned and self._settings and outcome in self._settings.repeat_on:
            self._queue.queue_again(self._planned)

    def cut_short(self, outcome: str = UNFINISHED) -> bool:
        """Write the open trial's row and do nothing else. Returns whether one was open."""
        if (row := self.row_so_far(outcome)) is None:
            return False
        self._world.rows.append(row)
        self._start_tick, self.ended_at = None, self._world.clock.tick
        self.restart_lateness()
        return True

    def row_so_far(self, outcome: str = UNFINISHED) -> TrialRow | None:
        if self._start_tick is None:
            return None
        stop, values = self._world.clock.tick, tuple(self._world.variables.values())
        late_ms, faults = self.worst_late_ms, ", ".join(sorted(self.troubled))
        missed = self._world.missed_frames.count
        return TrialRow(
            self.number, self._start_tick, stop, outcome, late_ms, values, faults, missed
        )
