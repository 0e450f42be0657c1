"""Fits each unit's rate to the movement, from sums that are gathered a piece at a time."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import fdtrc

from decoders._filters.arrays import Floats
from runner._offline.report.design import Design
from runner._offline.report.reading import not_a_number, raw_rows
from runner._offline.report.state import NOWHERE, Point, RunState
from tg._runfolder.reader import Table

BIN_S, SECTORS, FEWEST_MOVING_BINS = 0.1, 8, 50
_TERMS, _VELOCITY = 8, slice(4, 7)  # A constant, the position, the velocity and the speed.
_PIECE, _STRAGGLING_BINS, _MOST_BINS = 20_000, 10, 10_000_000
_FEWEST_VISITS = 6  # Of a sector, for a point on a curve.
_STILL = 0.1  # Slower than this share of a brisk speed, a movement has no direction.


class Movement:
    """The position at the edge of each bin: of the cursor's own input, or else of the cursor."""

    def __init__(self, design: Design, state: RunState) -> None:
        self._state, self._cursor = state, design.cursor or ""
        source = state.sources.get(self._cursor)
        is_input = isinstance(source, str) and source not in design.decoders
        self.name = str(source) if is_input else self._cursor
        self._of = "target" if self._cursor and not is_input else "input"
        self.is_decoded = source in design.decoders
        self.edges = array("d")
        self._point, self._counts = NOWHERE, True

    def take_position(self, time: float, name: str, of: str, point: Point) -> None:
        if of == self._of and name == (self.name or name):
            self._fill(time)
            self.name, self._point = name, point

    def take_tick(self, time: float) -> None:
        self._fill(time)
        source = self._state.sources.get(self._cursor, self.name)
        self._counts = not self._state.is_paused and (self._of == "target" or source == self.name)

    def _fill(self, time: float) -> None:
        while len(self.edges) // 3 < min(time / BIN_S - 1e-6, _MOST_BINS):
            self.edges.extend(self._point if self._counts else NOWHERE)


@dataclass(frozen=True)
class UnitFit:
    name: str
    rate_hz: float
    slope: Floats  # In spikes a second for each unit of velocity along x, y and z.
    r_squared: float
    p: float
    curve: Floats  # The mean rate in each sector of direction.

    @property
    def preferred_deg(self) -> float:
        return math.degrees(math.atan2(self.slope[1], self.slope[0])) % 360


class TuningFit:
    def __init__(self, movement: Movement) -> None:
        self._edges = np.frombuffer(movement.edges).reshape(-1, 3)
        speed = np.linalg.norm(np.diff(self._edges, axis=0), axis=1) / BIN_S
        moving = speed[np.isfinite(speed) & (speed > 0)]
        self._slowest = _STILL * np.percentile(moving, 90) if len(moving) else math.inf
        self._bins = len(speed)
        self._gram = np.zeros((_TERMS + SECTORS,) * 2)
        for first in range(0, self._bins, _PIECE):
            terms = self._terms(np.arange(first, min(first + _PIECE, self._bins)))
            self._gram += terms.T @ terms
        self.used_bins, self.moving_bins = self._gram[0, 0], self._gram[0, _TERMS:].sum()
        self.dimensions = int(np.linalg.matrix_rank(self._gram[_VELOCITY, _VELOCITY], tol=1e-6))

    def _terms(self, bins: Any) -> Floats:
        """The model's terms, then a 1 for the bin's sector. A bin that does not count is all 0."""
        before, after = self._edges[bins], self._edges[bins + 1]
        velocity = (after - before) / BIN_S
        speed = np.linalg.norm(velocity, axis=1)
        sector = np.rint(np.arctan2(velocity[:, 1], velocity[:, 0]) / math.tau * SECTORS) % SECTORS
        is_moving = np.hypot(velocity[:, 0], velocity[:, 1]) > self._slowest
        sectors = (sector[:, None] == np.arange(SECTORS)) & is_moving[:, None]
        terms = np.column_stack(
            [np.ones(len(bins)), (before + after) / 2, velocity, speed, sectors]
        )
        return np.where(np.isfinite(speed)[:, None], terms, 0)

    def units(self, spikes: Table) -> list[UnitFit]:
        names: dict[tuple[str, str], int] = {}
        sums: dict[int, Floats] = {}  # Of the rate times each term; last, of its square.
        for keys in self._pieces(spikes, names):
            keys, counts = np.unique(keys, return_counts=True)
            units, bins = np.divmod(keys, self._bins)
            terms, rates = self._terms(bins), counts / BIN_S
            products = np.column_stack([terms, rates * terms[:, 0]]) * rates[:, None]
            present, starts = np.unique(units, return_index=True)
            for unit, part in zip(present.tolist(), np.add.reduceat(products, starts), strict=True):
                sums[unit] = sums.get(unit, 0) + part
        return [self._fit(":".join(name), sums[n]) for name, n in names.items() if n in sums]

    def _pieces(self, spikes: Table, names: dict[tuple[str, str], int]) -> Iterator[Any]:
        """Each spike as `unit * bins + bin`. The newest bins wait, so that none is split."""
        keys, limit = list[int](), _PIECE
        rows = raw_rows(spikes, "time", "channel", "unit")
        for line, (time, channel, unit) in enumerate(rows, 2):
            try:
                index = math.floor(float(time) / BIN_S)
            except (ValueError, OverflowError):
                raise not_a_number(spikes, line) from None
            if 0 <= index < self._bins:
                keys.append(names.setdefault((channel, unit), len(names)) * self._bins + index)
            if len(keys) >= limit:
                every = np.array(keys)
                is_old = every % self._bins < index - _STRAGGLING_BINS
                keys = every[~is_old].tolist()
                limit = len(keys) + _PIECE
                if is_old.any():
                    yield every[is_old]
        if keys:
            yield np.array(keys)

    def _fit(self, name: str, sums: Floats) -> UnitFit:
        def solve(terms: list[int]) -> tuple[Any, float, int]:
            gram = self._gram[np.ix_(terms, terms)]
            weights, _, rank, _ = np.linalg.lstsq(gram, sums[terms], rcond=1e-12)
            return weights, max(float(sums[-1] - weights @ sums[terms]), 1e-9), int(rank)

        weights, residual, rank = solve(list(range(_TERMS)))
        _, without_velocity, lower_rank = solve([0, 1, 2, 3, 7])
        total, added, free = solve([0])[1], max(rank - lower_rank, 1), self.used_bins - rank
        f = max(without_velocity - residual, 0) / added / (residual / free)
        visits = self._gram[0, _TERMS:]
        curve = sums[_TERMS:-1] / np.where(visits >= _FEWEST_VISITS, visits, np.nan)
        rate, p = sums[0] / self.used_bins, float(fdtrc(added, free, f))
        return UnitFit(name, rate, weights[_VELOCITY], 1 - residual / total, p, curve)
