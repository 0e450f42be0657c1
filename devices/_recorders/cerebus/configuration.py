"""What a recorder has reported about itself."""

import struct
from typing import Any

import numpy as np

from devices._recorders.cerebus import wire

_MICROVOLTS = {"uV": 1.0, "µV": 1.0, "mV": 1e3, "V": 1e6}
_RUN_LEVELS = {10: "starting up", 20: "being reset", 30: "in standby", 40: "being reset"}


def signal_name(group: int) -> str:
    """As the file in which Central stores the group."""
    return f"ns{group}"


class Configuration:
    def __init__(self, layout: wire.Layout) -> None:
        self.layout = layout
        self.run_level: int | None = None
        self.analog: set[int] = set()
        self.digital: set[int] = set()
        self.groups: dict[int, tuple[int, ...]] = {}
        self.scales: dict[int, tuple[float, float]] = {}  # Microvolts a count, and at count 0.
        self._scalings: dict[int, Any] = {}  # By group. A report may change them.
        self._channels: set[int] = set()
        self._channel_count: int | None = None
        self._model = self._version = ""
        self._tick_hz = wire.TICK_HZ

    @property
    def is_complete(self) -> bool:
        if self.run_level is None or self._channel_count is None:
            return False
        return len(self._channels) >= self._channel_count

    @property
    def clock_hz(self) -> int:
        return 10**9 if "gemini" in self._model.lower() else self._tick_hz

    @property
    def state(self) -> str:
        return _RUN_LEVELS.get(self.run_level or 0, f"at run level {self.run_level}")

    def note(self, kind: int, payload: bytes) -> None:
        """A packet on the configuration channel."""
        if kind in (wire.SYSTEM_REPORT, wire.RUN_LEVEL_REPORT) and len(payload) >= wire.SYSTEM.size:
            tick_hz, _, _, self.run_level = wire.SYSTEM.unpack_from(payload)
            self._tick_hz = tick_hz or self._tick_hz
        elif kind == wire.PROCESSOR_REPORT and len(payload) >= wire.PROCESSOR.size:
            _, model, _, self._channel_count, version = wire.PROCESSOR.unpack_from(payload)
            self._model, self._version = wire.text_of(model), f"{version >> 16}.{version & 0xFFFF}"
        elif kind == wire.CHANNEL_REPORT and len(payload) >= wire.CHANNEL.size:
            self._note_channel(payload)
        elif kind == wire.GROUP_REPORT and len(payload) >= wire.GROUP.size:
            self._note_group(payload)

    def _note_channel(self, payload: bytes) -> None:
        number, _, _, _, can, as_input, *ranges, _, unit, _ = wire.CHANNEL.unpack_from(payload)
        if not 0 < number < wire.CONFIGURATION:
            return
        self._scalings.clear()
        self._channels.add(number)
        if can & wire.ANALOG_IN:
            self.analog.add(number)
        elif can & wire.DIGITAL_IN and not as_input & wire.SERIAL_RATES:
            self.digital.add(number)
        least_count, greatest_count, least, greatest = ranges
        factor = _MICROVOLTS.get(wire.text_of(unit))
        if factor and greatest_count != least_count and greatest != least:
            step = (greatest - least) / (greatest_count - least_count)
            self.scales[number] = (factor * step, factor * (least - step * least_count))

    def _note_group(self, payload: bytes) -> None:
        _, group, _, _, count = wire.GROUP.unpack_from(payload)
        members = payload[wire.GROUP.size :]
        # Older firmware lists them in 32 bits. No channel is 0, so the second half tells.
        code, width = ("I", 4) if members[2:4] == b"\0\0" else ("H", 2)
        if group in wire.GROUP_RATES_HZ and count * width <= len(members):
            self._scalings.clear()
            self.groups[group] = struct.unpack_from(f"<{count}{code}", members)

    def scaling(self, group: int) -> Any:
        """(2, channels): microvolts a count, and at count 0."""
        if group not in self._scalings:
            pairs = [self.scales.get(channel, (1, 0)) for channel in self.groups[group]]
            self._scalings[group] = np.array(pairs, np.float32).T.copy()
        return self._scalings[group]

    def facts(self, groups: frozenset[int]) -> dict[str, Any]:
        facts: dict[str, Any] = {"model": self._model, "protocol": self._version}
        facts["signals"] = {
            signal_name(group): {
                "channels": list(channels),
                "unscaled": [channel for channel in channels if channel not in self.scales],
            }
            for group, channels in sorted(self.groups.items())
            if channels and group in groups
        }
        if self.layout.clock_bits == 32:
            facts["wraps_after"] = 2**32 / self.clock_hz
        return facts
