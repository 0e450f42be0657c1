"""The inputs that the virtual subject gives, and the script that would give the same."""

import math

from devices._simulators.body import Body
from runner._rehearsal.goals import FAULT, PSEUDO_INPUTS
from tg._base.arrivals import Arrival, Fault, LevelSample, PositionSample
from tg._base.figures import Point
from tg._engine.state.world import EngineWorld
from tg._runfolder.cells import encode


class RehearsalBody(Body):
    """It also has levers, buttons and keys, and brings about faults, lateness and missed frames."""

    def __init__(
        self, world: EngineWorld, hands: list[str], intentions: dict[str, Point] | None
    ) -> None:
        loaded = world.loaded
        super().__init__(loaded, hands, intentions)
        lines = *loaded.wiring.digitals, *loaded.buttons, *PSEUDO_INPUTS
        self.levels: dict[str, float | None] = dict.fromkeys(lines, 0)
        self.arrivals: list[Arrival] = []  # For the next tick.
        self.lost: frozenset[str] = frozenset()  # The hands whose signal is cut, wherever they are.
        self.tick = 0
        self.moved_at = 0
        faulty = filter(None, (condition.faulty_device for condition in loaded.conditions))
        self.faulty_devices = list(dict.fromkeys(faulty))
        self._rate = world.clock.rate
        self._rows: list[tuple[int, str, Point | float | None]] = []
        for name in hands:
            self._send(name, self.origin)

    def place(self, name: str, position: Point | None) -> None:
        position = position and tuple(round(value, 9) + 0.0 for value in position)
        if position != self.hands[name]:
            self.hands[name], self.moved_at = position, self.tick
            if name not in self.lost:
                self._send(name, position)

    def lose(self, name: str, *, is_lost: bool) -> None:
        self.lost = self.lost | {name} if is_lost else self.lost - {name}
        self.moved_at = self.tick
        self._send(name, None if is_lost else self.hands[name])

    def _send(self, name: str, position: Point | None) -> None:
        self.arrivals.append(PositionSample(name, position, self.tick / self._rate))
        self._rows.append((self.tick, name, position or (math.nan,)))

    def set(self, name: str, level: float | None) -> None:
        if level == self.levels.get(name, 0):
            return
        self.levels[name], self.moved_at = level, self.tick
        if name == FAULT:
            cause = "a rehearsed fault" if level else None
            self.arrivals += (Fault(device, "device-lost", cause) for device in self.faulty_devices)
        elif name not in PSEUDO_INPUTS:
            self.arrivals.append(LevelSample(name, level, self.tick / self._rate))
            self._rows.append((self.tick, name, math.nan if level is None else level))

    def script(self) -> str:
        lines = ["time\tinput\tvalue\n"]
        for tick, name, value in self._rows:
            cells = [(name, value)]
            if isinstance(value, tuple):
                cells = [(f"{name}.{axis}", at) for axis, at in zip("xyz", value, strict=False)]
            time = repr(tick / self._rate)
            lines += (f"{time}\t{key}\t{encode(at).lower()}\n" for key, at in cells)  # type: ignore[arg-type]
        return "".join(lines)
