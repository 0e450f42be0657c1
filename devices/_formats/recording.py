"""What any recorder's file holds. Samples stay in the file until they are asked for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tg._base.problems import BadValueError
from tg._files.scalars import Value
from tg._runfolder import reader
from tg._runfolder.sample_types import USUAL_TYPE
from tg._runfolder.unobserved import Gap, moved

_LONGEST_S = 1e8
_FASTEST_HZ = 1e10


class Stretch(NamedTuple):
    """Samples with no gap among them. Both times are of the first."""

    time: float
    device_time: float
    samples: int
    rate: float = 0  # Its own, if that is not the signal's.

    def seconds(self, signal_rate: float) -> float:
        return self.samples / (self.rate or signal_rate)

    def part(self, first: int, stop: int, signal_rate: float) -> "Stretch":
        since, samples = first / (self.rate or signal_rate), min(stop, self.samples) - first
        return Stretch(self.time + since, self.device_time + since, samples, self.rate)


class Timing(NamedTuple):
    rate: float
    stretches: list[Stretch]
    notes: tuple[str, ...] = ()  # How it differs from the stamps. Each follows the signal's name.


@dataclass
class RecordedSignal:
    name: str
    timing: Timing
    channel_names: list[str]
    units: list[str]  # Of each channel; empty where the file does not tell.
    read: Callable[[int, int], Any]  # From a first row up to another: (samples, channels).
    dtype: str = USUAL_TYPE  # The narrowest that keeps the file's precision.

    @classmethod
    def saved(cls, name: str, saved: reader.Signal) -> "RecordedSignal":
        """One of a run folder. If that was cut off, its last rows have no samples."""
        stretches, (left, width) = [], saved.data.shape
        for row in saved.chunks:
            samples = min(row["samples"], left)
            own_rate = row.get("rate") or 0
            stretches.append(Stretch(row["time"], row["device_time"], samples, own_rate))
            if not (left := left - samples):
                break
        names = saved._facts.get("channel_names") or [str(n + 1) for n in range(width)]
        timing, kind = Timing(saved.rate, stretches), saved.data.dtype.str
        return cls(name, timing, names, [""] * width, lambda a, b: saved.data[a:b], kind)

    @property
    def rate(self) -> float:
        return self.timing.rate

    @property
    def stretches(self) -> list[Stretch]:
        return self.timing.stretches

    @property
    def samples(self) -> int:
        return sum(stretch.samples for stretch in self.stretches)


class RecordedEvent(NamedTuple):
    time: float
    name: str
    value: Value | None


class RecordedTrial(NamedTuple):
    start: float
    stop: float
    columns: dict[str, Value | None]


class Track(NamedTuple):
    times: Any
    positions: Any  # (samples, 3). A z that it lacks is NaN.
    unit: str


_SPIKE = np.dtype([("time", "f8"), ("channel", "i8"), ("unit", "i8"), ("device_time", "f8")])


def spike_table(times: Any, channels: Any, units: Any) -> Any:
    table = np.empty(len(times), _SPIKE)
    table["time"] = table["device_time"] = times
    table["channel"], table["unit"] = channels, units
    return table


@dataclass
class Recording:
    """A reader gives times on the recorder's clock, carried on over any restart of it.

    `normalize` then puts them in order, and counts them from `start`.
    """

    start: float = math.inf  # If the file does not tell, it starts with the first thing in it.
    duration: float = 0.0
    date: str | None = None
    spikes: Any = field(default_factory=lambda: spike_table((), (), ()))
    events: list[RecordedEvent] = field(default_factory=list)
    words: str | None = None  # The name of the events that are its digital input.
    signals: list[RecordedSignal] = field(default_factory=list)
    trials: list[RecordedTrial] = field(default_factory=list)
    tracks: dict[str, Track] = field(default_factory=dict)
    unobserved: list[Gap] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # What was left out, or is doubtful.
    cut: str | None = None  # Why this is only the first part of what was recorded.

    @property
    def is_empty(self) -> bool:
        return not (len(self.spikes) or self.events or self.signals or self.trials or self.tracks)

    def normalize(self) -> None:
        self._tidy_signals()
        if self.is_empty:
            return
        first, last = self._span()
        self.start = start = min(self.start, first)
        self.duration = last - start
        self.unobserved = moved(self.unobserved, start, self.duration)
        self.spikes = self.spikes[np.argsort(self.spikes["time"], kind="stable")]
        self.spikes["time"] -= start
        events = (RecordedEvent(time - start, name, value) for time, name, value in self.events)
        self.events = sorted(events, key=lambda event: event.time)
        self.trials = [RecordedTrial(a - start, b - start, cells) for a, b, cells in self.trials]
        for signal in self.signals:
            signal.stretches[:] = [s._replace(time=s.time - start) for s in signal.stretches]
        for name, (times, positions, unit) in self.tracks.items():
            order = np.argsort(times, kind="stable")
            self.tracks[name] = Track(times[order] - start, positions[order], unit)

    def _tidy_signals(self) -> None:
        self.signals = [signal for signal in self.signals if signal.samples and signal.units]
        taken: set[str] = set()
        for signal in self.signals:
            if not 0 < signal.rate < _FASTEST_HZ:
                raise damaged(f"the signal '{signal.name}' has a rate of {signal.rate:g} Hz")
            stem, number = signal.name, 1
            while signal.name in taken:
                signal.name = f"{stem} ({(number := number + 1)})"
            taken.add(signal.name)
            self.notes += (f"the signal '{signal.name}' {note}" for note in signal.timing.notes)

    def _times(self) -> Iterator[tuple[str, Any]]:
        yield "its spikes", self.spikes["time"]
        by_name: dict[str, list[float]] = {}
        for time, name, _ in self.events:
            by_name.setdefault(f"the events '{name}'", []).append(time)
        yield from by_name.items()
        yield "its trials", [t for trial in self.trials for t in trial[:2] if not math.isnan(t)]
        for name, track in self.tracks.items():
            yield f"the positions '{name}'", track.times
        for one in self.signals:
            ends = [s.time + share * s.seconds(one.rate) for s in one.stretches for share in (0, 1)]
            yield f"the signal '{one.name}'", ends

    def _span(self) -> tuple[float, float]:
        ends = [] if math.isinf(self.start) else [(self.start, "its start")]
        for what, times in self._times():
            if not np.isfinite(times).all():
                raise damaged(f"a time of {what} is not a number")
            ends += [(float(end(times)), what) for end in (np.min, np.max) if len(times)]
        (first, earliest), (last, latest) = (end(ends, default=(0.0, "")) for end in (min, max))
        if not last - first < _LONGEST_S:
            raise BadValueError(
                f"its times span years: {first:,.3f} s ({earliest}) to {last:,.3f} s ({latest})",
                "Either a stamp is damaged, or they are on different clocks.",
            )
        return first, last


def pieces(stretches: list[Stretch], rate: float, size: int) -> Iterator[tuple[int, Stretch]]:
    """The stretches in parts of up to `size` samples, each with the number of its first row."""
    row = 0
    for stretch in stretches:
        for done in range(0, stretch.samples, size):
            yield row + done, stretch.part(done, done + size, rate)
        row += stretch.samples


def ticks_of(seconds: Any, rate: int) -> Any:
    """The first tick at or after each time."""
    return np.ceil(np.asarray(seconds) * rate - 1e-6).astype(np.int64)


def damaged(cause: str) -> BadValueError:
    return BadValueError(f"the file is damaged: {cause}")
