"""BCI2000's .dat, versions 1.0 and 1.1: a header of text, then samples, each with its states."""

import contextlib
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from devices._formats.binary import BinaryFile
from devices._formats.recording import (
    RecordedEvent,
    RecordedSignal,
    Recording,
    Stretch,
    Timing,
    damaged,
)
from tg._runfolder.sample_types import scaled_type

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(\D*)")
_HERTZ = {"": 1.0, "Hz": 1.0, "kHz": 1e3}
_MICROVOLTS = {"": 1.0, "nV": 1e-3, "muV": 1.0, "uV": 1.0, "mV": 1e3, "V": 1e6}
_LONGEST_HEADER = 1 << 26
_PIECE_BYTES = 1 << 22


class _State(NamedTuple):
    name: str
    first_bit: int
    bits: int

    def values(self, vectors: Any) -> Any:
        first_byte, shift = divmod(self.first_bit, 8)
        part = vectors[:, first_byte : (self.first_bit + self.bits + 7) // 8]
        bits = np.unpackbits(part, axis=1, bitorder="little")[:, shift : shift + self.bits]
        return bits @ (np.uint64(1) << np.arange(self.bits, dtype=np.uint64))


class _Header:
    def __init__(self, source: BinaryFile) -> None:
        line, ended, _ = source.read(0, 1000).partition(b"\n")
        if not ended:
            source.header(0, 1000)
        facts = dict(re.findall(r"(\w+)=\s*(\S+)", line.decode("latin-1").lower()))
        try:
            sizes = [int(facts[key]) for key in ("headerlen", "sourcech", "statevectorlen")]
            self.sample_type = _TYPES[facts.get("dataformat", "int16")]
        except (KeyError, ValueError):
            raise damaged("its first line does not give its sizes and type of sample") from None
        self.length, self.channels, self.vector_bytes = sizes
        if min(sizes) < 0 or not 0 < self.channels <= self.length <= _LONGEST_HEADER:
            raise damaged("the sizes in its first line do not fit together")
        self.states: list[_State] = []
        self.parameters: dict[str, list[str]] = {}
        section = ""
        for row in source.header(0, self.length).decode("latin-1").split("\n")[1:]:
            words = row.partition(" //")[0].split()
            if row.startswith("["):
                section = row.lower()
            elif words and "state" in section:
                self._define_state(words)
            elif len(words) > 3 and words[2].endswith("="):
                self.parameters[words[2][:-1]] = words[3:]

    def _define_state(self, words: list[str]) -> None:
        try:
            bits, _, byte, bit = map(int, words[1:5])
        except ValueError:
            raise damaged(f"the state '{words[0][:40]}' is not defined by four numbers") from None
        if words[0].startswith("__") or not bits:  # Padding.
            return
        if not (0 < bits <= 64 and 0 <= 8 * byte + bit <= 8 * self.vector_bytes - bits):
            raise damaged(f"the state '{words[0][:40]}' lies outside the state vector")
        self.states.append(_State(words[0], 8 * byte + bit, bits))

    def first(self, name: str) -> str:
        return unquote(self.parameters.get(name, [""])[0])

    def listed(self, name: str) -> list[str]:
        """A list begins with its length, or with its labels in brackets."""
        words = self.parameters.get(name, ["0"])
        if labels := re.match(r"[\[{(<](.*?)[\]})>](.*)", " ".join(words)):
            words = [str(len(labels[1].split())), *labels[2].split()]
        count = int(words[0]) if words[0].isdecimal() else 0
        return [unquote(word, "latin-1") if word != "%" else "" for word in words[1 : 1 + count]]


def _quantity(text: str, units: dict[str, float]) -> float | None:
    found = _QUANTITY.fullmatch(text[:60])
    return float(found[1]) * units[found[2]] if found and found[2] in units else None


def _scales(header: _Header, notes: list[str]) -> tuple[Any, Any, str]:
    gains, zeros = (
        [_quantity(text, units) for text in header.listed(name)[: header.channels]]
        for name, units in (("SourceChGain", _MICROVOLTS), ("SourceChOffset", {"": 1.0}))
    )
    if len(gains) == len(zeros) == header.channels and None not in gains + zeros:
        return np.array(gains), np.array(zeros), "uV"
    notes.append("it lacks a gain or offset in volts, so its samples are the converter's steps")
    return 1.0, 0.0, ""


def read(source: BinaryFile) -> Recording:
    header, recording = _Header(source), Recording(start=0, words="StimulusCode")
    if not (rate := _quantity(header.first("SamplingRate"), _HERTZ)):
        raise damaged("its header has no SamplingRate")
    sample_field = "samples", header.sample_type, (header.channels,)
    layout = np.dtype([sample_field, ("states", "u1", (header.vector_bytes,))])
    count, rest = divmod(source.size - header.length, layout.itemsize)
    if rest:
        recording.cut = source.cut_short("inside a sample")
    elif (block := _quantity(header.first("SampleBlockSize"), {"": 1.0})) and count % block:
        recording.notes.append(f"it may be cut short: it ends inside a block of {block:g} samples")
    gains, zeros, unit = _scales(header, recording.notes)

    def rows(first: int, stop: int) -> Any:
        return source.records(layout, header.length + first * layout.itemsize, stop - first)

    def samples(first: int, stop: int) -> Any:
        return (rows(first, stop)["samples"] - zeros) * gains

    def states(first: int, stop: int) -> Any:
        vectors = rows(first, stop)["states"]
        return np.column_stack([state.values(vectors) for state in header.states])

    given = dict(enumerate(header.listed("ChannelNames")))
    names = [given.get(index) or str(index + 1) for index in range(header.channels)]
    state_names = [state.name for state in header.states]
    bits = max((state.bits for state in header.states), default=0)
    state_type = "<f4" if bits <= 24 else "<f8" if bits <= 53 else "<u8"
    signal_type = scaled_type(header.sample_type, gains, zeros * gains)
    first, second = (Timing(rate, [Stretch(0.0, 0.0, count)]) for _ in range(2))
    recording.signals = [
        RecordedSignal("signal", first, names, [unit] * len(names), samples, signal_type),
        RecordedSignal("states", second, state_names, [""] * len(state_names), states, state_type),
    ]
    if state_names:
        step = max(_PIECE_BYTES // max(layout.itemsize, 8 * len(state_names)), 1)
        recording.events = list(_changes(state_names, states, range(0, count, step), rate))
    recording.date = _date(header.first("StorageTime"))
    return recording


def _changes(
    names: list[str], states: Callable[[int, int], Any], firsts: range, rate: float
) -> Iterator[RecordedEvent]:
    """Before the first sample, every state counts as 0."""
    before = np.zeros((1, len(names)), np.uint64)
    for first in firsts:
        values = states(first, min(first + firsts.step, firsts.stop))
        for row, column in np.argwhere(values != np.vstack([before, values[:-1]])).tolist():
            yield RecordedEvent((first + row) / rate, names[column], int(values[row, column]))
        before = values[-1:]


def _date(text: str) -> str | None:
    for pattern in ("%Y-%m-%dT%H:%M:%S", "%a %b %d %H:%M:%S %Y"):
        with contextlib.suppress(ValueError):  # It is in the other pattern, or the file has none.
            return datetime.strptime(text, pattern).isoformat()
    return None
