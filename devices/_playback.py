"""Plays recorded spikes, samples and positions into a run, each in the tick in which it fell."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from devices._binned import find_array, read_binned, refusal
from devices._simulated import Playback, Recorded
from tg import Run, read_run
from tg._engine.arrivals import Arrival, Command, PositionSample, Samples, Spikes
from tg._files.text import resolve
from tg._problems import BadValueError
from tg._runfolder.stretches import SpikeArrays, rate_of, read_positions, read_spikes
from tg._streams import NeuralStream, Stream, StreamContext

_SIGNAL_CHUNK_S = 0.02
_MOST_IN_A_BIN = 10_000


def _ticks(seconds: Any, rate: int) -> Any:
    return np.ceil(np.asarray(seconds) * rate - 1e-6).astype(np.int64)


@dataclass
class _Signal:
    name: str
    rate: float
    data: Any
    chunks: list[tuple[int, int, int, float, float]]  # Tick, first and last row, time, device time.
    played: int = 0


class PlaybackStream(NeuralStream):
    def __init__(self, settings: Playback, context: StreamContext) -> None:
        self._path = resolve(settings.file, context.folder)
        self._rate = context.world.clock.rate
        self._start = settings.start
        self._run: Run | None = None
        self._positions: tuple[Any, Any] | None = None
        self._signals: list[_Signal] = []
        if self._path.is_dir():
            spikes, seconds = self._open_run()
        else:
            spikes, seconds = self._open_binned(settings, context)
        if seconds <= self._start:
            raise refusal(
                self._path, f"the recording lasts {seconds:g} s, and 'start' is {self._start:g}"
            )
        self._last_tick = int(_ticks(seconds - self._start, self._rate))
        self._fired, self._which = spikes.by_unit()
        self.units = self.units or self._fired
        self._times, self._device_times = (
            np.round(spikes.times - self._start, 6),
            spikes.device_times,
        )
        self._due = spikes.ticks
        self._next = int(np.searchsorted(self._due, 0, side="right" if self._start else "left"))

    def _open_run(self) -> tuple[SpikeArrays, float]:
        self._run = run = read_run(self._path)
        spikes, rate = read_spikes(run), rate_of(run)
        for name, signal in run.signals.items():
            stops = np.cumsum(counts := signal.chunks["samples"]).tolist()
            rows = zip(signal.chunks, counts, stops, strict=True)
            self._add_signal(
                name,
                signal.rate,
                signal.data,
                [(c["tick"] / rate, b - n, b, c["time"], c["device_time"]) for c, n, b in rows],
            )
        if not len(spikes.ticks) and not self._signals:
            raise refusal(self._path, "this run has no spikes or signals to play")
        due = _ticks(spikes.ticks / rate - self._start, self._rate)
        seconds = float(run.info.get("duration") or spikes.ticks.max(initial=0) / rate)
        return SpikeArrays(
            spikes.times, spikes.channels, spikes.units, spikes.device_times, due
        ), seconds

    def _open_binned(self, settings: Playback, context: StreamContext) -> tuple[SpikeArrays, float]:
        """A bin's spikes are spread evenly over it, and its position holds from its end."""
        binned = read_binned(self._path, context.warnings, settings.counts, settings.positions)
        if (width := settings.bin or binned.bin_s) is None:
            raise refusal(
                self._path,
                "the file has no 'time'",
                "Give the width of its bins as 'bin' in the rig.",
            )
        counts = np.nan_to_num(binned.counts, posinf=-1)
        if (bad := np.argwhere((counts < 0) | (counts % 1 != 0) | (counts > _MOST_IN_A_BIN))).size:
            row, column = bad[0]
            raise refusal(
                self._path,
                f"unit {column + 1} has {binned.counts[row, column]:g} in bin {row + 1}, "
                "which is no count of spikes",
            )
        self.units = [(channel, 1) for channel in range(1, counts.shape[1] + 1)]
        rows, columns = np.nonzero(counts)
        sizes = counts[rows, columns].astype(np.int64)
        places = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        times = (np.repeat(rows, sizes) + (places + 0.5) / np.repeat(sizes, sizes)) * width
        order = np.argsort(times, kind="stable")
        times, channels = times[order], np.repeat(columns + 1, sizes)[order]
        if binned.positions is not None:
            padded = np.full((len(counts), 3), np.nan)
            padded[:, 1] = 0
            padded[:, : binned.positions.shape[1]] = binned.positions
            self._positions = (np.arange(len(counts)) + 1) * width, padded
        if settings.samples and settings.sample_rate:
            data, rate = (
                find_array(self._path, binned.arrays, settings.samples, (), "samples"),
                settings.sample_rate,
            )
            data = data if data.shape[0] >= data.shape[1] else data.T
            firsts = range(0, len(data), size := max(round(_SIGNAL_CHUNK_S * rate), 1))
            chunks = [
                (
                    min(a + size, len(data)) / rate,
                    a,
                    a + size,
                    a / rate,
                    a / rate + binned.first_time,
                )
                for a in firsts
            ]
            self._add_signal(settings.samples, rate, data, chunks)
        due = _ticks(times - self._start, self._rate)
        spikes = SpikeArrays(
            times, channels, np.ones_like(channels), np.round(times + binned.first_time, 6), due
        )
        return spikes, len(counts) * width

    def _add_signal(
        self, name: str, rate: float, data: Any, chunks: list[tuple[float, int, int, float, float]]
    ) -> None:
        kept = [
            (
                int(_ticks(due - self._start, self._rate)),
                first,
                stop,
                time - self._start,
                device_time,
            )
            for due, first, stop, time, device_time in chunks
            if time >= self._start - 1e-9 and first < len(data)
        ]
        self._signals.append(_Signal(name, rate, np.array(data), kept))

    def positions(self, name: str) -> tuple[list[int], Any]:
        """The ticks at which they change, and x, y and z from each."""
        found = self._positions
        for of in ("input", "target") if self._run else ():
            assert self._run is not None
            ticks, values = read_positions(self._run, name, of)
            found = found or ((ticks / rate_of(self._run), values) if len(ticks) else None)
        if found is None:
            raise BadValueError(
                f"the recording has no positions{f' named {name!r}' * bool(self._run)}",
                code="bad-recording",
            )
        return _ticks(found[0] - self._start, self._rate).tolist(), found[1]

    def read(self, tick: int) -> Sequence[Arrival]:
        arrivals: list[Arrival] = []
        if self._next < len(self._due) and self._due[self._next] <= tick:
            part = slice(self._next, int(self._due.searchsorted(tick, side="right")))
            self._next = part.stop
            units = [self._fired[index] for index in self._which[part].tolist()]
            arrivals.append(
                Spikes(self._times[part].tolist(), units, self._device_times[part].tolist())
            )
        for signal in self._signals:
            while signal.played < len(signal.chunks) and signal.chunks[signal.played][0] <= tick:
                _, first, stop, time, device_time = signal.chunks[signal.played]
                signal.played += 1
                arrivals.append(
                    Samples(signal.name, time, device_time, signal.rate, signal.data[first:stop])
                )
        if tick > self._last_tick:
            arrivals.append(Command("stop", reason="the recording was over"))
        return arrivals


class RecordedStream(Stream):
    def __init__(self, name: str, settings: Recorded, source: PlaybackStream) -> None:
        self._name = name
        self._rate = source._rate
        self._ticks, values = source.positions(settings.name or name)
        self._recorded = values[:, :2] if np.isnan(values[:, 2]).all() else values
        valid = self._recorded[np.isfinite(self._recorded).all(axis=1)]
        centre = valid.mean(axis=0) if settings.centre and len(valid) else 0
        self._values = (self._recorded - centre) * settings.scale
        self._played = 0

    def read(self, tick: int) -> Sequence[Arrival]:
        if self._played == len(self._ticks) or self._ticks[self._played] > tick:
            return ()
        self._played = bisect.bisect_right(self._ticks, tick, self._played)
        position, recorded = (
            tuple(rows[self._played - 1].tolist()) for rows in (self._values, self._recorded)
        )
        valid = position if all(map(math.isfinite, position)) else None
        return (PositionSample(self._name, valid, tick / self._rate, None, recorded),)
