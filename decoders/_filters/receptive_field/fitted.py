"""Gaussian receptive fields, and the mean of the Poisson posterior over goals.

A few points cannot fix a unit's centre, height and width. So all units share a width and a prior
for heights and centres, which are learnt from them all, and a unit's field is the average of the
fields at every centre, each weighted by how well it explains the unit's rates.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist

from decoders._filters.arrays import Floats
from decoders._filters.receptive_field.data import CalibrationData, RestRates

# Steps along each axis, by the number of dimensions.
_ROUGH_CENTRES = {1: 100, 2: 40, 3: 14}
_CENTRES = {1: 200, 2: 64, 3: 22}
_MOST_NODES = {1: 100, 2: 40, 3: 12}
_GOALS = {1: 500, 2: 120, 3: 36}
# Centres lie in nested boxes, which reach this share of the points' extent beyond the points.
_MARGINS = np.array([0, 0.06, 0.12, 0.18, 0.25, 0.35, 0.5])
_WIDTHS = 0.04, 2.0  # The range that is searched, as shares of the points' extent.
_ROUNDS = 3
_UNITS_AT_ONCE = 128
_USUAL_REST_WINDOWS = 30  # Taken to lie behind a baseline that is given as one rate a unit.


def _lattice(axes: Sequence[Floats]) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


class Fields:
    """Each unit's rate at the nodes of a lattice over the goals that are possible."""

    saved = "rates", "corners", "seconds"
    is_tuned = True

    def __init__(self, rates: Floats, corners: Floats, seconds: Floats) -> None:
        self.rates = rates  # (units, nodes along x, nodes along y, ...)
        self.corners = corners  # (2, dimensions)
        self.seconds = seconds  # A rate times this varies as a Poisson count does.
        if rates.min() <= 0 or seconds <= 0:
            raise ValueError("its rates must be above 0")
        self._flat = rates.reshape(len(rates), -1)
        self._logs, self._total = np.log(self._flat), self._flat.sum(axis=0)
        goals = np.linspace(0, 1, _GOALS[rates.ndim - 1])
        self._goals = [low + goals * (high - low) for low, high in corners.T]
        # The likelihood is narrow but its logarithm is smooth, so that is what is interpolated.
        self._refiners = [
            CubicSpline(np.linspace(0, 1, count), np.eye(count))(goals) for count in rates.shape[1:]
        ]

    def decode(self, rates: Floats) -> Floats:
        missing = np.isnan(rates)
        expected = self._total - self._flat[missing].sum(axis=0)
        scores = self.seconds * (np.where(missing, 0, rates) @ self._logs - expected)
        scores = scores.reshape(self.rates.shape[1:])
        for refiner in self._refiners:
            scores = np.tensordot(scores, refiner, (0, 1))
        chances = np.exp(np.maximum(scores - scores.max(), -50))
        chances /= chances.sum()
        axes = range(chances.ndim)
        marginals = [chances.sum(axis=(*axes[:axis], *axes[axis + 1 :])) for axis in axes]
        return np.array(list(map(np.matmul, marginals, self._goals)))


class _Evidence(NamedTuple):
    """The mean rates at the points, which are taken to have Gaussian errors."""

    places: Floats  # (points, dimensions)
    excess: Floats  # (units, points), over `baselines`.
    precisions: Floats  # (units, points)
    baselines: Floats  # (units, 1)
    baseline_precisions: Floats  # (units, 1)

    def of(self, units: Any) -> "_Evidence":
        return _Evidence(self.places, *(values[units] for values in self[1:]))


class _Posterior(NamedTuple):
    """Each array is (units, centres)."""

    chances: Floats
    heights: Floats
    height_variances: Floats
    baselines: Floats
    log_evidence: float

    def rates(self, shapes: Floats) -> Floats:
        """As (units, places), from fields of height 1 as (centres, places)."""
        baselines = (self.chances * self.baselines).sum(axis=1, keepdims=True)
        rates: Floats = baselines + (self.chances * self.heights) @ shapes
        return rates


