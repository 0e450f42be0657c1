"""Gathers the sums for each unit's tuning from a run's movement and spikes, a piece at a time."""

from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from decoders._filters.arrays import Floats
from decoders._filters.tuning import SECTORS, TuningSums, degrees, design_rows, least_speed
from runner._offline.report.design import Design
from runner._offline.report.state import NOWHERE, Point, RunState
from tg._runfolder.columns import LARGE_PIECE
from tg._runfolder.reader import Table

BIN_S, FEWEST_MOVING_BINS = 0.1, 50
_VELOCITY, _OTHER_TERMS = [0, 1, 2], [3, 4, 5, 6]  # The others are the position and the speed.
_PIECE, _STRAGGLING_BINS, _MOST_BINS = 20_000, 10, 10_000_000
_FEWEST_VISITS = 6  # Of a sector, for a point on a curve.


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


class UnitFit(NamedTuple):
    name: str
    rate_hz: float
    preferred_deg: float
    depth: float  # In spikes a second for each unit of velocity.
    r_squared: float
    p: float
    curve: Floats  # The mean rate in each sector of direction.


class BinnedMovement:
    def __init__(self, movement: Movement) -> None:
        self._edges = np.frombuffer(movement.edges).reshape(-1, 3)
        speed = np.linalg.norm(np.diff(self._edges, axis=0), axis=1) / BIN_S
        self._slowest, self._bins = least_speed(speed), len(speed)
        pieces = np.array_split(np.arange(self._bins), self._bins // _PIECE + 1)
        self._gram = np.sum([rows.T @ rows for rows in map(self._rows, pieces)], axis=0)
        self.used_bins, self.moving_bins = self._gram[0, 0], self._gram[0, -SECTORS:].sum()
        self.dimensions = int(np.linalg.matrix_rank(self._gram[1:4, 1:4], tol=1e-6))

    def _rows(self, bins: Any) -> Floats:
        """A bin that does not count is all 0."""
        before, after = self._edges[bins], self._edges[bins + 1]
        velocity = (after - before) / BIN_S
        speed = np.linalg.norm(velocity, axis=1)
        terms = np.column_stack([velocity, (before + after) / 2, speed])
        return np.where(np.isfinite(speed)[:, None], design_rows(terms, velocity, self._slowest), 0)

    def fit_units(self, spikes: Table) -> list[UnitFit]:
        numbers: dict[tuple[str, str], int] = {}
        totals: dict[int, Floats] = {}  # Of the rate times each row; last, of its square.
        for keys in self._pieces(spikes, numbers):
            keys, counts = np.unique(keys, return_counts=True)
            units, bins = np.divmod(keys, self._bins)
            rows, rates = self._rows(bins), counts / BIN_S
            products = np.column_stack([rows, rates * rows[:, 0]]) * rates[:, None]
            present, starts = np.unique(units, return_index=True)
            for unit, part in zip(present.tolist(), np.add.reduceat(products, starts), strict=True):
                totals[unit] = totals.get(unit, 0) + part
        if not (fired := {":".join(name): totals[n] for name, n in numbers.items() if n in totals}):
            return []
        table = np.column_stack(list(fired.values()))
        sums = TuningSums(self._gram, table[:-1], table[-1])
        fit = sums.fit(_VELOCITY + _OTHER_TERMS)
        slopes, p = fit.slopes[:, _VELOCITY], sums.p_values(fit, sums.fit(_OTHER_TERMS))
        figures = sums.means, degrees(slopes), np.linalg.norm(slopes, axis=1), fit.r_squared, p
        return list(map(UnitFit, fired, *figures, sums.curves(_FEWEST_VISITS).T))

    def _pieces(self, spikes: Table, numbers: dict[tuple[str, str], int]) -> Iterator[Any]:
        """Each spike as `unit * bins + bin`. The newest bins wait, so that none is split."""
        keys = np.empty(0, np.int64)
        for piece in spikes._file.pieces(LARGE_PIECE // 2):
            names = zip(piece.cells("channel"), piece.cells("unit"), strict=True)
            units = np.array([numbers.setdefault(name, len(numbers)) for name in names])
            bins = np.floor(piece.numbers("time", finite=["time"])[0].clip(-1, 1e12) / BIN_S)
            is_known = (bins >= 0) & (bins < self._bins)
            keys = np.append(keys, units[is_known] * self._bins + bins[is_known].astype(np.int64))
            if (is_old := keys % self._bins < bins[-1] - _STRAGGLING_BINS).any():
                yield keys[is_old]
                keys = keys[~is_old]
        if len(keys):
            yield keys
