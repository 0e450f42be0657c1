"""Conditions on where targets are and on what the subject does."""

import math
from collections.abc import Callable, Iterator
from typing import ClassVar, Literal

from pydantic import Field

from tg._engine.state.world import EngineWorld
from tg._model import fields
from tg._model.keys import ANY_KEY, key_channel
from tg._model.kinds import Condition, Test, in_words
from tg._model.settings import FieldFault
from tg._model.traits import LevelState, RegionTest

_BUTTON_STATES: dict[str, LevelState] = {
    "pressed": "rising",
    "released": "falling",
    "down": "high",
    "up": "low",
}
_IMPLIED = {("rising", "high"), ("falling", "low"), ("rising", "changed"), ("falling", "changed")}


class _Spatial(Condition):
    decided_by = "state"
    wants_inside: ClassVar[bool] = True
    counts_overlap: ClassVar[bool] = False
    target: fields.TargetName = Field(description="The target that moves, such as the cursor.")
    region: fields.RegionName = Field(description="The target, visible or not, that is the region.")

    @property
    def region_test(self) -> RegionTest:
        return RegionTest(self.target, self.region, self.wants_inside, self.counts_overlap)

    def bind_distance(self, world: EngineWorld) -> Callable[[], float]:
        target, region = world.targets[self.target], world.targets[self.region]
        test, sign = self.bind(world), 1 if self.wants_inside else -1

        def distance() -> float:
            if not (target.position and region.position):
                return math.inf
            apart = math.dist((*target.position, 0)[:3], (*region.position, 0)[:3])
            # From within, the way out is away from the centre.
            return sign * (-1 / (1 + apart) if test() == (sign > 0) else apart)

        return distance


class Inside(_Spatial):
    """The target's centre is in the region's shape. An invalid position is inside nothing."""

    wording = "{target} in {region}"

    def bind(self, world: EngineWorld) -> Test:
        target, region = world.targets[self.target], world.targets[self.region]
        return lambda: region.contains(target.position)


class Outside(_Spatial):
    """The target's centre is not in the region's shape, or its position is invalid."""

    wording = "{target} outside {region}"
    wants_inside = False

    def follows_from(self, other: Condition) -> bool:
        return isinstance(other, Invalid) and other.target == self.target

    def bind(self, world: EngineWorld) -> Test:
        target, region = world.targets[self.target], world.targets[self.region]
        return lambda: not region.contains(target.position)


class Touching(_Spatial):
    """The target's shape overlaps the region's shape."""

    wording = "{target} touches {region}"
    counts_overlap = True

    def follows_from(self, other: Condition) -> bool:
        return other.region_test == RegionTest(self.target, self.region)

    def bind(self, world: EngineWorld) -> Test:
        target, region = world.targets[self.target], world.targets[self.region]
        return lambda: region.touches(target)


class Invalid(Condition):
    """A target or input has no signal. List this first, so that a dropout is not an error."""

    decided_by = "state"
    tests_signal = True
    first_values = ("target", None), ("input", None)
    target: fields.TargetName | None = Field(None, description="The target whose signal is tested.")
    input: fields.InputName | None = Field(None, description="The input whose signal is tested.")

    def faults(self) -> Iterator[FieldFault]:
        return self.one_of("target", "input")

    def words(self) -> str:
        return f"{in_words(self.target or self.input)} has no signal"

    def bind(self, world: EngineWorld) -> Test:
        if self.input is not None:
            channel = world.input_channel(self.input)
            return lambda: channel.value is None
        target = world.targets[str(self.target)]
        return lambda: target.position is None


class Faulty(Condition):
    """A device is lost or silent, and has not recovered."""

    decided_by = "state"
    tests_signal = True
    device: fields.Label | None = Field(
        None, description="An input, `neural`, `sync` or a decoder to test. By default any device."
    )

    @property
    def faulty_device(self) -> str:
        return self.device or "neural"

    def words(self) -> str:
        return f"{self.device or 'a device'} has a fault"

    def bind(self, world: EngineWorld) -> Test:
        return lambda: any(self.device in (None, device) for device, _ in world.faults)


class KeyPress(Condition):
    """A key was pressed in this tick."""

    wording = "key {key}"
    decided_by = "edge"
    key: fields.Key = Field(description="A key, such as `space`, `left`, `a`, `1`, `f1` or `any`.")

    @property
    def is_momentary(self) -> bool:
        return True

    def follows_from(self, other: Condition) -> bool:
        return isinstance(other, KeyPress) and self.key == ANY_KEY

    def bind(self, world: EngineWorld) -> Test:
        key, rose = world.reader(self, "key"), world.inputs.rose

        def pressed() -> bool:
            if not rose:
                return False
            if (name := key()) == ANY_KEY:
                return any(channel.startswith(key_channel("")) for channel in rose)
            return key_channel(name) in rose

        return pressed


class _OfLevel(Condition):
    decided_by = "state"

    @property
    def level_test(self) -> tuple[str, LevelState]:
        raise NotImplementedError

    @property
    def is_momentary(self) -> bool:
        return self.level_test[1] not in ("high", "low")

    def follows_from(self, other: Condition) -> bool:
        (name, state), theirs = self.level_test, other.level_test
        return theirs is not None and theirs[0] == name and (theirs[1], state) in _IMPLIED

    def bind(self, world: EngineWorld) -> Test:
        name, state = self.level_test
        inputs, channel = world.inputs, world.inputs.level(name)
        # A level counts even if it lasted less than a tick.
        tests: dict[LevelState, Test] = {
            "high": lambda: bool(channel.value) or name in inputs.rose,
            "low": lambda: channel.value == 0 or name in inputs.fell,
            "rising": lambda: name in inputs.rose,
            "falling": lambda: name in inputs.fell,
            "changed": lambda: name in inputs.changed,
        }
        return tests[state]


class Digital(_OfLevel):
    """A digital input is at a level, or has an edge in this tick. False if it is invalid."""

    wording = "{input} is {state}"
    input: fields.DigitalInputName = Field(description="An input of the rig, such as `lever`.")
    state: LevelState = Field(alias="is", description="The level or edge to test for.")

    @property
    def level_test(self) -> tuple[str, LevelState]:
        return self.input, self.state


class Button(_OfLevel):
    """A button of a position input, such as the mouse, is in a given state."""

    wording = "{input} button {button} {state}"
    input: fields.PositionInputName = Field(description="An input of the rig, such as `hand`.")
    button: fields.Label = Field(
        "left", description="The button's name. A mouse has `left`, `middle` and `right`."
    )
    state: Literal["pressed", "released", "down", "up"] = Field(
        "pressed",
        alias="is",
        description="The button's state. `pressed` and `released` are true for one tick.",
    )

    @property
    def level_test(self) -> tuple[str, LevelState]:
        return f"{self.input}.{self.button}", _BUTTON_STATES[self.state]
