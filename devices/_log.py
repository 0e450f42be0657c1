"""An output with no hardware behind it."""

from collections.abc import Sequence
from typing import Any

from tg._model.rig import OutputDevice, Port


class _NoPort:
    def write(self, levels: Sequence[tuple[Any, int]]) -> None:
        """The runner logs every edge, which is all that this line is for."""

    def close(self) -> None:
        """There is nothing to release."""


class LoggedLine(OutputDevice):
    """A line that is only written to events.tsv."""

    stands_in_as = "only logged"

    def open(self) -> Port:
        return _NoPort()
