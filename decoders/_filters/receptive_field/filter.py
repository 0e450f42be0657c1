"""Decodes the goal of a reach from units that have receptive fields."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import FOLDS, Floats, as_matrix, r_squared, varying
from decoders._filters.base import Unit
from decoders._filters.built_in import BuiltInFilter
from decoders._filters.receptive_field import center_of_mass as published
from decoders._filters.receptive_field import fitted
from decoders._filters.receptive_field.data import CalibrationData, RestRates, point_numbers

_ARRAYS = {"fitted": fitted.Fields, "center-of-mass": published.Centres}
_HIGHEST_RATE = 1e9


class ReceptiveField(BuiltInFilter):
    """Gives a location for each trial's rates. `bin_width` is the window in which they are counted.

    `center-of-mass` is the method of Becedas and Quian Quiroga. `fitted` fits Gaussian fields of
    one shared width, and gives the mean of the Poisson posterior.
    """

    _kind = "receptive_field"
    _learns = "goals"
    _gives = "goal"
    _saved_settings = ("method",)
    _model: fitted.Fields | published.Centres

    def __init__(
        self, method: Literal["fitted", "center-of-mass"] = "fitted", *, bin_width: float = 1.0
    ) -> None:
        super().__init__(bin_width)
        if not isinstance(method, str) or method not in _ARRAYS:
            raise ValueError(f"method must be 'fitted' or 'center-of-mass', not {method!r}")
        self.method = method

    def fit(
        self,
        rates: npt.ArrayLike,
        locations: npt.ArrayLike,
        baseline: npt.ArrayLike | None = None,
        *,
        units: Sequence[Unit] | None = None,
    ) -> Self:
        """`rates` and `locations` have a row for each calibration trial, or for each point.

        `baseline` is the rate at rest: one for each unit, or rows of them. Only `fitted` can do
        without it. Rates are in spikes a second, and NaN is a missing one.
        """
        trials, places = _calibration_rows(rates, locations)
        named = self._name_units(units, trials.shape[1])
        rest = None if baseline is None else RestRates.of(baseline, len(named), self.bin_width)
        points = point_numbers(places)
        if (count := points.max() + 1) < (fewest := places.shape[1] + 2):
            raise ValueError(
                f"too little data: {count} calibration points, and {fewest} are needed"
            )
        whole = CalibrationData(trials, places, points)
        learn: Any
        if self.method == "fitted":
            learn = fitted.Learner(whole, rest, self.bin_width)
        elif rest is None:
            raise ValueError("the center-of-mass method needs 'baseline', the rates at rest")
        else:
            learn = partial(published.learn, rest)
        model = learn(whole)
        if not model.is_tuned:
            raise ValueError("no unit fires at over twice its threshold at any calibration point")
        estimates = np.empty_like(places)
        folds = np.argsort(np.argsort(points, kind="stable")) % FOLDS  # Each has every point.
        for fold in np.unique(folds):
            others = learn(whole.part(folds != fold))
            estimates[folds == fold] = [others.decode(row) for row in trials[folds == fold]]
        self._model, self.units, self.score = model, named, r_squared(places, estimates)
        self._facts = {"dimensions": places.shape[1], "is_flat": np.ndim(locations) == 1}
        return self

    def step(self, counts: npt.ArrayLike) -> Any:
        """The location, (dimensions,), for one trial's spikes a second, shaped (units,)."""
        row = self._row(counts)
        known = np.where(np.isfinite(row), np.clip(row, 0, _HIGHEST_RATE), np.nan)
        return self._shaped(self._model.decode(known))

    def predict(self, rates: npt.ArrayLike) -> Any:
        """A location for one row of rates, or a row for each of many."""
        return self.step(rates) if np.ndim(rates) == 1 else self._predict(rates)

    def _arrays(self) -> dict[str, Any]:
        return {name: getattr(self._model, name) for name in self._model.saved}

    def _restore(self, arrays: dict[str, Floats]) -> None:
        model: Any = _ARRAYS[self.method]
        for name in model.saved:
            if not np.isfinite(arrays[name]).all():
                raise ValueError(f"'{name}' holds NaN or infinity")
        self._model = model(*(arrays[name] for name in model.saved))
        if len(self._model.decode(np.ones(len(self.units)))) != self._facts["dimensions"]:
            raise ValueError("its arrays do not have its dimensions")


def _calibration_rows(rates: npt.ArrayLike, locations: npt.ArrayLike) -> tuple[Floats, Floats]:
    """Those that have a location and a rate."""
    trials = as_matrix(rates, "rates", "(trials, units)")
    columns = np.asarray(locations)[:, None] if np.ndim(locations) == 1 else locations
    places = as_matrix(columns, "locations", "(trials, dimensions)")
    if len(trials) != len(places):
        raise ValueError(f"rates has {len(trials)} rows but locations has {len(places)}")
    if places.shape[1] > 3:
        raise ValueError(f"locations must have 1 to 3 dimensions, not {places.shape[1]}")
    if (trials < 0).any():
        raise ValueError("rates cannot be negative")
    usable = ~np.isnan(places).any(axis=1) & ~np.isnan(trials).all(axis=1)
    trials, places = trials[usable], places[usable]
    if not len(trials):
        raise ValueError("too little data: no trial has both rates and a location")
    if not varying(places).all():
        raise ValueError("the calibration points must differ along every axis")
    if not np.nansum(trials):
        raise ValueError("no unit fires in the training data")
    return trials, places
