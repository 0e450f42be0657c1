"""What `tg analyze` reads from a run folder or a recorder's file: a signal, and behaviour."""

import contextlib
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from decoders._filters.arrays import Floats
from devices._formats.opening import as_file_problem, open_recording
from devices._formats.recording import RecordedSignal, Recording
from runner._system.terminal import say
from tg import Run, read_run
from tg._base.problems import shorten, warning_at
from tg._runfolder.stretches import rate_of, read_positions
from tg._runfolder.unobserved import Gap, lacks_behaviour, read_gaps

_PIECE_VALUES = 1 << 20
_STATES = "states"  # BCI2000's, which are all 0 until their first event.
_DERIVED = " features", " baseline"
_STATE_KINDS = "recorder", "variable", "marker", "input", "output"
Changes = list[tuple[float, str]]


def label(value: Any) -> str:
    """So that 1, 1.0 and '1' are the same value."""
    try:
        return f"{float(value):.15g}"
    except (TypeError, ValueError):
        return str(value)


def _pick(names: Collection[str], name: str | None, noun: str, flag: str) -> str:
    """The given name if it is among them, or else the only one."""
    if name is None and len(names) == 1:
        return next(iter(names))
    if name is not None and name in names:
        return name
    known = shorten(", ".join(names), 300)
    if name is None and names:
        raise ValueError(f"there is more than one {noun}; name one with {flag}: {known}")
    wanted = f"{noun} '{name}'" if name else noun
    raise ValueError(f"there is no {wanted}" + f"; there is: {known}" * bool(known))


@dataclass
class AnalysisInput:
    path: Path
    signal: RecordedSignal
    _track: Callable[[str | None], tuple[str, Floats, Floats]]  # Its name, times and positions.
    _states: Callable[[], dict[str, Changes]]
    _gaps: list[Gap]

    def blocks(self) -> Iterator[Floats]:
        size = max(_PIECE_VALUES // len(self.signal.channel_names), 1)
        total = self.signal.samples
        for first in range(0, total, size):
            with as_file_problem(self.path):
                block = np.asarray(self.signal.read(first, min(first + size, total)), float)
            yield block

    def times_of(self, samples: Floats) -> Floats:
        """On the behaviour's clock, allowing for gaps in the signal."""
        times, _, counts, own_rates = np.array(self.signal.stretches).T
        firsts = np.cumsum(counts) - counts
        which = np.maximum(np.searchsorted(firsts, samples, side="right") - 1, 0)
        rates = np.where(own_rates, own_rates, self.signal.rate)
        found: Floats = times[which] + (samples - firsts[which]) / rates[which]
        return found

    def positions(self, target: str | None, axes: str, times: Floats) -> Floats:
        name, changed_at, values = self._track(target)
        values = values[:, ["xyz".index(axis) for axis in axes]]
        for axis, column in zip(axes, values.T, strict=True):
            if np.isnan(column).all():
                raise ValueError(f"the positions have no {axis}")
        latest = np.searchsorted(changed_at, times, side="right") - 1
        is_known = (latest >= 0) & ~lacks_behaviour(self._gaps, name, times)
        return np.where(is_known[:, None], values[latest], np.nan)

    def labels(self, state: str, contrast: list[str], times: Floats) -> Floats:
        """1 while the state has the first value, 0 with the second, and otherwise NaN."""
        states = self._states()
        changes = states[_pick(states, state, "state", "--state")]
        seen = dict.fromkeys(value for _, value in changes)
        for value in contrast:
            if value not in seen:
                known = shorten(", ".join(seen), 200)
                raise ValueError(f"'{state}' is never {value}; its values are {known}")
        codes = {contrast[0]: 1.0, contrast[1]: 0.0}
        coded = np.array([np.nan, *(codes.get(value, np.nan) for _, value in changes)])
        labels = coded[np.searchsorted([time for time, _ in changes], times, side="right")]
        return np.where(lacks_behaviour(self._gaps, None, times), np.nan, labels)


@contextlib.contextmanager
def open_source(path: Path, signal: str | None, rate: float | None) -> Iterator[AnalysisInput]:
    if path.is_dir():
        yield _from_run(path, read_run(path), signal)
        return
    with open_recording(path, rate=rate) as recording:
        for note in recording.notes:
            say(warning_at(path, note, "recording-note"))
        yield _from_file(path, recording, signal)


def _choose_signal(signals: Collection[str], name: str | None) -> str:
    """A run may hold the features that it made from a signal, which are not worth offering."""
    raw = [one for one in signals if one != _STATES and not one.endswith(_DERIVED)]
    return _pick(signals if name else raw, name, "signal", "--signal")


def _by_name(events: Iterable[tuple[float, str, Any]], start_at_0: bool) -> dict[str, Changes]:
    states: dict[str, Changes] = {}
    for time, name, value in events:
        first: Changes = [(0.0, "0")] if start_at_0 and time > 0 else []
        states.setdefault(name, first).append((time, label(value)))
    return states


def _from_file(path: Path, recording: Recording, name: str | None) -> AnalysisInput:
    signals = {one.name: one for one in recording.signals}

    def track(target: str | None) -> tuple[str, Floats, Floats]:
        if not recording.tracks:
            raise ValueError("the file has no positions; for labelled periods, give --state")
        chosen = _pick(recording.tracks, target, "track of positions", "--target")
        times, values, _ = recording.tracks[chosen]
        return chosen, np.append(times, times[-1] + 1e-6), np.vstack([values, np.full(3, np.nan)])

    signal = signals[_choose_signal(signals, name)]
    states = partial(_by_name, recording.events, _STATES in signals)
    return AnalysisInput(path, signal, track, states, recording.unobserved)


def _from_run(path: Path, run: Run, name: str | None) -> AnalysisInput:
    name = _choose_signal(run.signals, name)
    signal = RecordedSignal.saved(name, run.signals[name])

    def track(target: str | None) -> tuple[str, Floats, Floats]:
        ticks, values = read_positions(run, target or "cursor", "target")
        if not len(ticks):
            targets = dict.fromkeys(row["name"] for row in run.kinematics if row["of"] == "target")
            if not targets:
                raise ValueError("the run has no positions; for labelled periods, give --state")
            return track(_pick(targets, target, "target", "--target"))
        return target or "cursor", ticks / rate_of(run), values

    def events() -> Iterator[tuple[float, str, Any]]:
        for row in run.events:
            if row["kind"] == "enter":
                yield row["time"], "epoch", row["name"]
            elif row["kind"] in _STATE_KINDS:
                yield row["time"], row["name"], row["value"]

    return AnalysisInput(
        path, signal, track, lambda: _by_name(events(), _STATES in run.signals), read_gaps(run)
    )
