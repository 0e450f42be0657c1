"""A whole recording's features, by the pipeline that live runs use."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from decoders._analysis.statistics import randomise_phases
from decoders._filters.arrays import Floats
from decoders._kinds.features import Features
from decoders.features._pipeline import Pipeline


@dataclass(frozen=True)
class Power:
    values: Floats  # (bins, channels, bands)
    middles: Floats  # The sample in the middle of what each bin describes, not where it came out.
    channels: list[int]  # From 1.
    bands: list[str]
    delay_s: float


def measure(pipeline: Pipeline, blocks: Iterable[Floats], rate: float) -> Power:
    rows = [row for block in blocks for row in pipeline.push(block)]
    if not rows:
        raise ValueError("the signal is too short to fill the filters")
    ends, values = zip(*rows, strict=True)
    return Power(
        np.array(values, float).reshape(len(rows), -1, len(pipeline.bands)),
        np.array(ends) - pipeline.delay_s * rate,
        list(dict.fromkeys(channel for channel, _ in pipeline.units)),
        [f"{low:g}-{high:g}" for low, high in pipeline.bands],
        pipeline.delay_s,
    )


@dataclass(frozen=True)
class Raw:
    """A whole signal, for the paper's surrogates."""

    samples: Floats
    rate: float
    features: Features
    bin_s: float

    def surrogate(self, random: np.random.Generator) -> Floats:
        """The power, shaped (bins, channels, bands), of the signal with random phases."""
        known = np.ma.masked_invalid(self.samples)
        samples = randomise_phases((known - known.mean(axis=0)).filled(0), random)
        pipeline = self.features.pipeline(self.rate, samples.shape[1], self.bin_s)
        return measure(pipeline, [samples], self.rate).values
