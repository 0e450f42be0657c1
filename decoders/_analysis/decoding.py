"""A linear filter for each band, tested on later data and against surrogates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import ks_2samp

from decoders._analysis.parallel import RunJobs
from decoders._analysis.power import Raw
from decoders._analysis.statistics import (
    correlation,
    randomise_phases,
    rank_p,
    standardised,
    windowed_correlation,
)
from decoders._filters.arrays import FEWEST_BINS, Floats
from decoders._filters.linear import LinearFilter


@dataclass(frozen=True)
class Method:
    taps: int = 25
    lag: int = 0  # In bins.
    ridge: float | None = None


@dataclass(frozen=True)
class Split:
    """One band's power and the behaviour. Rows from `first_test` on are kept back."""

    power: Floats  # (bins, channels), in the standard deviations of the training rows.
    behaviour: Floats  # (bins, axes)
    first_test: int
    is_joined: bool  # The test rows come from another recording.

    @classmethod
    def of(cls, power: Floats, behaviour: Floats, first_test: int, is_joined: bool) -> "Split":
        return cls(standardised(power, power[:first_test]), behaviour, first_test, is_joined)

    def surrogate(self, seed: Sequence[int]) -> "Split":
        random = np.random.default_rng(seed)
        parts = np.split(self.power, [self.first_test] if self.is_joined else [])
        return replace(self, power=np.vstack([randomise_phases(part, random) for part in parts]))


@dataclass(frozen=True)
class Fit:
    actual: Floats  # The test rows, with NaN until the filter's history is all test data.
    estimate: Floats
    ridge: float
    score: float  # Cross-validated in the training rows.
    sensitivity: Floats  # Of each channel.

    @property
    def r(self) -> Floats:
        return correlation(self.actual, self.estimate)


def fit(split: Split, method: Method) -> Fit:
    train, test = np.split(split.power, [split.first_test])
    wanted, actual = np.split(split.behaviour.copy(), [split.first_test])
    actual[: method.taps + method.lag - 1] = np.nan
    if (usable := np.isfinite(actual).all(axis=1).sum()) < FEWEST_BINS:
        raise ValueError(f"too little to test on: {usable} usable bins, of {FEWEST_BINS} needed")
    if np.isnan(correlation(actual, actual)).all():
        raise ValueError("the behaviour never changes in the test data")
    if not train.any():
        raise ValueError("the power never changes in the training data: every channel is flat")
    scaled = standardised(wanted, wanted) + 0 * wanted  # Each axis counts alike; NaN stays.
    made = LinearFilter(method.taps, lag=method.lag, ridge=method.ridge).fit(train, scaled)
    estimate = made.predict(test) * np.nanstd(wanted, axis=0) + np.nanmean(wanted, axis=0)
    # The paper's equation 5. Its standard deviation is 1 here.
    sensitivity = np.abs(made._weights).mean(axis=(0, 2))
    return Fit(actual, estimate, made._facts["ridge"], made.score, sensitivity)


def _fit_surrogate(
    splits: Sequence[Split],
    signals: Sequence[Raw],
    methods: Sequence[Method],
    window: int,
    seed: Sequence[int],
) -> list[tuple[Floats, Any]]:
    """For each band, the correlation and the windowed correlations."""
    if signals:
        random = np.random.default_rng(seed)
        power = np.concatenate([signal.surrogate(random) for signal in signals])
        randomised = [
            Split.of(power[..., band], split.behaviour, split.first_test, split.is_joined)
            for band, split in enumerate(splits)
        ]
    else:
        randomised = [split.surrogate(seed) for split in splits]
    return [
        (made.r, windowed_correlation(made.actual, made.estimate, window).astype(np.float32))
        for made in map(fit, randomised, methods)
    ]


@dataclass(frozen=True)
class BandVerdict:
    """A band's filter against its surrogates. The last index of each array is the axis."""

    fit: Fit
    windows: Floats
    surrogate_r: Floats  # (surrogates, axes)
    surrogate_windows: Floats  # (surrogates, windows, axes)
    p: Floats
    p_corrected: Floats  # For having tried every band and axis.

    def kolmogorov_smirnov(self, axis: int) -> tuple[float, float]:
        """The paper's test. It takes overlapping windows as independent, so its p is too small."""
        samples = [part[..., axis].ravel() for part in (self.windows, self.surrogate_windows)]
        real, chance = (sample[np.isfinite(sample)] for sample in samples)
        if not len(real) or not len(chance):
            return np.nan, np.nan
        result = ks_2samp(real, chance, method="asymp" if len(real) > 1 else "exact")
        return float(result.statistic), float(result.pvalue)


def judge(
    splits: Sequence[Split],
    method: Method,
    window: int,
    count: int,
    seed: int,
    run: RunJobs,
    signals: Sequence[Raw] = (),
) -> list[BandVerdict]:
    """A surrogate's phases depend on the seed and its number alone, whatever the band or worker.

    The phases are those of `signals` if they are given, and otherwise of the power.
    """
    fits: list[Fit] = run("Filters", [(fit, split, method) for split in splits])
    methods = [replace(method, ridge=made.ridge) for made in fits]
    jobs = [(_fit_surrogate, splits, signals, methods, window, (seed, n)) for n in range(count)]
    by_surrogate = run("Surrogates", jobs)
    results = [one[band] for band in range(len(splits)) for one in by_surrogate]
    axes = splits[0].behaviour.shape[1]
    chance = np.reshape([r for r, _ in results], (len(splits), count, axes))
    best = np.nan_to_num(chance, nan=-1).max(axis=(0, 2))[:, None]
    verdicts = []
    for band, made in enumerate(fits):
        windows = windowed_correlation(made.actual, made.estimate, window)
        own = [one for _, one in results[band * count : (band + 1) * count]]
        p, corrected = rank_p(made.r, chance[band]), rank_p(made.r, best)
        stacked = np.reshape(own, (count, *windows.shape))
        verdicts.append(BandVerdict(made, windows, chance[band], stacked, p, corrected))
    return verdicts
