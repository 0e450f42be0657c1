"""Phantom and Touch haptic arms, as position sensors."""

from collections.abc import Sequence

from pydantic import Field

from devices import ChannelInput, Connection, Frame
from tg._model import fields
from tg._model.streams import DeviceContext

AXES = ("x", "y", "z")
BUTTONS = ("button0", "button1", "button2", "button3")


class Phantom(ChannelInput):
    """The position, in millimetres, and the buttons of a Phantom arm. It gives no force."""

    runs_apart = True
    usual_axes = ("x", "y")

    name: fields.Label = Field(
        "", description="The arm's name in the maker's set-up program, if it is not the default."
    )

    def channel_fault(self, name: str) -> str | None:
        if name in AXES + BUTTONS:
            return None
        return f"a Phantom has no '{name}': it has {', '.join(AXES + BUTTONS)}"

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        from devices._hardware.phantom.driver import ArmConnection

        return ArmConnection(self.name, channels)
