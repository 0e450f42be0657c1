"""How units' rates, or channels' power, go with a movement.

The filters of direction, `tg report` and `tg analyze` all take their tuning from here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoders._filters.arrays import Floats

SECTORS = 8
_STILL = 0.1  # Slower than this share of a brisk speed, a movement has no direction.


class TuningFit:
    """A least-squares fit of each column to a constant and some terms of the movement.

    `terms` and `columns` are centred, and projected on an orthonormal basis of the terms, so both
    have a row for each vector of that basis. `sizes` are the norms of the centred columns.
    """

    def __init__(self, terms: Floats, columns: Floats, sizes: Floats) -> None:
        self.rank = len(terms)
        self.r_squared = np.minimum(((columns / sizes) ** 2).sum(axis=0), 1)
        self.slopes = (np.linalg.pinv(terms) @ columns).T  # (columns, terms)


def degrees(slopes: Floats) -> Floats:
    """The preferred directions in the first two axes, anticlockwise from the right."""
    return np.degrees(np.arctan2(slopes[..., 1], slopes[..., 0])) % 360


def least_speed(speeds: Floats) -> float:
    """The speed above which a bin counts as a movement in some direction."""
    moving = speeds[np.isfinite(speeds) & (speeds > 0)]
    return _STILL * float(np.percentile(moving, 90)) if len(moving) else math.inf


def design_rows(terms: Floats, velocity: Floats, slowest: float) -> Floats:
    """For each bin: a 1, its terms, and a 1 in the sector of its direction if it has one."""
    sector = np.rint(np.arctan2(velocity[:, 1], velocity[:, 0]) / math.tau * SECTORS) % SECTORS
    is_moving = np.hypot(velocity[:, 0], velocity[:, 1]) > slowest
    sectors = (sector[:, None] == np.arange(SECTORS)) & is_moving[:, None]
    return np.column_stack([np.ones(len(terms)), terms, sectors])


@dataclass(frozen=True)
class TuningSums:
    """Sums over bins, which can be gathered a piece at a time. Terms are counted from 0."""

    gram: Floats  # The `design_rows` times themselves.
    products: Floats  # The `design_rows` times the columns.
    squares: Floats  # Of each column.

    @property
    def means(self) -> Floats:
        means: Floats = self.products[0] / self.gram[0, 0]
        return means

    def curves(self, fewest_bins: int) -> Floats:
        """Each column's mean in each sector, as (sectors, columns). NaN with too few bins."""
        visits = self.gram[-SECTORS:, :1]
        return self.products[-SECTORS:] / np.where(visits >= fewest_bins, visits, np.nan)

    def fit(self, terms: Sequence[int]) -> TuningFit:
        rows, count = np.add(terms, 1), self.gram[0, 0]
        gram, totals = self.gram[np.ix_(rows, rows)], self.gram[0, rows]
        spreads, axes = np.linalg.eigh(gram - np.outer(totals, totals) / count)
        varies = spreads > 1e-12 * (count + gram.trace())  # Any less is rounding.
        lengths, axes = np.sqrt(spreads[varies, None]), axes.T[varies]
        along = axes @ (self.products[rows] - np.outer(totals, self.means)) / lengths
        squares = self.squares - count * self.means**2
        sizes = np.sqrt(np.where(squares > 1e-12 * self.squares, squares, np.inf))
        return TuningFit(lengths * axes, along, sizes)

    def p_values(self, full: TuningFit, reduced: TuningFit) -> Floats:
        """From an F-test of whether the terms that only `full` has explain anything."""
        from scipy.special import fdtrc

        added, free = max(full.rank - reduced.rank, 1), self.gram[0, 0] - full.rank - 1
        gain = np.maximum(full.r_squared - reduced.r_squared, 0) / added
        p: Floats = fdtrc(added, free, gain * free / np.maximum(1 - full.r_squared, 1e-15))
        return p
