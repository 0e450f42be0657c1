"""How each channel's power in each band goes with the direction of movement, or with a state."""

from dataclasses import dataclass

import numpy as np

from decoders._analysis.statistics import correlation, standardised
from decoders._filters.arrays import FEWEST_BINS, Floats
from decoders._filters.tuning import SECTORS, TuningSums, degrees, design_rows, least_speed

_FEWEST_PERIODS = 2


@dataclass(frozen=True)
class Curves:
    means: Floats  # (sectors, channels, bands), in standard deviations; NaN if never visited.
    r_squared: Floats  # (channels, bands), of a cosine.
    preferred_deg: Floats

    @property
    def depth(self) -> Floats:
        depth: Floats = np.nanmax(self.means, axis=0) - np.nanmin(self.means, axis=0)
        return depth


def tuning_curves(power: Floats, velocity: Floats, lead: int) -> Curves:
    """Power, (bins, channels, bands), by the direction `lead` bins later in the first two axes."""
    velocity = np.column_stack([velocity, np.zeros(len(velocity))])[lead:, :2]
    speed = np.linalg.norm(velocity, axis=1)
    moving = np.flatnonzero(speed > least_speed(speed))
    if len(moving) < FEWEST_BINS:
        raise ValueError(f"too little movement: {len(moving)} bins, of {FEWEST_BINS} needed")
    columns = power[moving].reshape(len(moving), -1)
    scores, directions = standardised(columns, columns), velocity[moving] / speed[moving, None]
    rows = design_rows(directions, directions, 0)
    sums = TuningSums(rows.T @ rows, rows.T @ scores, (scores**2).sum(axis=0))
    cosine, shape = sums.fit([0, 1]), power.shape[1:]
    angles = np.where(cosine.r_squared == 0, np.nan, degrees(cosine.slopes))
    means = sums.curves(1).reshape(SECTORS, *shape)
    return Curves(means, cosine.r_squared.reshape(shape), angles.reshape(shape))


def signed_r_squared(power: Floats, labels: Floats) -> tuple[Floats, tuple[int, int]]:
    """Of each period's mean power with its label, 1 or 0; and how many periods have each.

    It is above 0 where power is greater with the label 1.
    """
    starts = np.flatnonzero(np.diff(np.nan_to_num(labels, nan=-1), prepend=-2))
    columns = power.reshape(len(power), -1)
    known = np.add.reduceat(np.isfinite(columns).astype(int), starts)
    means = np.add.reduceat(np.nan_to_num(columns), starts) / np.where(known, known, np.nan)
    kinds = labels[starts]
    counts = int((kinds == 1).sum()), int((kinds == 0).sum())
    if min(counts) < _FEWEST_PERIODS:
        raise ValueError(
            f"the two values have {counts[0]} and {counts[1]} periods, "
            f"and each needs {_FEWEST_PERIODS} or more"
        )
    r = correlation(np.broadcast_to(kinds[:, None], means.shape), means)
    return np.nan_to_num(r * np.abs(r)).reshape(power.shape[1:]), counts
