"""Blackrock's and Ripple's .nev, versions 2.1 to 3.0.

It is read here, as neo's reader needs a lower-case suffix, opens the file's neighbours too, and
passes over a cut packet.
"""

import struct
from collections import Counter
from typing import Any

import numpy as np

from devices._formats.binary import BinaryFile, date_of
from devices._formats.recording import RecordedEvent, Recording, damaged, spike_table
from tg._base.problems import BadValueError

_HEADER = struct.Struct("<8sBBHIIII8H32s256sI")
_EXTENDED_HEADER = 32
_PIECE_BYTES = 1 << 23
_INPUTS, _COMMENT, _CONTINUED = 0, 0xFFFF, 0xFFFFFFFF
_PORT, _PERIODIC, _SERIAL = 1, 64, 128  # Why a packet of inputs was written.
_RESTART_S = 1  # Packets are a little out of order even when the clock runs on.
_DISORDER_S = 0.05
_MOST_STRAYS = 32  # In a row.


def read(source: BinaryFile) -> Recording:
    header = _HEADER.unpack(source.header(0, _HEADER.size))
    _, major, minor, _, offset, size, clock_hz, _, year, month, _, day, *time_of_day = header[:15]
    if major not in (2, 3):
        raise BadValueError(f"the file has NEV version {major}.{minor}, and TG reads 2.1 to 3.0")
    least = 16 if major == 3 else 12
    if offset != _HEADER.size + header[-1] * _EXTENDED_HEADER or not least <= size <= 4096:
        raise damaged("the sizes in its header do not fit together")
    if not clock_hz:
        raise damaged("its header gives its clock no rate")
    source.header(offset - 1, 1)
    recording = Recording(date=date_of(year, month, day, *time_of_day))
    if major == 2:  # Later clocks do not start with the recording, and may count from 1970.
        recording.start = 0
    packets = _Packets(major, size, clock_hz)
    count, rest = divmod(source.size - offset, size)
    recording.cut = source.cut_short("inside a packet") if rest else None
    for first in range(0, count, step := _PIECE_BYTES // size):
        piece = source.records(packets.layout, offset + first * size, min(step, count - first))
        # A crash leaves zeros where the last packets should have been.
        blank = np.flatnonzero(~piece.view("u1").reshape(-1, size).any(axis=1))
        packets.take(piece[: blank[0]] if len(blank) else piece)
        if len(blank):
            recording.cut = source.breaks_at(offset + (first + int(blank[0])) * size, "packet")
            break
    packets.add_to(recording)
    return recording


class _Packets:
    def __init__(self, major: int, size: int, clock_hz: int) -> None:
        stamp, self._last_electrode = (8, 10_000) if major == 3 else (4, 2048)
        self.layout = np.dtype(
            [
                ("stamp", f"<u{stamp}"),
                ("id", "<u2"),
                ("detail", "u1"),  # A unit, a reason or a character set.
                ("reserved", "u1"),
                ("body", f"V{size - stamp - 4}"),
            ]
        )
        self._clock_hz = clock_hz
        self._spikes = [spike_table((), (), ())]
        self._events: list[RecordedEvent] = []
        self._others = 0
        self._stamps = [np.empty(0)]  # Of spikes and inputs, in the order of the file.
        self._taken = 0
        self._spike_places = [np.empty(0, int)]  # Among those stamps.
        self._event_places: list[int] = []

    def take(self, packets: Any) -> None:
        packets = packets[packets["stamp"] != _CONTINUED]
        ids, device_times = packets["id"], packets["stamp"] / self._clock_hz
        is_spike = (ids > 0) & (ids <= self._last_electrode)
        is_event = (ids == _INPUTS) | (ids == _COMMENT)
        self._others += int((~is_spike & ~is_event).sum())
        # A comment bears the time at which its typing began, so it shows no restart.
        is_punctual = is_spike | (ids == _INPUTS)
        places = self._taken + np.cumsum(is_punctual)
        self._stamps.append(device_times[is_punctual])
        self._taken += len(self._stamps[-1])
        columns = device_times, ids, packets["detail"]
        self._spikes.append(spike_table(*(column[is_spike] for column in columns)))
        self._spike_places.append(places[is_spike])
        rows = zip(*(c[is_event].tolist() for c in (device_times, places, packets)), strict=True)
        for time, place, (_, kind, detail, _, body) in rows:
            if kind == _COMMENT:
                text = body[4:].decode("utf-16-le" if detail == 1 else "cp1252", errors="replace")
                self._events.append(RecordedEvent(time, "comment", text.partition("\0")[0]))
            else:
                self._take_inputs(time, detail, body)
            self._event_places += [place] * (len(self._events) - len(self._event_places))

    def _take_inputs(self, time: float, reason: int, body: bytes) -> None:
        before, word = len(self._events), int.from_bytes(body[:2], "little")
        if reason & (_SERIAL | _PORT):
            name = "serial" if reason & _SERIAL else "digital"
            self._events.append(RecordedEvent(time, name, word))
        elif reason & _PERIODIC:
            self._events.append(RecordedEvent(time, "periodic", word))
        for line in range(1, 6):
            if reason >> line & 1:
                level = int.from_bytes(body[2 * line : 2 * line + 2], "little", signed=True)
                self._events.append(RecordedEvent(time, f"input {line}", level))
        self._others += len(self._events) == before

    def add_to(self, recording: Recording) -> None:
        restarts, strays = _falls(np.concatenate(self._stamps))
        places, shifts = np.array([*restarts], int), np.cumsum([0, *restarts.values()])
        recording.spikes = np.concatenate(self._spikes)
        recording.spikes["time"] += shifts[places.searchsorted(np.concatenate(self._spike_places))]
        later = shifts[places.searchsorted(self._event_places)].tolist()
        pairs = zip(self._events, later, strict=True)
        recording.events = [event._replace(time=event.time + shift) for event, shift in pairs]
        counts = Counter(event.name for event in self._events)
        lines = (name for name, _ in counts.most_common() if name.startswith("input"))
        recording.words = "digital" if "digital" in counts else next(lines, None)
        if self._others:
            what = "stimulation, video, tracking or settings"
            recording.notes.append(f"packets of {what} are left out: {self._others:,}")
        if restarts:
            note = f"its clock started again ({len(restarts):,} in all); 'time' goes on over that"
            recording.notes.append(note)
        if strays:
            note = f"packets stamped over {_RESTART_S} s out of order keep their stamps: {strays:,}"
            recording.notes.append(note)


def _falls(stamps: Any) -> tuple[dict[int, float], int]:
    """By how much the clock went back at each restart, and how many stamps only stray."""
    restarts, strays = {}, 0
    for at in (np.flatnonzero(np.diff(stamps) < -_RESTART_S) + 1).tolist():
        high, low = stamps[at - 1], stamps[at]
        # The stamps on a stray's two sides fit together, and outnumber it.
        late = _strays(-stamps[:at][::-1][: _MOST_STRAYS + 1], -low)
        early = _strays(stamps[at : at + _MOST_STRAYS + 1], high)
        fitting = [n for n, room in ((late, at), (early, len(stamps) - at)) if 0 < n <= room / 2]
        if fitting:
            strays += min(fitting)
        else:
            restarts[at] = float(high - low)
    return restarts, strays


def _strays(stamps: Any, goal: float) -> int:
    """How many come before a leap up to about `goal`, or 0 if there is no such leap."""
    count, half = int(np.argmax(stamps > goal - _DISORDER_S)), (goal - stamps[0]) / 2
    is_leap = count and stamps[count] - stamps[count - 1] > half
    return count if is_leap and stamps[count] - goal < max(half, _RESTART_S) else 0
