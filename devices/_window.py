"""Inputs that the subject's window senses: the mouse and the keyboard."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from tg._engine.arrivals import LevelSample, PositionSample
from tg._model import fields
from tg._model.keys import ANY_KEY, key_channel, key_name
from tg._model.rig import InputDevice
from tg._model.settings import Fault
from tg._problems import BadValueError

POINTER = "pointer"  # The window's name for the mouse; its buttons are "pointer.left" and so on.
Sample = PositionSample | LevelSample


class _Sensed(InputDevice):
    is_sensed_by_window = True


class Mouse(_Sensed):
    """The pointer over the subject's window, with its buttons. Elsewhere it is invalid."""

    gives = "position"
    buttons = ("left", "middle", "right")

    def from_window(self, name: str, sample: Sample) -> Sample | None:
        source, dot, button = sample.name.partition(".")
        return sample._replace(name=name + dot + button) if source == POINTER else None


class MouseButton(_Sensed):
    """High while a mouse button is down."""

    gives = "digital"
    button: Literal["left", "middle", "right"] = Field("left", description="Which one.")

    def from_window(self, name: str, sample: Sample) -> Sample | None:
        return sample._replace(name=name) if sample.name == f"{POINTER}.{self.button}" else None


class Key(_Sensed):
    """High while a key is down."""

    gives = "digital"
    key: fields.Label = Field(description="Such as `space`, `left`, `a` or `1`.")

    def faults(self) -> Iterator[Fault]:
        try:
            if key_name(self.key) == ANY_KEY:
                yield "key", "name one key"
        except BadValueError as error:
            yield "key", f"{error}. {error.hint}".strip()

    def from_window(self, name: str, sample: Sample) -> Sample | None:
        is_ours = sample.name == key_channel(key_name(self.key))
        return sample._replace(name=name) if is_ours else None
