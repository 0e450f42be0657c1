"""Pen tablets on Windows."""

from collections.abc import Sequence

from devices import ChannelInput, Connection, Frame
from tg._model.streams import DeviceContext

BUTTONS = tuple(f"button{number}" for number in range(8))


class WinTab(ChannelInput):
    """A pen tablet with a WinTab driver, on Windows. By default it spans the workspace."""

    runs_apart = True
    usual_axes = ("x", "y")
    spans_unit_square = True

    def channel_fault(self, name: str) -> str | None:
        if name in ("x", "y", "pressure", *BUTTONS):
            return None
        return f"a pen has no '{name}': it has x, y, pressure and button0 to {BUTTONS[-1]}"

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        from devices._hardware.wintab.api import load_libraries
        from devices._hardware.wintab.pen import PenConnection

        return PenConnection(*load_libraries(), channels)
