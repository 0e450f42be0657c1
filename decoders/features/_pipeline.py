"""From a source's samples to rows of features, as a task declares them."""

import math
from typing import Any, Protocol

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats, whole
from decoders.features._blocks import BlockChecker, SampleBins
from decoders.features._faults import FaultDetector, Offsets
from decoders.features._recursive import Notch
from decoders.features._references import less_average, less_neighbours

Row = npt.NDArray[np.float32]


class Estimator(Protocol):
    bands: list[tuple[float, float]]
    delay_s: float

    def add(self, samples: Floats) -> Floats | None:
        """Takes one bin. Gives power as (channels, bands) once it has samples enough."""


class Pipeline:
    """`units` has each column's channel, from 1, and its band's lower edge in whole Hz.

    `delay_s` is from the middle of what a row describes to the newest sample that it needed.
    """

    def __init__(self, settings: Any, rate: float, channels: int, bin_s: float) -> None:
        """`settings` is the features' declaration, whose class is in a layer above."""
        channels = whole(channels, "the number of channels", 1, 10**6)
        chosen = settings.channels or range(1, channels + 1)
        if max(chosen) > channels:
            raise ValueError(f"there is no channel {max(chosen)}: the signal has {channels}")
        self._reference, self._is_log = settings.reference, settings.log
        self._grid = settings.grid
        self._chosen = np.array(chosen) - 1
        self._read = self._chosen
        if self._reference != "none":
            self._read = np.arange(self._referred_count(channels, max(chosen)))
        self._checker = BlockChecker(channels)
        self._bins = SampleBins(rate, bin_s)
        self._faults = FaultDetector(rate, len(self._read), jumps=self._reference != "none")
        self._offsets = Offsets(len(self._read))
        self._notch = Notch(rate, settings.notch) if settings.notch else None
        self._estimator: Estimator = settings.estimator(rate, bin_s)
        self.bands = self._estimator.bands
        self.delay_s = self._estimator.delay_s
        self.units = [(channel, int(low)) for channel in chosen for low, _ in self.bands]

    def _referred_count(self, channels: int, last_chosen: int) -> int:
        if self._reference == "average":
            if channels < 2:
                raise ValueError("an average reference needs two or more channels")
            return channels
        count, name = math.prod(self._grid), " by ".join(map(str, self._grid))
        if count > channels:
            raise ValueError(f"a grid of {name} needs {count} channels: the signal has {channels}")
        if last_chosen > count:
            raise ValueError(
                f"channel {last_chosen} is not on the grid of {name}:"
                " enlarge 'grid', or list under 'channels' only those on it"
            )
        return count

    def push(self, block: npt.ArrayLike) -> list[tuple[int, Row]]:
        """For each bin that the block completes: the count of samples to its end, and its row."""
        rows = []
        for end, samples in self._bins.add(self._checker.take(block)):
            with np.errstate(all="ignore"):
                if (power := self._estimator.add(self._cleaned(samples))) is None:
                    continue
                row = (np.log10(power) if self._is_log else power).astype(np.float32).ravel()
            row[np.isinf(row)] = np.nan
            rows.append((end, row))
        return rows

    def _cleaned(self, samples: Floats) -> Floats:
        samples = self._faults.step(samples.take(self._read, axis=1))
        if self._reference != "none":
            samples = self._offsets.step(samples)
            if self._reference == "average":
                samples = less_average(samples)
            else:
                samples = less_neighbours(samples, *self._grid)
            samples = samples.take(self._chosen, axis=1)
        return self._notch.step(samples) if self._notch else samples
