"""Inputs that the subject's window senses: the mouse, a touch screen and the keyboard."""

from collections.abc import Iterator
from typing import ClassVar, Literal

from pydantic import Field

from tg._base.arrivals import LevelSample, PositionSample
from tg._base.problems import BadValueError
from tg._model import fields
from tg._model.keys import ANY_KEY, key_channel, key_name
from tg._model.rig import CalibratedInput, InputDevice
from tg._model.settings import FieldFault

POINTER = "pointer"  # The window's name for the mouse; its buttons are "pointer.left" and so on.
FINGER = "finger"
Sample = PositionSample | LevelSample


class _OnScreen(CalibratedInput):
    is_sensed_by_window = True
    gives = "position"
    source: ClassVar[str] = POINTER

    def faults(self) -> Iterator[FieldFault]:
        if self.calibration and self.calibration.inputs != 2:
            yield "calibration", "the calibration is not for 2 axes: run 'tg calibrate'"

    def from_window(self, name: str, sample: Sample) -> Sample | None:
        source, dot, button = sample.name.partition(".")
        if source != self.source:
            return None
        if self.calibration and isinstance(sample, PositionSample) and sample.position:
            sample = sample._replace(position=self.calibration.apply(sample.device_position))
        return sample._replace(name=name + dot + button)


class Mouse(_OnScreen):
    """The mouse pointer and its buttons. Outside the subject's window it is invalid."""

    reads_pointer = True

    @property
    def button_names(self) -> tuple[str, ...]:
        return "left", "middle", "right"


class Touch(_OnScreen):
    """The first finger on the subject's screen; invalid with no touch. Its button is `down`."""

    source = FINGER

    @property
    def button_names(self) -> tuple[str, ...]:
        return ("down",)


class MouseButton(InputDevice):
    """High while a mouse button is down."""

    is_sensed_by_window = True
    gives = "digital"
    button: Literal["left", "middle", "right"] = Field(
        "left", description="The mouse button to read."
    )

    def from_window(self, name: str, sample: Sample) -> Sample | None:
        return sample._replace(name=name) if sample.name == f"{POINTER}.{self.button}" else None


class Key(InputDevice):
    """High while a key is down."""

    is_sensed_by_window = True
    gives = "digital"
    key: fields.Label = Field(description="The key to read, such as `space`, `left`, `a` or `1`.")

    @property
    def keys_read(self) -> tuple[str, ...]:
        return (key_name(self.key),)

    def faults(self) -> Iterator[FieldFault]:
        try:
            if key_name(self.key) == ANY_KEY:
                yield "key", "name one key"
        except BadValueError as error:
            yield "key", f"{error}. {error.hint}".strip()

    def from_window(self, name: str, sample: Sample) -> Sample | None:
        is_ours = sample.name == key_channel(key_name(self.key))
        return sample._replace(name=name) if is_ours else None
