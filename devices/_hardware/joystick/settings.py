"""Joysticks and gamepads."""

import re
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field, PrivateAttr

from devices import ChannelInput, Connection, Frame
from tg._model import fields, roles
from tg._model.streams import DeviceContext

_NUMBER = "(0|[1-9][0-9]{0,2})"
_CHANNEL = re.compile(f"-?axis{_NUMBER}|button{_NUMBER}|-?hat{_NUMBER}[xy]")


class Joystick(ChannelInput):
    """A joystick or gamepad. By default its first two axes span the workspace."""

    runs_apart = True  # SDL wants a main thread, and the subject's window may not have the focus.
    usual_axes = ("axis0", "-axis1")  # SDL counts downwards.
    spans_unit_square = True

    name: fields.Label = Field("", description="Part of the stick's name, in upper or lower case.")
    index: fields.Index | None = Field(
        None, description="Which stick, from 0, if several match `name`."
    )
    dead_zone: Annotated[float, roles.FixedNumberRole(least=0, most=0.9)] = Field(
        0, description="The share of each axis's travel from the centre that reads as 0."
    )

    # Outlives each connection, in the device's process, to know the stick when it comes back.
    _finder: Any = PrivateAttr(None)

    def channel_fault(self, name: str) -> str | None:
        if _CHANNEL.fullmatch(name):
            return None
        return f"a joystick has no '{name}': write axis0, -axis1, button0, hat0x or the like"

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        from devices._hardware.joystick.sdl import StickConnection, StickFinder

        self._finder = self._finder or StickFinder(self.name, self.index)
        return StickConnection(self._finder, channels, self.dead_zone)
