"""Turns the messages of Open Ephys's ZMQ Interface into chunks."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from devices import Block, Chunk
from tg._base.problems import BadValueError, shorten

_TTL = 3
_MOST_CHANNELS = 65535
_MOST_BLOCK_BYTES = 1 << 26
_MOST_UNTIMED = 1000  # Events that wait for the sample rate.


@dataclass
class _Group:
    """The messages, one a channel, that carry the same samples."""

    key: tuple[str, int, float, int]  # Stream, first sample, rate and bytes a channel.
    is_whole: bool  # No message of it can have been missed.
    is_given: bool = False
    channels: dict[int, bytes] = field(default_factory=dict)


class OpenEphysParser:
    def __init__(self, electrodes: Sequence[str]) -> None:
        self._listed = {name: number for number, name in enumerate(electrodes, 1)}
        self._names: dict[int, str] = {}
        self._number: int | None = None
        self._follows_on = False  # Nothing has been missed since the last data message.
        self._group: _Group | None = None
        self._layout: set[int] = set()
        self._rate = 0.0
        self._word = self._lost = 0
        self._spikes: list[tuple[int, tuple[int, int]]] = []
        self._words: dict[int, int] = {}  # Lines that change in one sample make one word.
        self._blocks: list[Block] = []

    def add(self, frames: Sequence[bytes]) -> None:
        """One that cannot be read leaves a gap in the numbers, and is counted by that."""
        try:
            header = json.loads(frames[1])
            if "message_no" in header:
                hint = "Update the GUI and its ZMQ Interface plugin."
                raise BadValueError("the ZMQ Interface sends an older format than TG reads", hint)
            number, before = _whole(header["message_num"], least=-(2**63)), self._number
            # The numbers start again with each acquisition.
            missed = 0 if before is None else number - (before if number > before else 0) - 1
            self._follows_on &= before is not None and number == before + 1
            self._read(header, frames[2] if len(frames) > 2 else b"")
        except BadValueError:
            raise
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            return
        self._number, self._lost = number, self._lost + max(missed, 0)

    def take(self) -> list[Chunk]:
        if not self._rate:
            if len(self._spikes) + len(self._words) > _MOST_UNTIMED:
                raise BadValueError(
                    "the GUI sends events but no samples, so their rate is unknown",
                    "Select at least one channel in the ZMQ Interface.",
                )
            return []
        if not (self._spikes or self._blocks or self._words or self._lost):
            return []
        times = [sample / self._rate for sample, _ in self._spikes]
        words = [(sample / self._rate, word) for sample, word in self._words.items()]
        chunk = Chunk(times, [unit for _, unit in self._spikes], self._blocks, words, self._lost)
        self._spikes, self._blocks, self._words, self._lost = [], [], {}, 0
        return [chunk]

    def _read(self, header: Any, body: bytes) -> None:
        if header["type"] == "data":
            self._add_samples(header["content"], body)
        elif header["type"] == "spike":
            spike = header["spike"]
            sample, unit = _whole(spike["sample_num"]), _whole(spike["sorted_id"], most=65535)
            if channel := self._channel_of(str(spike["electrode"])):
                self._spikes.append((sample, (channel, unit)))
        elif header["type"] == "event" and header["content"]["type"] == _TTL:
            sample, line, is_high = _whole(header["content"]["sample_num"]), body[0], bool(body[1])
            word = int.from_bytes(body[2:10], "little") if len(body) >= 10 else self._word
            self._word = (word & ~(1 << line) | is_high << line) % 2**64
            self._words[sample] = self._word

    def _channel_of(self, electrode: str) -> int | None:
        """Never by order of appearance: a trained decoder needs the same numbers in every run."""
        if self._listed:
            return self._listed.get(electrode)
        digits = re.search(r"(?<!\d)\d{1,5}$", electrode[-20:].rstrip())
        hint = "List the electrodes' names under 'electrodes', or rename them in the GUI."
        if not digits or not (number := int(digits[0])):
            name = shorten(electrode)
            message = f"the name of electrode '{name}' does not end in a number from 1"
            raise BadValueError(message, hint)
        if (other := self._names.setdefault(number, electrode)) != electrode:
            names = f"'{shorten(other)}' and '{shorten(electrode)}'"
            raise BadValueError(f"electrodes {names} would both be channel {number}", hint)
        return number

    def _add_samples(self, content: Any, body: bytes) -> None:
        rate = float(content["sample_rate"])
        channel = _whole(content["channel_num"], _MOST_CHANNELS)
        if not body or len(body) != 4 * _whole(content["num_samples"]) or not 1 <= rate <= 1e7:
            raise ValueError
        key = str(content["stream"]), _whole(content["sample_num"]), rate, len(body)
        group = self._group
        if group is None or group.key != key:
            # No message says how many channels there are. A group that is surely whole does.
            if group and group.is_whole and self._follows_on:
                if group.channels.keys() != self._layout:
                    self._layout, group.is_given = set(group.channels), False
                self._give(group)
            group = self._group = _Group(key, self._follows_on)
        if (len(group.channels) + 1) * len(body) > _MOST_BLOCK_BYTES:
            raise ValueError
        group.is_whole &= self._follows_on
        group.channels[channel] = body
        self._rate, self._follows_on = rate, True
        if len(group.channels) == len(self._layout) and group.channels.keys() == self._layout:
            self._give(group)

    def _give(self, group: _Group) -> None:
        if not group.is_given:
            group.is_given = True
            stream, sample, rate, _ = group.key
            columns = b"".join(group.channels[channel] for channel in sorted(group.channels))
            data = np.frombuffer(columns, "<f4").reshape(len(group.channels), -1).T.copy()
            self._blocks.append(Block(stream, sample / rate, rate, data))


def _whole(value: Any, most: int = 2**63, least: int = 0) -> int:
    if not isinstance(value, int) or not least <= value <= most:
        raise ValueError
    return value
