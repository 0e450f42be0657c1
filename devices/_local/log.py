"""An output with no hardware behind it."""

from collections.abc import Sequence
from typing import Any

from tg._model.rig import OutputDevice, Port
from tg._model.streams import DeviceContext


class _NoPort(Port):
    def write(self, levels: Sequence[tuple[Any, int]]) -> None:
        """The runner logs every edge, which is all that this line is for."""

    def send(self, text: str) -> None:
        """The event is logged with its text."""


class LoggedLine(OutputDevice):
    """A line that is only written to events.tsv."""

    stands_in_as = "only logged"
    carries_text = True

    @property
    def can_send_safe_level(self) -> bool:
        return True  # It stands in for lines with a strobe too.

    def open(self, lines: Sequence[OutputDevice], context: DeviceContext) -> Port:
        return _NoPort()
