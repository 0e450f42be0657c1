"""The population vector and the optimal linear estimator: a direction from tuned columns."""

import copy
import math
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from decoders._filters.arrays import FOLDS, Floats, Mask, folds, training_pair, usable_rows, varying
from decoders._filters.base import Unit
from decoders._filters.built_in import BuiltInFilter
from decoders._filters.direction_fit import ColumnTuning, NestedFits, Whitener

_FEWEST_ROWS = 16
_MOST_COLUMNS = 20_000
_NOISE_ARRAYS = "scale", "leading", "patterns", "shares"


def _checked(threshold: Any, demand: str = "threshold must be an R²") -> float:
    if not isinstance(threshold, int | float | np.number) or not 0 <= float(threshold) <= 1:
        raise ValueError(f"{demand} from 0 to 1, not {threshold!r}")
    return float(threshold)


class DirectionFilter(BuiltInFilter):
    """Regresses each column on the direction, and decodes from those whose R² reaches `threshold`.

    Without a threshold, `fit` takes the R² that the best of all columns reaches in one shuffle of
    the directions in 20; if no column reaches that, it keeps the best one for each dimension.
    `share_of_best` raises that to a share of the best column's R². The output is scaled by least
    squares, so it is shorter than the directions when tuning is weak.
    """

    control = "velocity"
    _learns = "directions"
    _has_tuning = True
    _saved_settings = "threshold", "share_of_best"
    _saved_arrays = "r_squared", "preferred", "mean", "centre", "order", "votes", "gains", "scores"
    _is_optimal: ClassVar[bool]
    _r_squared: Floats
    _preferred: Floats
    _mean: Floats
    _centre: Floats
    _order: NDArray[Any]  # The columns that vary, best first; the next three follow it.
    _votes: Floats
    _gains: Floats
    _scores: Floats
    _whitener: Whitener | None = None

    def __init__(
        self, *, bin_width: float = 0.05, threshold: float | None = None, share_of_best: float = 0
    ) -> None:
        super().__init__(bin_width)
        self.threshold = None if threshold is None else _checked(threshold)
        self.share_of_best = _checked(share_of_best, "share_of_best must be a number")

    @property
    def r_squared(self) -> Floats:
        """Each column's R² with the direction, from 0 to 1, shaped (columns,)."""
        self._require_fitted()
        return self._r_squared

    @property
    def preferred(self) -> Floats:
        """Unit vectors, shaped (columns, dimensions)."""
        self._require_fitted()
        return self._preferred

    @property
    def mean(self) -> Floats:
        """Each column's mean in training, in the units of the counts, shaped (columns,)."""
        self._require_fitted()
        return self._mean

    @property
    def shuffled(self) -> dict[str, float]:
        """A column's R² with shuffled directions: "mean", and percentiles "80", "90" and "95"."""
        self._require_fitted()
        return dict(self._facts["shuffled"])

    @property
    def threshold_used(self) -> float:
        """The least R² of a column that is used: `threshold`, or the one that `fit` chose."""
        self._require_fitted()
        return float(self._facts["threshold"])

    @property
    def chosen(self) -> Mask:
        """True for each column that is used, shaped (columns,)."""
        self._require_fitted()
        mask = np.zeros(len(self.units), bool)
        mask[self._columns] = True
        return mask

    def fit(
        self, counts: ArrayLike, directions: ArrayLike, *, units: Sequence[Unit] | None = None
    ) -> Self:
        """Bins whose direction is NaN are left out; a count that is NaN is taken as its mean."""
        inputs, outputs = training_pair(counts, directions)
        if outputs.shape[1] > 3:
            raise ValueError(f"directions must have 1 to 3 dimensions, not {outputs.shape[1]}")
        if inputs.shape[1] > _MOST_COLUMNS:
            raise ValueError(f"there are {inputs.shape[1]} columns; the most is {_MOST_COLUMNS}")
        named = self._name_units(units, inputs.shape[1])
        rows = usable_rows(outputs, _FEWEST_ROWS)
        inputs, outputs = inputs[rows], outputs[rows]
        tuning = ColumnTuning(inputs, outputs)
        if not len(tuning.order):
            raise ValueError("no column ever changes in the training data")
        shuffled = tuning.shuffle()
        threshold = self._threshold_for(tuning, shuffled)
        _require_reached(threshold, tuning.r_squared)
        ladder = NestedFits(tuning, self._is_optimal)
        scores = self._cross_validate(inputs, outputs, tuning.r_squared[tuning.order])
        self.score, self._scores = float(scores[0]), scores[1:]
        self._r_squared, self._preferred = tuning.r_squared, tuning.preferred
        self._mean, self._centre, self._order = tuning.mean, tuning.centre, tuning.order
        self._votes, self._gains, self._whitener = ladder.votes, ladder.gains, ladder.whitener
        lengths = np.linalg.norm(outputs, axis=1)
        self._facts = {
            "dimensions": outputs.shape[1],
            "is_flat": np.ndim(directions) == 1,
            "speed": float(np.median(lengths[lengths > 0])),
            "threshold": threshold,
            "shuffled": {"mean": float(shuffled.mean())}
            | {str(level): float(np.percentile(shuffled, level)) for level in (80, 90, 95)},
        }
        self.units = named
        self._choose()
        return self

    def _count_used(self) -> int:
        return len(self._columns)

    def _threshold_for(self, tuning: ColumnTuning, shuffled: Floats | None = None) -> float:
        if self.threshold is not None:
            return self.threshold
        chance = tuning.beyond_chance(tuning.shuffle() if shuffled is None else shuffled)
        return max(chance, self.share_of_best * float(tuning.r_squared.max()))

    def _cross_validate(self, inputs: Floats, outputs: Floats, others: Floats) -> Floats:
        """The score with this filter's own rule for the threshold, then with each of `others`."""
        errors = np.zeros((1 + len(others), outputs.shape[1]))
        for number, (train, test) in enumerate(folds(len(inputs))):
            self._on_progress((number + 1) / (FOLDS + 1))
            tuning = ColumnTuning(inputs[train], outputs[train])
            if not len(tuning.order):
                errors += ((outputs[test] - tuning.centre) ** 2).sum(axis=0)
                continue
            by_count = NestedFits(tuning, self._is_optimal).errors(inputs[test], outputs[test])
            errors += by_count[tuning.count_from(np.append(self._threshold_for(tuning), others))]
        varies = varying(outputs)
        scores = 1 - errors[:, varies] / (len(outputs) * outputs.var(axis=0)[varies])
        return np.asarray(scores.mean(axis=1))

    def with_threshold(self, r2: float) -> Self:
        """A copy that uses the columns whose R² is `r2` or more, with the score of that choice."""
        self._require_fitted()
        changed = copy.copy(self)
        changed.threshold = _checked(r2)
        _require_reached(changed.threshold, self._r_squared)
        changed._facts = self._facts | {"threshold": changed.threshold}
        changed._choose()
        changed.score = float(self._scores[len(changed._columns) - 1])
        return changed

    def _choose(self) -> None:
        count = np.count_nonzero(self._r_squared[self._order] >= self._facts["threshold"])
        if not count:
            raise ValueError("no column reaches its threshold")
        self._columns = self._order[:count]
        votes = self._votes[:count] @ self._gains[count - 1]
        self._weights = self._whitener.weights(votes) if self._whitener else votes
        self._chosen_mean = self._mean[self._columns]

    def step(self, counts: ArrayLike) -> Any:
        """Take one bin's counts, shaped (columns,), and give the direction, (dimensions,)."""
        centred = self._row(counts)[self._columns] - self._chosen_mean
        estimate = np.where(np.isfinite(centred), centred, 0) @ self._weights + self._centre
        return self._shaped(estimate)

    def _arrays(self) -> dict[str, Any]:
        names = _NOISE_ARRAYS if self._whitener else ()
        return super()._arrays() | {f"noise_{n}": getattr(self._whitener, n) for n in names}

    def _restore(self, arrays: dict[str, Floats]) -> None:
        super()._restore(arrays)
        self._order = self._order.astype(np.intp)
        if self._is_optimal:
            self._whitener = Whitener(*(arrays[f"noise_{name}"] for name in _NOISE_ARRAYS))
        if self._preferred.shape != (len(self.units), self._facts["dimensions"]):
            raise ValueError("its preferred directions do not match its units")
        if not math.isfinite(self._facts["speed"]):
            raise ValueError("its speed is not a number")
        self._choose()


def _require_reached(threshold: float, r_squared: Floats) -> None:
    if threshold > r_squared.max():
        raise ValueError(
            f"no column reaches an R² of {threshold:.3g}: the best has {r_squared.max():.3g}"
        )


class PopulationVector(DirectionFilter):
    """Each chosen column, less its mean, votes along its preferred direction; one gain scales all.

    It is biased if the preferred directions are unevenly spread.
    """

    _kind = "population_vector"
    _is_optimal = False


class OptimalLinearEstimator(DirectionFilter):
    """Weighs the chosen columns to allow for uneven preferred directions and shared noise."""

    _kind = "optimal_linear"
    _is_optimal = True
