"""From the time stamps of a signal's blocks or samples to its stretches."""

import math
from typing import Any

import numpy as np

from devices._formats.misplaced import trusted_runs
from devices._formats.recording import Stretch, Timing, damaged
from tg._base.wording import counted

_OVERLAP = 2.01  # Samples. Blackrock gives a block of one sample the stamp of the next block.
_RESTART_S = 1
_WORTH_TELLING_S = 5e-5


class Timeline:
    """Joins blocks of samples into stretches. No sample is over half a step from a sound stamp."""

    def __init__(self, rate: float) -> None:
        if not 0 < rate < math.inf:
            raise damaged(f"a signal has a rate of {rate:g} Hz")
        self.rate = rate
        self._runs: list[tuple[float, int]] = []  # The first stamp and the samples of each.
        self._stamp, self._samples = 0.0, 0
        self._moved_s = 0.0

    def add(self, stamp: float, samples: int) -> None:
        if not samples:
            return
        if self._samples and (error := abs(stamp - self._expected())) <= 0.5 / self.rate:
            self._moved_s = max(self._moved_s, error)
            self._samples += samples
            return
        if self._samples:
            self._runs.append((self._stamp, self._samples))
        self._stamp, self._samples = stamp, samples

    def add_each(self, stamps: Any) -> None:
        """Samples that have a time each. Drift of half a sample starts a new stretch too."""
        stamps, done, span = np.asarray(stamps, float), 0, 16
        while done < len(stamps):
            self.add(float(stamps[done]), 1)
            ahead = stamps[done + 1 : done + 1 + span]
            errors = np.abs(ahead - self._expected() - np.arange(len(ahead)) / self.rate)
            off = np.flatnonzero(~(errors <= 0.5 / self.rate))
            even = int(off[0]) if len(off) else len(ahead)
            self._moved_s = float(errors[:even].max(initial=self._moved_s))
            self._samples += even
            done, span = done + 1 + even, min(2 * even + 16, 1 << 20)

    def _expected(self) -> float:
        return self._stamp + self._samples / self.rate

    def timing(self) -> Timing:
        if not self._samples:
            return Timing(self.rate, [])
        rate, runs = self.rate, [*self._runs, (self._stamp, self._samples)]
        stamps, counts = (np.array(column) for column in zip(*runs, strict=True))
        elapsed = (np.cumsum(counts) - counts) / rate
        offsets = stamps - elapsed
        by = trusted_runs(offsets, offsets, counts, rate, 1 / rate, _OVERLAP / rate)
        times = stamps[by] + (elapsed - elapsed[by])
        is_wrong = by != np.arange(len(runs))
        # At either end, the stamps may be those of a clock that has started again.
        device_times = np.concatenate([stamps[: by[0]], times[by[0] : by[-1]], stamps[by[-1] :]])
        stretches: list[Stretch] = []
        for run in map(Stretch, times.tolist(), device_times.tolist(), counts.tolist()):
            if stretches and _follows(run, last := stretches[-1], rate):
                stretches[-1] = last._replace(samples=last.samples + run.samples)
            else:
                stretches.append(run)
        notes = evened(self._moved_s)
        if is_wrong.any():
            notes += misstamped(int(counts[is_wrong].sum()), np.abs(times - stamps).max())
        return bridge_restarts(Timing(rate, stretches, notes))


def _follows(later: Stretch, earlier: Stretch, rate: float) -> bool:
    steps = later.time - earlier.time, later.device_time - earlier.device_time
    return all(abs(step * rate - earlier.samples) <= 0.5 for step in steps)


def evened(furthest_s: float) -> tuple[str, ...]:
    words = f"is evenly spaced here, which puts samples up to {_span(furthest_s)} from their stamps"
    return (words,) * bool(furthest_s > _WORTH_TELLING_S)


def misstamped(samples: int, furthest_s: float) -> tuple[str, ...]:
    return (
        f"has {counted(samples, 'sample')} stamped up to {_span(furthest_s)} out of order,"
        " now placed beside those that came before or after",
    )


def _span(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"


def bridge_restarts(timing: Timing) -> Timing:
    """Time goes on where the clock has started again. A slight step back is left as it is."""
    rate, stretches = timing.rate, timing.stretches[:1]
    shift, restarts, overlaps = 0.0, 0, []
    for stretch in timing.stretches[1:]:
        last, time = stretches[-1], stretch.time + shift
        back = last.time + last.seconds(rate) - time
        if back * rate > _OVERLAP and (back > _RESTART_S or time <= last.time):
            shift, restarts = shift + back, restarts + 1
        elif back * rate > 0.75:
            overlaps.append(back)
        stretches.append(stretch._replace(time=stretch.time + shift))
    notes = timing.notes
    if restarts:
        notes += (
            f"has a clock that went back ({restarts:,} in all); 'time' goes on over that, so from"
            " there on only 'device_time' lines up with other things on that clock",
        )
    if overlaps:
        notes += (
            f"has stretches that overlap by up to {_span(max(overlaps))}, as they are stamped"
            f" ({len(overlaps):,} in all)",
        )
    return Timing(rate, stretches, notes)
