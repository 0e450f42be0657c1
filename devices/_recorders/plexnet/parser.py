"""Turns PlexNet's data messages into chunks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from devices import Block, Chunk
from devices._recorders.plexnet import protocol
from tg._base.problems import BadValueError, shorten

SIGNAL = "continuous"
_MOST_LAG_S = 2  # Of one channel behind another.
_MOST_MISMATCHES = 8  # Runs in a row that do not follow on. Loss does not look like that.


@dataclass
class _Channel:
    start: float = 0  # In ticks, of the first sample that waits.
    waiting: bytearray = field(default_factory=bytearray)
    last_run: tuple[int, int] = (0, 0)  # Its ticks and samples. (0, 0) until one has come.
    mismatches: int = 0
    matches: int = 0


def _silent_channels(channels: Sequence[int]) -> BadValueError:
    return BadValueError(
        f"PlexNet sends nothing on continuous channel {shorten(', '.join(map(str, channels)))}",
        "Enable it on the recorder, or take it out of 'continuous'.",
    )


class _BlockAssembler:
    """Each channel comes in runs of its own length. A block is what all of them have reached."""

    def __init__(self, channels: Sequence[int], rate: float, tick_rate: float) -> None:
        self._channels = {number: _Channel() for number in channels}
        self._rate, self._tick_rate = rate, tick_rate
        self._step = tick_rate / rate
        self._blocks: list[Block] = []

    def is_confirmed(self) -> bool:
        """Every channel has come, at the rate that the rig gives."""
        return all(channel.matches > 1 for channel in self._channels.values())

    def require_all(self) -> None:
        """Raises BadValueError if a channel has never come."""
        if silent := [n for n, channel in self._channels.items() if not channel.last_run[1]]:
            raise _silent_channels(silent)

    def add(self, number: int, ticks: int, samples: bytes) -> None:
        if not samples or (channel := self._channels.get(number)) is None:
            return
        end = channel.start + len(channel.waiting) // 2 * self._step
        if not channel.last_run[1]:
            channel.start = ticks
        elif abs(ticks - end) <= max(self._step / 2, 1):
            channel.matches, channel.mismatches = channel.matches + 1, 0
        else:
            self._note_mismatch(number, channel, ticks)
            self._cut_block()
            channel.start = ticks
            channel.waiting.clear()
        channel.waiting += samples
        channel.last_run = ticks, len(samples) // 2

    def take(self) -> list[Block]:
        self._cut_block()
        lengths = {number: len(channel.waiting) // 2 for number, channel in self._channels.items()}
        if lengths and max(lengths.values()) > _MOST_LAG_S * self._rate + protocol.MESSAGE_BYTES:
            least = min(lengths.values())
            raise _silent_channels([number for number in lengths if lengths[number] == least])
        blocks, self._blocks = self._blocks, []
        return blocks

    def _note_mismatch(self, number: int, channel: _Channel, ticks: int) -> None:
        channel.mismatches += 1
        before, count = channel.last_run
        if channel.mismatches >= _MOST_MISMATCHES and ticks > before:
            seen = count * self._tick_rate / (ticks - before)
            raise BadValueError(
                f"continuous channel {number} comes at {seen:.5g} Hz, not {self._rate:g} Hz",
                "Correct 'rate' or 'tick_rate', and list only channels of one rate.",
            )

    def _cut_block(self) -> None:
        channels = self._channels.values()
        if not channels or not all(channel.waiting for channel in channels):
            return
        start = max(channel.start for channel in channels)
        skips = [round((start - channel.start) / self._step) for channel in channels]
        pairs = list(zip(channels, skips, strict=True))
        count = min(len(channel.waiting) // 2 - skip for channel, skip in pairs)
        if count <= 0:
            return
        columns = bytearray()
        for channel, skip in pairs:
            columns += channel.waiting[2 * skip : 2 * (skip + count)]
            del channel.waiting[: 2 * (skip + count)]
            channel.start += (skip + count) * self._step
        data = np.frombuffer(columns, "<i2").reshape(len(pairs), count).T.copy()
        self._blocks.append(Block(SIGNAL, start / self._tick_rate, self._rate, data))


class PlexNetParser:
    def __init__(self, continuous: Sequence[int], rate: float, tick_rate: float) -> None:
        self.signal = _BlockAssembler(continuous, rate, tick_rate)
        self._tick_rate = tick_rate
        self._dropped: tuple[int, int] | None = None
        self._word = 0

    def decode(self, messages: Iterable[bytes]) -> list[Chunk]:
        times: list[float] = []
        units: list[tuple[int, int]] = []
        words: list[tuple[float, int]] = []
        lost = 0
        for whole in messages:
            if protocol.command_of(whole) != protocol.DATA:
                continue
            records, dropped, is_cut = protocol.parse_data(whole)
            lost += self._newly_dropped(dropped) + is_cut
            for sort, ticks, channel, value, samples in records:
                if sort == protocol.SPIKE and channel > 0:
                    times.append(ticks / self._tick_rate)
                    units.append((channel, value))
                elif sort == protocol.CONTINUOUS:
                    self.signal.add(channel + 1, ticks, samples)
                elif sort == protocol.EVENT:
                    words += ((ticks / self._tick_rate, w) for w in self._words(channel, value))
        blocks = self.signal.take()
        chunk = Chunk(times, units, blocks, words, lost)
        return [chunk] if times or blocks or words or lost else []

    def _words(self, channel: int, value: int) -> list[int]:
        if channel == protocol.STROBED:
            self._word = value
            return [value]
        if channel in protocol.LINES:  # Only one edge is reported, so it is a pulse of no length.
            return [self._word | 1 << (protocol.WORD_BITS + channel - 1), self._word]
        return []

    def _newly_dropped(self, totals: tuple[int, int]) -> int:
        """What went before the first message was not ours. A total that falls began anew."""
        before, self._dropped = self._dropped or totals, totals
        pairs = zip(before, totals, strict=True)
        return sum(new - old if new >= old else max(new, 0) for old, new in pairs)
