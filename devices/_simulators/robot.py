"""A stand-in for a robot that is sent a place, reaches for it and reports its grasp."""

import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from tg._base.arrivals import Arrival, LevelSample
from tg._base.problems import BadValueError, suggest
from tg._expressions.functions import RandomStream as Draws
from tg._model import fields, roles
from tg._model.rig import InputDevice, Rig
from tg._model.settings import FieldFault
from tg._model.streams import Stream, StreamContext

_NO_RESULT, _GRASPED, _MISSED = 0, 1, 2
_CENTIMETRES = {"cm": 1, "mm": 0.1, "m": 100, "in": 2.54}
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|\bnan\b|\binf\b)")


def chance_of_grasp(error_cm: float) -> float:
    """Equation 10 of Becedas and Quian Quiroga, for a ball 6 cm across and 10 cm long."""
    return math.exp(-8.68e-2 * error_cm * error_cm)


class RobotResult(InputDevice):
    """A simulated robot's answer to a `send`: 0 while it reaches, then 1 if it grasps, else 2."""

    gives = "digital"
    stands_in_as = "a simulated robot"
    line: fields.Label = Field(
        "robot",
        description="The output that commands the robot. A text's last two numbers are x and y.",
    )
    target: fields.Label = Field("goal", description="The target that is the object to grasp.")
    duration: Annotated[float, roles.FixedNumberRole(unit="s", positive=True, most=600)] = Field(
        1, description="How long a reach takes."
    )

    def check_against_rig(self, rig: Rig) -> Iterator[FieldFault]:
        device = rig.outputs.get(self.line)
        if device is None or not (device.is_broken or device.carries_text):
            yield "line", f"the rig has no output '{self.line}' that carries text"

    def open(self, name: str, context: StreamContext) -> Stream:
        return _Robot(name, self, context)


class _Robot(Stream):
    def __init__(self, name: str, settings: RobotResult, context: StreamContext) -> None:
        world, wanted = context.world, settings.target
        if wanted not in world.targets:
            hint = suggest(wanted, world.targets)
            raise BadValueError(f"the task has no target '{wanted}'", hint)
        if (units := world.loaded.task.workspace.units) not in _CENTIMETRES:
            raise BadValueError(f"it needs a workspace in {', '.join(_CENTIMETRES)}, not {units}")
        self._name = name
        self._clock = world.clock
        self._object = world.targets[wanted]
        self._centimetres = _CENTIMETRES[units]
        self._reach_ticks = max(world.clock.ticks(settings.duration), 1)
        self._commands: deque[str] = deque()
        world.text_receivers.setdefault(settings.line, []).append(self._commands)
        self._draws = Draws(world.setup.seed, f"robot {name}")
        self._place: list[float] | None = None
        self._due = 0  # On the clock that stands still during a pause.

    def read(self, tick: int) -> Sequence[Arrival]:
        level = None
        while self._commands:
            if len(numbers := _NUMBER.findall(self._commands.popleft())) >= 2:
                self._place, level = [float(number) for number in numbers[-2:]], _NO_RESULT
                self._due = self._clock.active + self._reach_ticks
        if self._place and self._clock.active >= self._due:
            there = self._object.position
            error_cm = math.dist(self._place, there[:2]) * self._centimetres if there else math.inf
            level = _GRASPED if self._draws.uniform() < chance_of_grasp(error_cm) else _MISSED
            self._place = None
        return () if level is None else (LevelSample(self._name, level, tick / self._clock.rate),)
