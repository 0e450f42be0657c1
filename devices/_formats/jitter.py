"""Fits even stretches to stamps that a computer gave to samples as they came, as LSL's are."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from devices._formats.misplaced import trusted_runs
from devices._formats.recording import Stretch, Timing
from devices._formats.timeline import bridge_restarts, evened, misstamped

_CRYSTAL = 0.01  # A stream that is further from its nominal rate is paced by a program.
_PACED_GAP_S, _PACED_GAP_SAMPLES = 0.1, 5  # Such a one has lost nothing in a shorter pause.
_NEARBY_S = 0.5  # Stamps that are further apart are of different chunks, and err independently.
_MOST_JITTER_S = 0.6
_SURE = 6  # Standard errors.


class Pace(NamedTuple):
    step_s: float
    jitter_s: float
    has_crystal: bool


def pace_of(stamps: Any, nominal_rate: float, is_markers: bool) -> Pace | None:
    """None if the samples come at no steady rate, whatever their stream says."""
    count, steps = len(stamps), np.diff(stamps)
    if count < 2:
        return None if is_markers else Pace(1 / nominal_rate, 0, True)
    usual = float(np.median(steps))
    is_even = usual > 0 and np.mean(np.abs(steps - usual) <= min(usual / 4, 0.02)) >= 0.8
    pace = _measure(stamps, nominal_rate)
    is_plausible = pace.step_s > 0 and (count >= 1000 or 0.5 < pace.step_s * nominal_rate < 2)
    is_dense = count >= 100 and pace.step_s <= 0.05 and pace.jitter_s < _MOST_JITTER_S
    if is_markers:
        return pace if is_dense and pace.has_crystal and pace.jitter_s < 0.02 else None
    return pace if is_plausible and (is_even or is_dense) else None


def _measure(stamps: Any, nominal_rate: float) -> Pace:
    def spans(lag: float) -> tuple[Any, int]:
        lag = max(min(int(lag), len(stamps) // 4), 1)
        return stamps[lag:] - stamps[:-lag], lag

    steps = spans(1)[0] * nominal_rate
    singles = steps[np.rint(steps) == 1]
    is_on_grid = np.mean(np.abs(steps - np.rint(steps)) < 0.25) > 0.95
    if is_on_grid and len(singles) > len(steps) / 2 and abs(singles.mean() - 1) < _CRYSTAL:
        guesses = [float(np.median(singles)) / nominal_rate]  # However many samples were lost.
    else:
        lags = (max(seconds * nominal_rate, 8) for seconds in (2, 0.25, 20))
        guesses = [float(np.median(span)) / lag for span, lag in map(spans, lags)]
    near = [guess for guess in guesses if abs(guess * nominal_rate - 1) < _CRYSTAL]
    step = (near or guesses)[0]
    # Only early stamps are counted, as a late one may follow lost samples.
    lags = (share * _NEARBY_S * nominal_rate for share in (0, 0.3, 0.55, 1))
    early = (2 * (lag * step - _usual_low(span, lag)) for span, lag in map(spans, lags))
    return Pace(step, max(0, *early), bool(near))


def _usual_low(spans: Any, lag: int) -> float:
    """Half a standard deviation below the middle, in most parts, so that stalls do not count."""
    parts = np.array_split(spans, min(max(len(spans) // max(3 * lag, 100), 1), 9))
    return float(np.median([np.quantile(part, 0.3) for part in parts]))


class _Line:
    """The least-squares line through the offsets of one stretch's sound stamps."""

    def __init__(self, first: int, stop: int, rows: Any, offsets: Any) -> None:
        self.first, self.stop, self.rows, self.offsets = first, stop, rows, offsets
        self.middle, self.mean = float(rows.mean()), float(offsets.mean())
        self.spread = float(((rows - self.middle) ** 2).sum())
        self.slope = float((rows - self.middle) @ (offsets - self.mean)) / (self.spread or 1)

    def offset(self, row: Any, slope: float) -> Any:
        return self.mean + slope * (row - self.middle)

    def noise(self, block: int) -> float:
        """What one stamp's variance would be if errors were independent, from blocks' means."""
        block = max(min(block, len(self.rows) // 16), 1)
        if len(self.rows) < 16:
            return math.inf
        errors = self.offsets - self.offset(self.rows, self.slope)
        means = errors[: len(errors) // block * block].reshape(-1, block).mean(axis=1)
        changes = np.abs(np.diff(means))
        kept = changes[changes <= np.quantile(changes, 0.9)]  # Steps themselves are no noise.
        return max(block * 0.8 * float(np.mean(kept**2)), float(errors.var()))

    def split(self, least_s: float, block: int) -> list["_Line"]:
        """At its clearest step, if it has one that stands out from the jitter."""
        if math.isinf(noise := self.noise(block)):
            return []
        count, before = len(self.rows), np.arange(1, len(self.rows))
        sums = np.cumsum(self.offsets - self.offset(self.rows, self.slope))[:-1]
        leverage = np.cumsum(self.rows - self.middle)[:-1] ** 2 / self.spread
        weights = before * (count - before) / count - leverage
        is_inside = np.minimum(before, count - before) >= min(max(block // 8, 2), count // 2)
        best = int(np.argmax(np.where(is_inside, sums**2 / weights, -1)))
        step = abs(sums[best] / weights[best])
        if step < least_s or step**2 * weights[best] < _SURE**2 * noise:
            return []
        cut, row = best + 1, int(self.rows[best + 1])
        return [
            _Line(self.first, row, self.rows[:cut], self.offsets[:cut]),
            _Line(row, self.stop, self.rows[cut:], self.offsets[cut:]),
        ]


def without_jitter(stamps: Any, nominal_rate: float, pace: Pace) -> Timing:
    step, block = pace.step_s, max(round(_NEARBY_S / pace.step_s), 1)
    offsets = stamps - stamps[0] - np.arange(len(stamps)) * step
    firsts, is_sound = _gaps_and_sound_stamps(offsets, pace, block)
    waiting, lines = list(_lines(offsets, firsts, is_sound)), []
    while waiting:
        line = waiting.pop()
        parts = line.split(max(step / 2, 5e-4), block) if pace.has_crystal else []
        waiting += parts
        lines += [line] * (not parts)
    lines.sort(key=lambda line: line.first)
    stuck_below = -step / 2  # Stamps that stand still show no rate.
    running = [line for line in lines if line.slope > stuck_below]
    spread = sum(line.spread for line in running)
    shared = sum(line.slope * line.spread for line in running) / (spread or 1)
    nominal = 1 / nominal_rate - step
    if _fits_as_well(nominal, shared, lines, block, least_s=1e-6, standard_errors=3):
        shared = nominal
    stretches, moved = [], np.empty(len(stamps))
    for line in lines:
        is_stuck = line.slope <= stuck_below
        is_shared = is_stuck or _fits_as_well(shared, line.slope, [line], block, step / 2, _SURE)
        slope, rows = shared if is_shared else line.slope, np.arange(line.first, line.stop)
        moved[rows] = np.abs(line.offset(rows, slope) - offsets[rows])
        time = float(stamps[0] + (line.first * step + line.offset(line.first, slope)))
        stretches.append(Stretch(time, time, len(rows), 0 if is_shared else _rate(step + slope)))
    rate, notes = _rate(step + shared), evened(float(moved[is_sound].max()))
    if not is_sound.all():
        notes += misstamped(int((~is_sound).sum()), float(moved[~is_sound].max()))
    if abs(rate / nominal_rate - 1) > 1e-3:
        notes += (f"says {nominal_rate:g} Hz, and has the {rate:g} Hz that its stamps show",)
    if any(stretch.rate for stretch in stretches):
        notes += ("changes its rate: to place samples, use the column 'rate' of its .tsv file",)
    return bridge_restarts(Timing(rate, stretches, notes))


def _rate(step_s: float) -> float:
    return float(f"{1 / step_s:.10g}")


def _fits_as_well(
    slope: float,
    measured: float,
    lines: list[_Line],
    block: int,
    least_s: float,
    standard_errors: float,
) -> bool:
    """Whether it places every sample as well as the measured slope does, as far as can be told."""
    longest = max(lines, key=lambda line: line.spread)
    if abs(slope - measured) * (longest.stop - longest.first) / 2 <= least_s:
        return True
    weight = sum(line.spread for line in lines)
    return (slope - measured) ** 2 * weight <= standard_errors**2 * longest.noise(block)


def _lines(offsets: Any, firsts: list[int], is_sound: Any) -> Iterator[_Line]:
    for first, stop in itertools.pairwise([*firsts, len(offsets)]):
        rows = first + np.flatnonzero(is_sound[first:stop])
        yield _Line(first, stop, rows, offsets[rows])


def _gaps_and_sound_stamps(offsets: Any, pace: Pace, block: int) -> tuple[list[int], Any]:
    """The first row of each stretch, and for each stamp whether it is in order."""
    step = pace.step_s
    limit = max(min(step / 4, 0.005), 5 * pace.jitter_s)
    if not pace.has_crystal:
        limit = max(limit, _PACED_GAP_S, _PACED_GAP_SAMPLES * step)
    is_first = np.abs(np.diff(offsets, prepend=np.inf)) > limit
    # The samples that piled up in a stall come all at once, each a step less late than the last.
    lag = math.ceil(2 * limit / step)
    is_first[lag:] |= np.diff(offsets[:-lag] - offsets[lag:] > limit, prepend=False)
    firsts = np.flatnonzero(is_first)
    runs = np.split(offsets, firsts[1:])
    heads = np.array([np.median(run[:block]) for run in runs])
    tails = np.array([np.median(run[-block:]) for run in runs])
    counts = np.diff(firsts, append=len(offsets))
    by = trusted_runs(heads, tails, counts, 1 / step, limit / 2, limit / 2)
    is_trusted = by == np.arange(len(by))
    trusted = np.flatnonzero(is_trusted)
    after_gaps = trusted[1:][np.abs(heads[trusted[1:]] - tails[trusted[:-1]]) > limit]
    return [0, *firsts[by.searchsorted(after_gaps)].tolist()], np.repeat(is_trusted, counts)
