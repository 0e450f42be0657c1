"""Plays recorded spikes, samples, words and positions, each in the tick in which it fell."""

import bisect
import contextlib
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from devices._formats.binned import Binned, find_array, read_binned, refusal
from devices._formats.opening import as_file_problem, is_recorder_file, open_recording
from devices._formats.recording import RecordedSignal, Stretch, Timing, pieces, ticks_of
from devices._simulators.settings import Playback, Recorded
from tg import Run, read_run
from tg._base.arrivals import Arrival, Command, PositionSample, RecorderWord, Samples, Spikes
from tg._base.problems import BadValueError, Problem, suggest, warning_at
from tg._files.text import resolve
from tg._model.streams import NeuralStream, Stream, StreamContext
from tg._runfolder import unobserved
from tg._runfolder.sample_types import USUAL_TYPE
from tg._runfolder.stretches import SpikeArrays, rate_of, read_positions, read_spikes

_SIGNAL_CHUNK_S = 0.02
_MOST_IN_A_BIN = 10_000

_Piece = tuple[float, int, Stretch]  # When it is due, its first row, and its times and length.


def _short_chunks(signal: RecordedSignal, start: float) -> Iterator[_Piece]:
    """As a recorder would send them, each once its last sample is over."""
    rate, size, row = signal.rate, max(round(_SIGNAL_CHUNK_S * signal.rate), 1), 0
    for stretch in signal.stretches:
        early = math.ceil((start - stretch.time) * (stretch.rate or rate) - 1e-6)
        skipped = min(max(early, 0), stretch.samples)
        for first, piece in pieces([stretch.part(skipped, stretch.samples, rate)], rate, size):
            yield piece.time + piece.seconds(rate), row + skipped + first, piece
        row += stretch.samples


def _uncounted(counts: Any, width: float) -> list[unobserved.Gap]:
    """The times of each unit's bins that are NaN."""
    edges = np.diff(np.isnan(counts), axis=0, prepend=False, append=False).T
    spans = ((np.flatnonzero(column).reshape(-1, 2) * width).tolist() for column in edges)
    return unobserved.spike_gaps(
        {(channel, 1): [(a, b) for a, b in own] for channel, own in enumerate(spans, 1)}
    )


class _SignalPlayer:
    """Fetches each chunk only when it is due, so that a recording of any size can be played."""

    def __init__(
        self, source: "PlaybackStream", signal: RecordedSignal, chunks: Iterable[_Piece]
    ) -> None:
        self._source, self._signal = source, signal
        self._facts = None if signal.dtype == USUAL_TYPE else {"dtype": signal.dtype}
        self._chunks = (chunk for chunk in chunks if chunk[2].time >= source.start - 1e-9)
        self._advance()

    def _advance(self) -> None:
        self.due = math.inf
        if chunk := next(self._chunks, None):
            seconds, self._first, self._stretch = chunk
            self.due = int(self._source.ticks_at(seconds))

    def take(self) -> Samples:
        signal, (time, device_time, samples, _) = self._signal, self._stretch
        with as_file_problem(self._source.path), np.errstate(all="ignore"):
            data = np.array(signal.read(self._first, self._first + samples), signal.dtype)
        self._advance()
        task_time = time - self._source.start
        return Samples(signal.name, task_time, device_time, signal.rate, data, facts=self._facts)


