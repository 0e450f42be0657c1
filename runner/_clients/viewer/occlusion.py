"""The order in which to paint figures, so that the nearer cover the farther."""

import itertools
from collections.abc import Sequence

import numpy as np

from runner._clients.viewer.projection import Eye
from runner._clients.viewer.scene_items import PlacedFigure

_THROUGH = 0.7  # How well a figure shows through the sphere that it is in.
_JUST_AFTER = 1e-6


def back_to_front(items: Sequence[PlacedFigure], eye: Eye) -> list[PlacedFigure]:
    """`items` has the lowest layer first. One inside a sphere comes again, fainter, after it."""
    if not items:
        return []
    places = np.array([item.position for item in items], float)
    radii = np.array([item.figure.ball_radius for item in items], float)
    # Of two spheres that are apart, the one with the shorter tangent from the eye is in front.
    # Towards the edges of the screen that need not be the one with the greater z.
    tangents = ((places - (eye.x, 0, eye.distance)) ** 2).sum(axis=1) - radii**2
    order: list[int] = []
    by_z = np.argsort(places[:, 2], kind="stable").tolist()
    for are_balls, run in itertools.groupby(by_z, lambda index: radii[index] > 0):
        order += sorted(run, key=lambda index: -tangents[index] if are_balls else 0)
    turns = np.argsort(order).astype(float)

    enclosing = []
    for index, item in enumerate(items):
        is_met = np.linalg.norm(places - places[index], axis=1) < radii + radii[index]
        is_level = places[:, 2] == places[index, 2]
        # At one depth the layers decide, as on the 2-D display.
        if (beneath := turns[:index][(is_met & is_level)[:index]]).size:
            turns[index] = max(turns[index], beneath.max() + _JUST_AFTER)
        is_around = is_met & (radii > radii[index])
        enclosing.append(np.flatnonzero(is_around if item.is_cursor else is_around & ~is_level))

    painted = list(zip(turns.tolist(), items, strict=True))
    for item, turn, hosts in zip(items, turns, enclosing, strict=True):
        if hosts.size and (last := turns[hosts].max()) > turn:
            faint = item._replace(opacity=item.opacity * _THROUGH)
            painted.append((last + _JUST_AFTER / 2, faint))
    return [item for _, item in sorted(painted, key=lambda pair: pair[0])]
