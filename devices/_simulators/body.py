"""The hands of a virtual subject, in a run and in a rehearsal."""

import math
from collections.abc import Iterable, Sequence

from tg._base.figures import Point
from tg._model.kinds import Target, Transform
from tg._model.loading import LoadedTask
from tg._model.settings import expressions_in

_APPROACH_S = 0.25  # It means to cover what is left in this long.


def _has_depth(loaded: LoadedTask) -> bool:
    """Whether the task leaves a depth to be reached that no cursor's own `z` supplies."""
    deep = [
        use.item
        for use in loaded.uses
        if use.spec.key == "z"
        and not (isinstance(use.item, Transform) and use.value in (0, 1, "z"))
    ]
    expressions = expressions_in(loaded.items)
    reads_z = any(part == "z" for expression in expressions for _, part in expression.fields)
    has_own = any(isinstance(item, Target) and isinstance(item.input, str) for item in deep)
    return (bool(deep) or reads_z) and not has_own


def closing_rate(way: Sequence[float], top_speed: float, approach_s: float = _APPROACH_S) -> float:
    """The share of `way`, which is what is left to the goal, that it means to cover in a second."""
    return 1 / max(approach_s, math.hypot(*way) / top_speed)


class Body:
    """Each hand is a position input. `intentions` tells a simulated cortex the velocities meant."""

    def __init__(
        self, loaded: LoadedTask, hands: Iterable[str], intentions: dict[str, Point] | None
    ) -> None:
        workspace = loaded.task.workspace
        self.origin: Point = (0.0,) * (3 if _has_depth(loaded) else 2)
        self.reach = workspace.width / 2, workspace.height / 2, workspace.width / 2
        self.hands: dict[str, Point | None] = dict.fromkeys(hands, self.origin)
        self._intentions = intentions

    def place(self, name: str, position: Point | None) -> None:
        self.hands[name] = position

    def drive(self, name: str, velocity: Point, seconds: float) -> None:
        """Move the hand as far as the arm reaches."""
        # If the cortex sees only positions, the arm must be longer to steer a decoder as far.
        arm = 2 if self._intentions is None else 1
        axes = zip(self.hands[name] or self.origin, velocity, self.reach, strict=False)
        self.place(name, tuple(min(max(at + v * seconds, -arm * r), arm * r) for at, v, r in axes))
        self._intend(name, velocity)

    def deflect(self, name: str, velocity: Point, top_speed: float) -> None:
        """Show the velocity as a position, as with a joystick."""
        self.place(name, tuple(v / top_speed * self.reach[0] / 2 for v in velocity))
        self._intend(name, velocity)

    def relax(self, name: str) -> None:
        """The cortex goes by the hand's position again."""
        if self._intentions:
            self._intentions.pop(name, None)

    def _intend(self, name: str, velocity: Point) -> None:
        if self._intentions is not None:
            self._intentions[name] = velocity