class PlaybackStream(NeuralStream):
    def __init__(self, settings: Playback, context: StreamContext) -> None:
        self.signals: list[tuple[str, float, int]] = []  # Name, rate and number of channels.
        self.path = resolve(settings.file, context.folder)
        self._rate = context.world.clock.rate
        self.start = settings.start
        self._run: Run | None = None
        self._positions: tuple[Any, Any] | None = None
        self._tracks: dict[str, tuple[Any, Any]] = {}
        self._gaps: list[unobserved.Gap] = []
        self._players: list[_SignalPlayer] = []
        self._words: deque[tuple[int, RecorderWord]] = deque()
        with contextlib.ExitStack() as resources:
            if self.path.is_dir():
                spikes, seconds = self._open_run()
            elif is_recorder_file(self.path):
                spikes, seconds = self._open_file(resources, context.warnings)
            else:
                spikes, seconds = self._open_binned(settings, context)
            if self.start and seconds <= self.start:
                message = f"the recording lasts {seconds:g} s, and 'start' is {self.start:g}"
                raise refusal(self.path, message)
            self._resources = resources.pop_all()
        self._last_tick = int(self.ticks_at(seconds))
        self._gaps = unobserved.moved(self._gaps, self.start, seconds - self.start)
        if any(gap.of != unobserved.POSITION for gap in self._gaps):
            message = "parts of it were not observed, which a decoder will take for silence"
            hint = f"Training leaves them out. The run lists them in {unobserved.FILE}."
            context.warnings.append(warning_at(self.path, message, "recording-note", hint))
        self._fired, self._which = spikes.by_unit()
        self.units = self.units or self._fired
        self._times = np.round(spikes.times - self.start, 6)
        self._device_times = spikes.device_times
        self._due = spikes.ticks
        self._next = int(np.searchsorted(self._due, 0, side="right" if self.start else "left"))

    def ticks_at(self, times: Any) -> Any:
        """The tick in which each time of the recording is played."""
        return ticks_of(times - self.start, self._rate)

    def _open_run(self) -> tuple[SpikeArrays, float]:
        self._run = run = read_run(self.path)
        spikes, rate, converted = read_spikes(run), rate_of(run), run.info.get("converted")
        # A decoder's features are computed again from the samples.
        for name, saved in (pair for pair in run.signals.items() if "of" not in pair[1]._facts):
            signal = RecordedSignal.saved(name, saved)
            firsts = np.cumsum([0, *(stretch.samples for stretch in signal.stretches)]).tolist()
            dues = (tick / rate for tick in saved.chunks["tick"])
            chunks = (c for c in zip(dues, firsts, signal.stretches, strict=False) if c[2].samples)
            self._add_signal(signal, None if converted else chunks)
        self._gaps = unobserved.read_gaps(run)
        words = converted.get("words") if converted else "digital"
        heard = (row for row in run.events if (row["kind"], row["name"]) == ("recorder", words))
        self._add_words((row["time"], row["clock"], row["value"]) for row in heard)
        if not len(spikes.ticks) and not self.signals and not self._words:
            raise refusal(self.path, "this run has no spikes or signals to play")
        arrived = spikes.times if converted else spikes.ticks / rate
        last_word = self._words[-1][0] / self._rate + self.start if self._words else 0
        seconds = run.info.get("duration") or max(spikes.ticks.max(initial=0) / rate, last_word)
        return replace(spikes, ticks=self.ticks_at(arrived)), float(seconds)

    def _open_file(
        self, resources: contextlib.ExitStack, warnings: list[Problem]
    ) -> tuple[SpikeArrays, float]:
        recording = resources.enter_context(open_recording(self.path))
        spikes = recording.spikes
        warnings += (warning_at(self.path, n, "recording-note") for n in recording.notes)
        for signal in recording.signals:
            self._add_signal(signal)
        self._gaps = recording.unobserved
        words = (event for event in recording.events if event.name == recording.words)
        self._add_words((word.time, word.time, word.value) for word in words)
        if not len(spikes) and not self.signals and not self._words:
            raise refusal(self.path, "this file has no spikes, signals or digital words to play")
        self._tracks = {name: (t.times, t.positions) for name, t in recording.tracks.items()}
        times, channels, units = spikes["time"], spikes["channel"], spikes["unit"]
        due = self.ticks_at(times)
        return SpikeArrays(times, channels, units, spikes["device_time"], due), recording.duration

    def _open_binned(self, settings: Playback, context: StreamContext) -> tuple[SpikeArrays, float]:
        """A bin's spikes are spread evenly over it, and its position holds from its end."""
        binned = read_binned(self.path, context.warnings, settings.counts, settings.positions)
        if (width := settings.bin or binned.bin_s) is None:
            hint = "Give the width of its bins as 'bin' in the rig."
            raise refusal(self.path, "the file has no 'time'", hint)
        counts = np.nan_to_num(binned.counts, posinf=-1)
        if (bad := np.argwhere((counts < 0) | (counts % 1 != 0) | (counts > _MOST_IN_A_BIN))).size:
            row, column = bad[0]
            found = f"unit {column + 1} has {binned.counts[row, column]:g} in bin {row + 1}"
            raise refusal(self.path, f"{found}, which is no count of spikes")
        self.units = [(channel, 1) for channel in range(1, counts.shape[1] + 1)]
        self._gaps = _uncounted(binned.counts, width)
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
            self._add_signal(self._array_signal(binned, settings.samples, settings.sample_rate))
        units, device_times = np.ones_like(channels), np.round(times + binned.first_time, 6)
        spikes = SpikeArrays(times, channels, units, device_times, self.ticks_at(times))
        return spikes, len(counts) * width

    def _array_signal(self, binned: Binned, name: str, rate: float) -> RecordedSignal:
        data = find_array(self.path, binned.arrays, name, ())
        data = data if data.shape[0] >= data.shape[1] else data.T
        timing = Timing(rate, [Stretch(0, binned.first_time, len(data))])
        blank = [""] * data.shape[1]
        with np.errstate(over="ignore"):  # MATLAB keeps even a converter's steps as doubles.
            is_narrow = np.array_equal(data.astype(USUAL_TYPE), data, equal_nan=True)
        kind = USUAL_TYPE if is_narrow else "<f8"
        return RecordedSignal(
            name, timing, blank, blank, lambda first, stop: data[first:stop], kind
        )

    def _add_signal(self, signal: RecordedSignal, chunks: Iterable[_Piece] | None = None) -> None:
        self.signals.append((signal.name, signal.rate, len(signal.units)))
        chunks = chunks or _short_chunks(signal, self.start)
        self._players.append(_SignalPlayer(self, signal, chunks))

    def tables(self) -> Mapping[str, str]:
        """A gap in the positions is in the run's own, which are invalid there."""
        gaps = [gap for gap in self._gaps if gap.of != unobserved.POSITION]
        return {unobserved.FILE: unobserved.table_of(gaps)} if gaps else {}

    def _add_words(self, words: Iterable[tuple[float, float, Any]]) -> None:
        """Each with the time at which it is due, and that at which the recorder saw it."""
        for due, clock, word in words:
            if type(word) is int and due >= self.start:
                tick = int(self.ticks_at(due))
                self._words.append((tick, RecorderWord(word, clock - self.start)))

    def positions(self, name: str) -> tuple[list[int], Any]:
        """The ticks at which they change, and x, y and z from each."""
        found = self._positions or self._tracks.get(name)
        for of in ("input", "target") if self._run else ():
            assert self._run is not None
            ticks, values = read_positions(self._run, name, of)
            found = found or ((ticks / rate_of(self._run), values) if len(ticks) else None)
        if found is None:
            named = f" named {name!r}" if self._run or self._tracks else ""
            hint = suggest(name, self._tracks)
            raise BadValueError(f"the recording has no positions{named}", hint, "bad-recording")
        times, values = found[0] - self.start, found[1]
        gaps = [gap for gap in self._gaps if (gap.of, gap.target) == (unobserved.POSITION, name)]
        places = times.searchsorted(lost := [gap.start for gap in gaps], side="right")
        times, values = np.insert(times, places, lost), np.insert(values, places, np.nan, axis=0)
        return ticks_of(times, self._rate).tolist(), values

    def read(self, tick: int) -> Sequence[Arrival]:
        arrivals: list[Arrival] = []
        if self._next < len(self._due) and self._due[self._next] <= tick:
            part = slice(self._next, int(self._due.searchsorted(tick, side="right")))
            self._next = part.stop
            units = [self._fired[index] for index in self._which[part].tolist()]
            times, device_times = self._times[part].tolist(), self._device_times[part].tolist()
            arrivals.append(Spikes(times, units, device_times))
        for player in self._players:
            while player.due <= tick:
                arrivals.append(player.take())
        while self._words and self._words[0][0] <= tick:
            arrivals.append(self._words.popleft()[1])
        if tick > self._last_tick:
            arrivals.append(Command("stop", reason="the recording was over"))
        return arrivals

    def close(self) -> None:
        self._resources.close()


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
        position = tuple(self._values[self._played - 1].tolist())
        recorded = tuple(self._recorded[self._played - 1].tolist())
        valid = position if all(map(math.isfinite, position)) else None
        return (PositionSample(self._name, valid, tick / self._rate, None, recorded),)
