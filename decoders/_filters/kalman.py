"""The Kalman filter, in the information form."""

import copy
import itertools
from collections import deque
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from decoders._filters import kalman_model as model
from decoders._filters.arrays import (
    FOLDS,
    Floats,
    Indices,
    Mask,
    folds,
    r_squared,
    training_pair,
    usable_rows,
    whole,
)
from decoders._filters.base import Unit
from decoders._filters.built_in import GuardedFilter

_LONGEST_LAG_S = 0.2
_MOST_LAGS = 5
_RANKS = (0, 8, 32, 128)
# Real noise is correlated from bin to bin, so a bin says less than the model supposes.
_TRUSTS = (1, 1 / 2, 1 / 4, 1 / 8)
# Added to the noise of the motion. Regular training would leave states that counts hardly correct.
_SLACKS = (1e-3, 1e-2)


def _delayed(counts: Any, lag: int) -> Any:
    return np.vstack([np.zeros((lag, counts.shape[1]), counts.dtype), counts])[: len(counts)]


def _change(values: Floats) -> Floats:
    return np.diff(values, axis=0, prepend=np.nan)


class KalmanFilter(GuardedFilter):
    """Estimates position, or with `control="velocity"` velocity per second, from positions alone.

    Counts are taken to lead the movement by `lag` bins. `fit` chooses the lag, unless it is given,
    and the model of the noise by cross-validation on the training data.
    """

    _kind = "kalman"
    _saved_settings = "lag", "control"
    _saved_arrays = (
        *("centre", "spread", "motion", "wander", "tuning", "offset"),
        *("noise_diagonal", "noise_patterns", "covariances", "moments"),
    )
    _centre: Floats
    _spread: Floats
    _motion: Floats
    _wander: Floats
    _tuning: Floats  # (units, states)
    _offset: Floats  # How far adaptation has moved each unit's mean.
    _noise_diagonal: Floats
    _noise_patterns: Floats
    _covariances: Floats  # For each bin after a reset. The last holds from then on.
    _moments: Floats  # Of the state and a constant, for adaptation.

    def __init__(
        self,
        *,
        bin_width: float = 0.05,
        lag: int | None = None,
        control: Literal["position", "velocity"] = "position",
    ) -> None:
        super().__init__(bin_width)
        if control not in ("position", "velocity"):
            raise ValueError(f"control must be 'position' or 'velocity', not {control!r}")
        self.lag = None if lag is None else whole(lag, "lag", 0, 1000)
        self.control = control

    @property
    def _history(self) -> int:
        return 1 + (self.lag or 0)

    def fit(
        self, counts: ArrayLike, positions: ArrayLike, *, units: Sequence[Unit] | None = None
    ) -> Self:
        """Bins whose position is NaN are left out; a count that is NaN tells nothing."""
        inputs, outputs = training_pair(counts, positions)
        usable_rows(outputs)
        velocity = _change(outputs) / self.bin_width
        is_position = self.control == "position"
        states = np.hstack([outputs, velocity, _change(velocity)]) if is_position else velocity
        return self._fit_states(inputs, states, positions, units)

    def _refit(self, counts: Floats, outputs: Floats, units: Sequence[Unit]) -> Self:
        return copy.copy(self)._fit_states(counts, outputs, outputs, units)

    def _fit_states(
        self, counts: Floats, states: Floats, positions: ArrayLike, units: Sequence[Unit] | None
    ) -> Self:
        named = self._name_units(units, counts.shape[1])
        rows = usable_rows(states)
        dimensions = states.shape[1] // (3 if self.control == "position" else 1)
        centred = self._begin_fit(counts, positions, dimensions)
        self._centre, spread = states[rows].mean(axis=0), states[rows].std(axis=0)
        # What differs from its mean only by rounding must not be blown up into a signal.
        is_real = spread > 1e-9 * np.abs(states[rows]).max(axis=0)
        self._spread = np.where(is_real, spread, 1.0)
        known = (states[rows] - self._centre) / self._spread * is_real
        self._motion, self._wander = model.fit_motion(known, rows)
        missing = np.isnan(counts)
        missing &= ~missing.all(axis=0)
        lag, rank, trust, slack = self._choose_settings(centred, missing, known, rows)
        self._wander = self._wander + slack * np.eye(len(self._wander))
        seen = model.filled_in(_delayed(centred, lag)[rows], known, _delayed(missing, lag)[rows])
        self._offset = seen.mean(axis=0)
        self._tuning = model.regress(known, seen - self._offset)
        noise = model.NoiseSpectrum(seen - self._offset, known @ self._tuning.T).noise(rank)
        self._noise_diagonal = noise.diagonal * trust
        self._noise_patterns = noise.patterns * trust**0.5
        self._weigh()
        self._covariances = model.covariances(self._motion, self._wander, self._information)
        with_constant = np.hstack([known, np.ones((len(known), 1))])
        self._moments = with_constant.T @ with_constant / len(known)
        velocity = states[rows, -dimensions:] if self.control == "velocity" else np.zeros((1, 1))
        speed = float(np.percentile(np.linalg.norm(velocity, axis=1), 90))
        self._facts |= {"lag": lag, "rank": rank, "trust": trust, "slack": slack, "speed": speed}
        self.units = named
        self.reset()
        return self

    def _choose_settings(
        self, counts: Floats, missing: Mask, states: Floats, rows: Indices
    ) -> tuple[int, int, float, float]:
        longest = min(round(_LONGEST_LAG_S / self.bin_width), len(rows) // 10)
        spaced = np.linspace(0, longest, _MOST_LAGS).round().astype(int).tolist()
        lags: list[int] = sorted(set(spaced)) if self.lag is None else [self.lag]
        ranks = sorted({min(rank, counts.shape[1] - 1, len(rows) // 5) for rank in _RANKS})
        options = list(itertools.product(ranks, _TRUSTS, _SLACKS))
        identity = np.eye(len(self._wander))
        wanders = np.stack([self._wander + slack * identity for *_, slack in options])
        dimensions, scores = self._facts["dimensions"], {}
        for number, lag in enumerate(lags):
            seen, lacks = _delayed(counts, lag), _delayed(missing, lag)
            estimates = np.empty((len(rows), len(options), dimensions))
            for fold, (train, test) in enumerate(folds(len(rows))):
                inputs = np.hstack([states[train], np.ones((len(train), 1))])
                whole_counts = model.filled_in(seen[rows[train]], states[train], lacks[rows[train]])
                fitted = model.regress(inputs, whole_counts)
                tuning, offset = fitted[:, :-1], fitted[:, -1]
                spectrum = model.NoiseSpectrum(whole_counts, inputs @ fitted.T)
                by_rank = {rank: spectrum.noise(rank).weigh(tuning) for rank in ranks}
                weights = np.stack([by_rank[rank] * trust for rank, trust, _ in options])
                # It runs up to the fold through some earlier bins, so as not to be scored cold.
                run = np.arange(max(rows[test[0]] - 20, 0), rows[test[-1]] + 1)
                filtered = model.run_filters(
                    self._motion, wanders, weights, tuning, seen[run] - offset, lacks[run]
                )
                estimates[test] = filtered[rows[test] - run[0], :, :dimensions]
                self._on_progress((number * FOLDS + fold + 1) / (len(lags) * FOLDS))
            for index, (rank, trust, slack) in enumerate(options):
                score = r_squared(states[:, :dimensions], estimates[:, index])
                scores[lag, rank, trust, slack] = score if np.isfinite(score) else -np.inf
        best = max(scores, key=lambda option: scores[option])
        self.score = scores[best]
        return best

    def _weigh(self) -> None:
        self._weights = model.Noise(self._noise_diagonal, self._noise_patterns).weigh(self._tuning)
        self._information = self._weights @ self._tuning
        self._bias = self._weights @ self._offset

    def reset(self) -> None:
        self._require_fitted()
        self._guard.reset()
        self._weigh()
        self._age = 0
        self._state = np.zeros(len(self._motion))
        self._seen: tuple[Floats, Mask | None] = np.zeros(len(self.units)), None
        self._waiting: deque[tuple[Floats, Mask | None]] = deque([self._seen] * self._facts["lag"])

    def step(self, counts: ArrayLike) -> Any:
        """Counts shaped (channels,) give the estimate, (dimensions,), at a cost linear in units."""
        row = self._row(counts)
        self._waiting.append(self._guard.step(row))
        self._seen = centred, missing = self._waiting.popleft()
        expected = self._motion @ self._state
        if missing is not None:  # A missing count is taken to be just what was expected.
            centred = np.where(missing, self._tuning @ expected + self._offset, centred)
        surprise = self._weights @ centred - self._bias - self._information @ expected
        self._state = expected + self._covariances[self._age] @ surprise
        self._age = min(self._age + 1, len(self._covariances) - 1)
        estimate = self._state * self._spread + self._centre
        return self._shaped(estimate[: self._facts["dimensions"]])

    def _adapt(self, velocity: ArrayLike, half_life_s: float) -> None:
        """Move the tuning towards the last bin, in which this velocity was intended.

        It is recursive least squares in which old data lose half their weight in `half_life_s`.
        """
        centred, missing = self._seen
        intended = np.append((np.asarray(velocity) - self._centre) / self._spread, 1)
        share = 1 - 0.5 ** (self.bin_width / max(half_life_s, 10 * self.bin_width))
        self._moments = self._moments + share * (np.outer(intended, intended) - self._moments)
        # The floor keeps a direction that is never intended from being learnt from noise alone.
        pull = share * np.linalg.solve(self._moments + 0.02 * np.eye(len(intended)), intended)
        error = centred - self._tuning @ intended[:-1] - self._offset
        if missing is not None:
            error[missing] = 0
        self._tuning = self._tuning + np.outer(error, pull[:-1])
        self._offset = self._offset + error * pull[-1]
        self._weigh()
        settled = model.next_covariance(
            self._covariances[-1], self._motion, self._wander, self._information
        )
        self._covariances, self._age = settled[None], 0


def refit_velocities(positions: Floats, goals: Floats, radii: Floats, bin_width: float) -> Floats:
    """ReFIT's guess at intention: the cursor's speed, aimed at the goal, and none once in it."""
    speed = np.linalg.norm(_change(positions), axis=1) / bin_width
    way = goals - positions
    distance = np.linalg.norm(way, axis=1)
    velocities: Floats = way * (speed * (distance > radii) / np.maximum(distance, 1e-12))[:, None]
    return velocities
