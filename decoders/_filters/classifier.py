"""The maximum-likelihood classifier: independent Poisson units."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats, Indices, as_matrix
from decoders._filters.base import Unit
from decoders._filters.built_in import BuiltInFilter

# How many imagined trials at a unit's overall mean are added to each class.
_SHRINKAGES = (0.1, 0.3, 1.0, 3.0, 10.0)
_FEWEST_TRIALS = 2


def _softmax(scores: Floats) -> Floats:
    weights = np.exp(scores - scores.max(axis=-1, keepdims=True))
    chances: Floats = weights / weights.sum(axis=-1, keepdims=True)
    return chances


def _log_likelihoods(counts: Floats, rates: Floats) -> Floats:
    """A count that is NaN says nothing for or against any class."""
    known = np.isfinite(counts)
    spikes = np.clip(np.where(known, counts, 0), 0, 1e12)
    scores: Floats = spikes @ np.log(rates).T - known @ rates.T
    return scores


class MaximumLikelihood(BuiltInFilter):
    """Picks the class under which a trial's counts are likeliest. All classes are equally expected.

    `bin_width` is the length of the window in which the spikes of a trial are counted.
    """

    _kind = "classifier"
    _learns = "labels"
    _gives = "class"
    _saved_settings = ()
    _saved_arrays = ("rates",)
    _rates: Floats  # (classes, units), in spikes for each window.

    def __init__(self, *, bin_width: float = 0.5) -> None:
        super().__init__(bin_width)

    @property
    def classes(self) -> tuple[Any, ...]:
        """The labels, in the order of the columns of `probabilities`."""
        return tuple(self._facts.get("classes", ()))

    def fit(
        self, counts: npt.ArrayLike, labels: Any, *, units: Sequence[Unit] | None = None
    ) -> Self:
        """One row and one label, a number or text, for each trial."""
        trials = as_matrix(counts, "counts", "(trials, channels)")
        named = self._name_units(units, trials.shape[1])
        given = [
            label.item() if isinstance(label, np.generic) else label
            for label in np.asarray(labels, object).ravel()
        ]
        if len(given) != len(trials):
            raise ValueError(f"counts has {len(trials)} rows but there are {len(given)} labels")
        if (trials < 0).any():
            raise ValueError("counts cannot be negative")
        if not all(isinstance(label, str | int | float) for label in given):
            raise ValueError("each label must be a number or text")
        labelled = [index for index, label in enumerate(given) if label == label]
        trials, given = trials[labelled], [given[index] for index in labelled]
        classes = sorted(set(given), key=lambda label: (isinstance(label, str), label))
        members = np.array([classes.index(label) for label in given], dtype=np.intp)
        self._require_enough(trials, classes, members)
        self._rates, self.score = self._learn(trials, members, len(classes))
        self.units, self._facts = named, {"classes": classes}
        return self

    @staticmethod
    def _require_enough(trials: Floats, classes: list[Any], members: Indices) -> None:
        if len(classes) < 2:
            raise ValueError(
                f"too little data: at least 2 classes are needed, and there are {len(classes)}"
            )
        if (sizes := np.bincount(members)).min() < _FEWEST_TRIALS:
            rare = classes[int(sizes.argmin())]
            raise ValueError(
                f"too little data: the class '{rare}' has 1 trial, and each needs {_FEWEST_TRIALS}"
            )
        if not np.nansum(trials):
            raise ValueError("no unit fires in the training data")

    @staticmethod
    def _learn(trials: Floats, members: Indices, count: int) -> tuple[Floats, float]:
        """The shrinkage is the one that best predicts each trial's class from all the others."""
        known, filled = ~np.isnan(trials), np.nan_to_num(trials)
        belongs = np.eye(count)[members]
        sums, seen = belongs.T @ filled, belongs.T @ known
        other_sums, other_seen = sums[members] - filled, seen[members] - known
        overall = (filled.sum(axis=0) + 0.5) / (known.sum(axis=0) + 1)
        has_fired = filled.any(axis=0)  # The others get the same rate in every class.
        rows, results = np.arange(len(trials)), []
        for shrinkage in _SHRINKAGES:
            rates = np.where(has_fired, (sums + shrinkage * overall) / (seen + shrinkage), overall)
            scores = _log_likelihoods(trials, rates)
            without = (other_sums + shrinkage * overall) / (other_seen + shrinkage)
            without = np.where(has_fired, without, overall)
            scores[rows, members] = (filled * np.log(without) - known * without).sum(axis=1)
            fit = np.log(_softmax(scores)[rows, members] + 1e-3).sum()
            results.append((fit, rates, float(np.mean(scores.argmax(axis=1) == members))))
        return max(results, key=lambda result: result[0])[1:]

    def probabilities(self, counts: npt.ArrayLike) -> Floats:
        """Each class's probability: counts as (trials, channels) give (trials, classes)."""
        return _softmax(_log_likelihoods(self._rows(counts), self._rates))

    def predict(self, counts: npt.ArrayLike) -> npt.NDArray[Any]:
        """A label for each trial: counts as (trials, channels) give (trials,)."""
        return self._predict(counts)

    def _predict(self, counts: npt.ArrayLike) -> npt.NDArray[Any]:
        best = self.probabilities(counts).argmax(axis=1)
        is_mixed = len({isinstance(label, str) for label in self.classes}) > 1
        labels: npt.NDArray[Any] = np.array(self.classes, object if is_mixed else None)[best]
        return labels

    def step(self, counts: npt.ArrayLike) -> Any:
        """The label of one trial, from its counts shaped (channels,)."""
        return self.classes[int(self.probabilities([self._row(counts)]).argmax())]
