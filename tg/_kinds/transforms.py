"""Steps between what a target follows and where it is."""

import math
import operator
from collections import deque
from collections.abc import Callable, Iterator
from typing import Annotated

from pydantic import Field

from tg._base.figures import Point, turn
from tg._engine.state.target import TargetState
from tg._engine.state.world import EngineWorld
from tg._model import fields, roles
from tg._model.kinds import PointMap, Target, Transform, ordered_limits
from tg._model.settings import FieldFault

_AXES = Target.POSITION_FIELDS
_LONGEST_LAG_S = 60
_Lag = Annotated[float | str, roles.NumberRole(unit="s", least=0, most=_LONGEST_LAG_S)]
_OfPosition = Annotated[
    float | str, roles.NumberRole(local_names=_AXES, unit="length", may_be_invalid=True)
]


def _by_axis(
    item: Transform, world: EngineWorld, combine: Callable[[float, float], float]
) -> PointMap:
    readers = [world.reader(item, axis) for axis in _AXES]
    return lambda point: point and tuple(map(combine, point, (read() for read in readers)))


class Shift(Transform):
    """Add an offset."""

    wording = "shift by {x}, {y}"
    x: fields.Coordinate = Field(0, description="The offset added to x.")
    y: fields.Coordinate = Field(0, description="The offset added to y.")
    z: fields.Coordinate = Field(0, description="The offset added to z.")

    def bind(self, world: EngineWorld, target: TargetState) -> PointMap:
        return _by_axis(self, world, operator.add)


class Scale(Transform):
    """Multiply by a gain. A negative gain mirrors the movement."""

    wording = "scale by {gain}"
    gain: fields.Number = Field(1, description="The gain for all axes.")
    x: fields.Number = Field(1, description="A further gain for x.")
    y: fields.Number = Field(1, description="A further gain for y.")
    z: fields.Number = Field(1, description="A further gain for z.")

    def bind(self, world: EngineWorld, target: TargetState) -> PointMap:
        gain, by_axis = world.reader(self, "gain"), _by_axis(self, world, operator.mul)

        def scale(point: Point | None) -> Point | None:
            factor = gain()
            return by_axis(point and tuple(factor * value for value in point))

        return scale


class Rotate(Transform):
    """Rotate about the origin."""

    wording = "rotate by {angle}°"
    angle: fields.Degrees = Field(description="The angle of rotation, anticlockwise.")

    def bind(self, world: EngineWorld, target: TargetState) -> PointMap:
        angle = world.reader(self, "angle")
        return lambda point: point and (*turn([point], angle())[0], *point[2:])


class Clamp(Transform):
    """Keep within limits. By default they are the workspace's edges, and z is free."""

    is_harmless_twice = True
    x_min: fields.Coordinate | None = Field(None, description="The least x.")
    x_max: fields.Coordinate | None = Field(None, description="The greatest x.")
    y_min: fields.Coordinate | None = Field(None, description="The least y.")
    y_max: fields.Coordinate | None = Field(None, description="The greatest y.")
    z_min: fields.Coordinate | None = Field(None, description="The least z.")
    z_max: fields.Coordinate | None = Field(None, description="The greatest z.")

    def faults(self) -> Iterator[FieldFault]:
        for axis in _AXES:
            low, high = getattr(self, f"{axis}_min"), getattr(self, f"{axis}_max")
            yield from ordered_limits(low, high, f"{axis}_max")

    def bind(self, world: EngineWorld, target: TargetState) -> PointMap:
        workspace = world.loaded.task.workspace
        edges = (workspace.width / 2, workspace.height / 2, math.inf)
        limits = [
            (world.reader(self, f"{axis}_min", -edge), world.reader(self, f"{axis}_max", edge))
            for axis, edge in zip(_AXES, edges, strict=True)
        ]
        return lambda point: (
            point
            and tuple(
                min(max(v, low()), high()) for v, (low, high) in zip(point, limits, strict=False)
            )
        )


class Integrate(Clamp):
    """Take a velocity, per second, and give a position.

    It starts at the target's `x` and `y`, starts again where `move` says, waits during a pause,
    and stops at its limits, which by default are the workspace's edges.
    """

    has_memory = True
    over_time = "integral"
    is_harmless_twice = False
    settles_in_s = 0

    def bind(self, world: EngineWorld, target: TargetState) -> PointMap:
        clamp, clock = super().bind(world, target), world.clock
        total = [0.0, 0.0, 0.0]
        last_active = 0

        def restart(axes: dict[int, float]) -> None:
            for axis, value in axes.items():
                total[axis] = value

        def integrate(velocity: Point | None) -> Point | None:
            nonlocal last_active
            step_s, last_active = (clock.active != last_active) / clock.rate, clock.active
            pairs = zip(total, velocity or (), strict=False)
            position = clamp(velocity and tuple(at + speed * step_s for at, speed in pairs))
            restart(dict(enumerate(position or ())))
            return position

        target.when_moved.append(restart)
        return integrate