class Learner:
    """Making one learns what the units share. Calling it gives their fields."""

    def __init__(self, data: CalibrationData, rest: RestRates | None, window_s: float) -> None:
        self._rest = rest
        self._low, self._extent = data.places.min(axis=0), np.ptp(data.places, axis=0)
        self._dimensions = len(self._low)
        means, counts = data.by_point(data.rates)
        # Each point is taken as the middle of a cell, and a goal may be anywhere in the cells.
        margin = 0.5 / max(len(means) ** (1 / self._dimensions) - 1, 1)
        self._corners = self._low + np.outer([-margin, 1 + margin], self._extent)
        self._floor = 0.02 * float(means.mean())  # No rate is certain to be 0.
        measured = _poisson_seconds(data, means, counts)
        self._seconds = self._row_seconds = measured or window_s
        active = np.flatnonzero(means.any(axis=0))
        spans = np.ptp(means[:, active], axis=0)
        self._height, self._height_variance = spans.mean(), (spans**2).mean() + self._floor**2
        self._box_shares = np.full(len(_MARGINS), 1 / len(_MARGINS))
        self._width = float(self._extent.max()) / 4
        sample = active[:: math.ceil(len(active) / _UNITS_AT_ONCE)]
        for _ in range(_ROUNDS):
            self._learn_shared(data, sample, knows_noise=measured is not None)

    def __call__(self, data: CalibrationData) -> Fields:
        centres, boxes = self._centres(_CENTRES)
        needed = np.ceil(3 * np.ptp(self._corners, axis=0) / self._width).astype(int) + 1
        counts = np.clip(needed, 8, _MOST_NODES[self._dimensions])
        nodes = _lattice(list(map(np.linspace, *self._corners, counts)))
        evidence, prior = self._evidence(data), self._box_shares @ boxes
        at_points = _shapes(centres, evidence.places, self._width)
        at_nodes = _shapes(centres, nodes, self._width)
        starts = range(0, len(evidence.excess), _UNITS_AT_ONCE)
        parts = (evidence.of(slice(start, start + _UNITS_AT_ONCE)) for start in starts)
        posteriors = (self._posterior(part, at_points, prior) for part in parts)
        rates = np.concatenate([posterior.rates(at_nodes) for posterior in posteriors])
        rates[~np.nan_to_num(data.rates).any(axis=0)] = 0  # A flat field has no say.
        rates = np.hypot(np.maximum(rates, 0), self._floor)
        return Fields(rates.reshape(-1, *counts), self._corners, np.array(self._seconds))

    def _centres(self, steps: dict[int, int]) -> tuple[Floats, Floats]:
        """The centres that are tried, and for each box an even prior over those in it."""
        axis = np.linspace(-_MARGINS[-1], 1 + _MARGINS[-1], steps[self._dimensions])
        shares = _lattice([axis] * self._dimensions)
        is_inside = np.abs(shares - 0.5).max(axis=1) <= 0.5 + _MARGINS[:, None] + 1e-9
        return self._low + shares * self._extent, is_inside / is_inside.sum(axis=1, keepdims=True)

    def _evidence(self, data: CalibrationData) -> _Evidence:
        means, counts = (values.T for values in data.by_point(data.rates))
        overall = (means * counts).sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
        # A variance taken from a few spikes alone would trust low rates too much.
        seconds = counts * self._row_seconds
        pull = 5 / (overall[:, None] + self._floor)  # The time that five spikes take.
        variances = (means * seconds + overall[:, None] * pull) / (seconds + pull) + self._floor
        baselines, precisions = overall, 1 / (overall + self._floor) ** 2
        if rest := self._rest:
            windows = _USUAL_REST_WINDOWS if rest.windows is None else rest.windows
            is_known = ~np.isnan(rest.mean)
            baselines = np.where(is_known, rest.mean, baselines)
            measured = windows * self._seconds / (baselines + self._floor)
            precisions = np.where(is_known, measured, precisions)
        places, excess = data.by_point(data.places)[0], means - baselines[:, None]
        weights = seconds / variances
        return _Evidence(places, excess, weights, baselines[:, None], precisions[:, None])

    def _posterior(self, evidence: _Evidence, shapes: Floats, prior: Floats) -> _Posterior:
        """Rates are linear in the baseline and the height, so both integrate out exactly."""
        weights, excess = evidence.precisions, evidence.excess
        total = weights.sum(axis=1, keepdims=True) + evidence.baseline_precisions
        mean_excess = (weights * excess).sum(axis=1, keepdims=True) / total
        mean_shape = weights @ shapes.T / total
        variances = 1 / (weights @ shapes.T**2 - total * mean_shape**2 + 1 / self._height_variance)
        pull = (weights * (excess - mean_excess)) @ shapes.T + self._height / self._height_variance
        heights = pull * variances
        scores = (pull * heights + np.log(variances)) / 2 + np.log(prior)
        best = scores.max(axis=1, keepdims=True)
        chances = np.exp(np.maximum(scores - best, -50))
        sums = chances.sum(axis=1, keepdims=True)
        baselines = evidence.baselines + mean_excess - heights * mean_shape
        log_evidence = float((best + np.log(sums)).sum())
        return _Posterior(chances / sums, heights, variances, baselines, log_evidence)

    def _learn_shared(self, data: CalibrationData, units: Any, *, knows_noise: bool) -> None:
        """The likeliest width, and then a step of expectation-maximisation for all else."""
        centres, boxes = self._centres(_ROUGH_CENTRES)
        evidence, prior = self._evidence(data).of(units), self._box_shares @ boxes

        def at(log_width: float) -> _Posterior:
            shapes = _shapes(centres, evidence.places, math.exp(log_width))
            return self._posterior(evidence, shapes, prior)

        best = minimize_scalar(
            lambda log_width: -at(log_width).log_evidence,
            bounds=np.log(np.multiply(_WIDTHS, self._extent.max())),
            method="bounded",
            options={"xatol": 0.01},
        ).x
        self._width, found = math.exp(best), at(best)
        chances = found.chances / len(units)
        self._height = (chances * found.heights).sum()
        spread = (found.heights - self._height) ** 2 + found.height_variances
        self._height_variance = (chances * spread).sum()
        fits = (found.chances / prior) @ boxes.T
        for _ in range(20):
            shares = self._box_shares * (fits.T @ (1 / (fits @ self._box_shares))) / len(units)
            self._box_shares = 0.999 * shares + 0.001 / len(shares)
        if not knows_noise:  # A row may be the mean of many trials, which the residuals show.
            fitted = found.rates(_shapes(centres, evidence.places, self._width))
            misfit = evidence.precisions * (evidence.baselines + evidence.excess - fitted) ** 2
            free = np.count_nonzero(evidence.precisions) - len(units) * (self._dimensions + 1)
            self._row_seconds *= float(np.clip(free / (misfit.sum() + 1e-12), 0.1, 10))


def _shapes(centres: Floats, places: Floats, width: float) -> Floats:
    exponents = cdist(centres, places, "sqeuclidean") / (-2 * width**2)
    shapes: Floats = np.exp(np.maximum(exponents, -50))
    return shapes


def _poisson_seconds(data: CalibrationData, means: Floats, counts: Floats) -> float | None:
    """The window in which Poisson rates would vary as repeated trials do, if there are enough."""
    repeats = np.maximum(counts - 1, 0) * (means > 0)
    scatter = np.nansum((data.rates - means[data.points]) ** 2, axis=0)
    expected = (repeats * means).sum(axis=0)
    if repeats.sum() < 20 or not (varies := scatter > 1e-9 * expected * means.max()).any():
        return None
    # The median ignores one unit's artefacts, but is biased if the repeats are few.
    if np.median(repeats.sum(axis=0)[varies]) >= 10:
        return float(np.median(expected[varies] / scatter[varies]))
    return float(expected.sum() / scatter.sum())
