"""The names of a data acquisition card's channels: `ai0`, `port0` and `port0/line3`."""

import re
from collections.abc import Iterable, Mapping

_NUMBER = "(0|[1-9][0-9]{0,2})"
_ANALOG = re.compile(f"ai{_NUMBER}")
_DIGITAL = re.compile(f"port{_NUMBER}(?:/line{_NUMBER})?")
WHOLE_PORT = -1  # As a mask.


def channel_fault(name: str, width: int) -> str | None:
    digital = _DIGITAL.fullmatch(name)
    if not digital and not _ANALOG.fullmatch(name):
        return f"a channel is named like ai0, port0 or port0/line3, not '{name}'"
    if digital and int(digital[2] or 0) >= width:
        return f"a port has the lines 0 to {width - 1}"
    return None


class CardChannels:
    def __init__(self, names: Iterable[str]) -> None:
        self.analog: dict[str, int] = {}
        self.masks: dict[int, int] = {}  # The lines that are read, by port.
        self._digital: dict[str, tuple[int, int | None]] = {}
        for name in names:
            if found := _ANALOG.fullmatch(name):
                self.analog[name] = int(found[1])
            elif found := _DIGITAL.fullmatch(name):
                port, line = int(found[1]), int(found[2]) if found[2] else None
                self._digital[name] = port, line
                mask = WHOLE_PORT if line is None else 1 << line
                self.masks[port] = self.masks.get(port, 0) | mask

    def levels(self, words: Mapping[int, int]) -> dict[str, float]:
        """The digital channels' values, from the word of each port."""
        return {
            name: words[port] if line is None else words[port] >> line & 1
            for name, (port, line) in self._digital.items()
        }
