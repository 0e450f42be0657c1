"""What the rig sends on output lines unasked: sync pulses, and positions as codes."""

from collections.abc import Callable, Iterator

from tg._engine.base.requests import LineRequest
from tg._engine.state.world import EngineWorld
from tg._model.rig import Rig
from tg._model.rig_parts import PositionCodes, Sync


class SyncOutputs:
    def __init__(self, rig: Rig, world: EngineWorld) -> None:
        self._rig = rig
        self._world = world
        self._pulses = 0
        self._next_pulse = 0
        self._periods = [max(round(rig.rate / codes.rate), 1) for codes in rig.position_codes]

    def requests(self, tick: int, is_busy: Callable[[str], bool]) -> Iterator[LineRequest]:
        """`is_busy` tells of a line with a backlog."""
        if (sync := self._rig.sync) and tick >= self._next_pulse:
            self._next_pulse = tick + self._world.clock.ticks(sync.every)
            yield self._pulse(sync, tick)
        for codes, period in zip(self._rig.position_codes, self._periods, strict=True):
            if tick % period == 0 and not is_busy(codes.line):  # The task's codes go first.
                for code in self._codes_of(codes):
                    yield LineRequest(tick, "code", codes.line, code, codes.duration)

    def _pulse(self, sync: Sync, tick: int) -> LineRequest:
        levels = sync.levels(self._rig.outputs[sync.line].top_level)
        self._pulses += 1
        code = levels[(self._pulses - 1) % len(levels)]
        return LineRequest(tick, "code", sync.line, code, sync.duration)

    def _codes_of(self, codes: PositionCodes) -> list[int]:
        workspace = self._world.loaded.task.workspace
        position = self._world.targets[codes.target].position
        if position is None:
            return []
        first, steps = codes.layout(self._rig.outputs[codes.line].top_level)
        shares = (position[0] / workspace.width + 0.5, position[1] / workspace.height + 0.5)
        return [
            first + axis * steps + round(min(max(share, 0), 1) * (steps - 1))
            for axis, share in enumerate(shares)
        ]
