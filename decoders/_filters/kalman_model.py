"""The Kalman filter's mathematics. States and counts are centred, and states have unit variance."""

from dataclasses import dataclass

import numpy as np

from decoders._filters.arrays import Floats, Indices, Mask

_QUIETEST = 0.02  # Of the typical unit's variance: a unit that hardly fires must not seem precise.
_CLEANEST = 1e-4  # Of a channel's own variance: none is taken to be free of noise.
_LONGEST_SETTLING = 500  # Bins.
_LEAST_EIGENVALUE = 0.05  # Two copies of one unit would otherwise cancel each other's noise.


def regress(inputs: Floats, outputs: Floats) -> Floats:
    """As (outputs, inputs). The slight ridge settles inputs that are constant or redundant."""
    gram = inputs.T @ inputs + 1e-9 * len(inputs) * np.eye(inputs.shape[1])
    return np.linalg.solve(gram, inputs.T @ outputs).T.astype(float)


def filled_in(counts: Floats, states: Floats, missing: Mask) -> Floats:
    """Missing counts are drawn from the unit's own tuning and noise, so as to change neither."""
    if not missing.any():
        return counts
    inputs, counts = np.column_stack([states, np.ones(len(states))]), counts.copy()
    draws = np.random.default_rng(0)
    for column, lacks in zip(counts.T, missing.T, strict=True):
        if lacks.any() and (~lacks).sum() > 4 * inputs.shape[1]:
            expected = inputs @ regress(inputs[~lacks], column[~lacks])
            noise = draws.choice((column - expected)[~lacks], lacks.sum())
            column[lacks] = expected[lacks] + noise
    return counts


def fit_motion(states: Floats, rows: Indices) -> tuple[Floats, Floats]:
    """How a state leads to the next, and the noise in that, from the rows that are neighbours."""
    follows = np.flatnonzero(np.diff(rows) == 1)
    if len(follows) < 2 * states.shape[1]:
        raise ValueError("too little data: hardly any two usable bins follow each other")
    before, after = states[follows], states[follows + 1]
    motion = regress(before, after)
    errors = after - before @ motion.T
    return motion, errors.T @ errors / len(errors)


@dataclass(frozen=True)
class Noise:
    """The inverse of the counts' covariance: a diagonal, less a few patterns that units share.

    Applying it costs time in proportion to the number of units, and it can be learnt from fewer
    bins than there are units.
    """

    diagonal: Floats
    patterns: Floats  # (units, rank)

    def weigh(self, tuning: Floats) -> Floats:
        """For tuning shaped (units, states): what each count says of the state, (states, units)."""
        return (self.diagonal[:, None] * tuning - self.patterns @ (self.patterns.T @ tuning)).T


class NoiseSpectrum:
    def __init__(self, counts: Floats, explained: Floats) -> None:
        residuals = counts - explained
        variance = np.maximum(residuals.var(axis=0), _CLEANEST * counts.var(axis=0))
        typical = float(np.median(variance[variance > 0])) if variance.any() else 1.0
        self._sd = np.sqrt(variance + _QUIETEST * typical)
        correlation = (residuals / self._sd).T @ (residuals / self._sd) / len(residuals)
        np.fill_diagonal(correlation, 1)
        values, vectors = np.linalg.eigh(correlation)
        self._values, self._vectors = values[::-1], vectors[:, ::-1]

    def noise(self, rank: int) -> Noise:
        rest = max(float(self._values[rank:].mean()), _LEAST_EIGENVALUE)
        depth = np.sqrt(1 / rest - 1 / np.maximum(self._values[:rank], rest))
        return Noise(1 / (rest * self._sd**2), self._vectors[:, :rank] * depth / self._sd[:, None])


def next_covariance(
    covariance: Floats, motion: Floats, wander: Floats, information: Floats
) -> Floats:
    """One bin on. `information` may have a leading axis, to work on several filters at once."""
    expected = motion @ covariance @ motion.T + wander
    return np.linalg.solve(np.eye(len(motion)) + expected @ information, expected).astype(float)


def covariances(motion: Floats, wander: Floats, information: Floats) -> Floats:
    """For each bin until it has settled. The counts play no part, so it is worked out once."""
    sequence = [np.zeros_like(information) + np.eye(len(motion))]
    while len(sequence) < 2 or np.abs(sequence[-1] - sequence[-2]).max() > 1e-8:
        if len(sequence) > _LONGEST_SETTLING:
            break
        sequence.append(next_covariance(sequence[-1], motion, wander, information))
    return np.array(sequence[1:])


def run_filters(
    motion: Floats, wander: Floats, weights: Floats, tuning: Floats, counts: Floats, missing: Mask
) -> Floats:
    """For weights shaped (filters, states, units): the states, as (bins, filters, states)."""
    information = weights @ tuning
    covariance = covariances(motion, wander, information)[-1]
    if missing.any():  # As in the filter's own step, a missing count is no surprise.
        gains, each = covariance @ weights, [np.zeros(weights.shape[:2])]
        for row, lacks in zip(counts, missing, strict=True):
            expected = each[-1] @ motion.T
            surprise = (row - expected @ tuning.T) * ~lacks
            each.append(expected + (gains @ surprise[..., None])[..., 0])
        return np.array(each[1:])
    carry = (np.eye(len(motion)) - covariance @ information) @ motion
    states: Floats = np.ascontiguousarray((covariance @ weights @ counts.T).transpose(2, 0, 1))
    for index in range(1, len(states)):
        states[index] += (carry @ states[index - 1][..., None])[..., 0]
    return states
