"""Correlations, phase randomisation, and where a result stands among its surrogates."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from decoders._filters.arrays import Floats


def standardised(values: Floats, like: Floats) -> Floats:
    """In the standard deviations of `like`'s columns. What is missing or never changes is 0."""
    known = np.ma.masked_invalid(like)
    mean, spread = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    scores = (values - mean) / np.where(spread > 1e-12 * np.abs(mean), spread, np.inf)
    return np.where(np.isfinite(scores), scores, 0)


def windowed_correlation(actual: Floats, estimate: Floats, window: int) -> Floats:
    """Pearson's r for each column in each stretch of `window` rows, a row apart.

    Rows with no actual value are left out. Where the actual value stands still r is NaN, and where
    only the estimate does it is 0.
    """
    known = np.isfinite(actual) & np.isfinite(estimate)
    first, second = (
        standardised(part, part) for part in np.where(known, [actual, estimate], np.nan)
    )
    count, sum_1, sum_2, square_1, square_2, product = (
        sliding_window_view(part, window, axis=0).sum(axis=-1)
        for part in (known, first, second, first**2, second**2, first * second)
    )
    spread_1, spread_2 = count * square_1 - sum_1**2, count * square_2 - sum_2**2
    least = 1e-9 * count**2
    size = np.sqrt(np.where((spread_1 > least) & (spread_2 > least), spread_1 * spread_2, np.inf))
    return np.where(spread_1 > least, (count * product - sum_1 * sum_2) / size, np.nan)


def correlation(actual: Floats, estimate: Floats) -> Floats:
    whole: Floats = windowed_correlation(actual, estimate, len(actual))[0]
    return whole


def randomise_phases(values: Floats, random: np.random.Generator) -> Floats:
    """All columns turn by the same angles, which keeps their spectra and their cross-spectra."""
    spectrum = np.fft.rfft(values, axis=0)
    turns = np.exp(2j * np.pi * random.random(len(spectrum)))
    turns[0] = 1
    if len(values) % 2 == 0:
        turns[-1] = random.choice([-1, 1])  # The term at half the rate is real.
    return np.fft.irfft(spectrum * turns[:, None], len(values), axis=0)


def rank_p(real: Floats, surrogates: Floats) -> Floats:
    """The share that does as well as the real data, which count as one of them."""
    share: Floats = (1 + (surrogates >= real).sum(axis=0)) / (1 + len(surrogates))
    return np.where(np.isnan(real), np.nan, share)