class _History:
    """The newest point, and those of the ticks before it."""

    def __init__(self, world: EngineWorld, item: Transform, attribute: str) -> None:
        self._clock = world.clock
        self._seconds = world.reader(item, attribute)
        # An expression may ask for more later, so all that it could ask for is kept.
        longest = _LONGEST_LAG_S if isinstance(getattr(item, attribute), str) else self._seconds()
        self.points: deque[Point | None] = deque(maxlen=self._clock.ticks(longest) + 2)
        self._last_tick = -1

    def add(self, point: Point | None, least_ticks: int = 0) -> tuple[Point | None, int]:
        """Returns the point of the set time ago, or the oldest, and how many ticks old it is."""
        if self._clock.tick != self._last_tick + 1:  # The target followed something else meanwhile.
            self.points.clear()
        self._last_tick = self._clock.tick
        self.points.append(point)
        age = min(max(self._clock.ticks(self._seconds()), least_ticks), len(self.points) - 1)
        return self.points[-1 - age], age


class Differentiate(Transform):
    """Take a position and give its velocity, per second."""

    has_memory = True
    over_time = "derivative"
    settles_in_s = 1
    window: _Lag = Field(
        0.02, description="The time over which to measure change, as devices are slower than ticks."
    )

    def bind(self, world: EngineWorld, target: TargetState) -> PointMap:
        history = _History(world, self, "window")

        def differentiate(point: Point | None) -> Point | None:
            earlier, age = history.add(point, least_ticks=1)
            if point is None:
                history.points.clear()
                return None
            per_second = world.clock.rate / max(age, 1)
            pairs = zip(point, earlier or point, strict=False)
            return tuple((now - before) * per_second for now, before in pairs)

        return differentiate


class Delay(Transform):
    """Delay the position by a set time."""

    wording = "delay by {duration} s"
    has_memory = True
    is_harmless_twice = True
    duration: _Lag = Field(description="The length of the delay.")

    def bind(self, world: EngineWorld, target: TargetState) -> PointMap:
        history = _History(world, self, "duration")
        return lambda point: history.add(point)[0]


class LowPass(Transform):
    """Smooth with a first-order filter. It starts afresh after a gap."""

    wording = "low-pass at {cutoff} Hz"
    has_memory = True
    is_harmless_twice = True
    settles_in_s = 0
    cutoff: fields.Hertz = Field(description="The frequency at which the gain is down by 3 dB.")

    def bind(self, world: EngineWorld, target: TargetState) -> PointMap:
        cutoff, clock = world.reader(self, "cutoff"), world.clock
        smoothed: Point | None = None
        last_tick = -1

        def smooth(point: Point | None) -> Point | None:
            nonlocal smoothed, last_tick
            is_fresh, last_tick = clock.tick != last_tick + 1, clock.tick
            before, smoothed = None if is_fresh else smoothed, point
            # Closer than this it has arrived, so that the log can fall quiet.
            if point and before and len(point) == len(before) and math.dist(point, before) > 1e-9:
                keep = math.exp(-math.tau * cutoff() / clock.rate)
                pairs = zip(point, before, strict=True)
                smoothed = tuple(new + keep * (old - new) for new, old in pairs)
            return smoothed

        return smooth


class ByExpression(Transform):
    """Compute each axis by an expression, in which `x`, `y` and `z` are the incoming position."""

    wording = "x = {x}, y = {y}"
    x: _OfPosition = Field("x", description="An expression for the new x.")
    y: _OfPosition = Field("y", description="An expression for the new y.")
    z: _OfPosition | None = Field(None, description="An expression for the new z, if z changes.")

    def bind(self, world: EngineWorld, target: TargetState) -> PointMap:
        incoming = [0.0, 0.0, 0.0]
        names = {"x": lambda: incoming[0], "y": lambda: incoming[1], "z": lambda: incoming[2]}
        x, y, z = (world.reader(self, axis, local_names=names) for axis in _AXES)

        def evaluate(point: Point | None) -> Point | None:
            if point is None:
                return None
            incoming[:] = (*point, 0.0)[:3]
            return (x(), y(), *point[2:]) if self.z is None else (x(), y(), z())

        return evaluate
