"""Builds a filter of goals from the labelled windows of runs, outside the control loop."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from decoders._filters.base import Filter, Unit
from decoders._filters.classifier import MaximumLikelihood
from decoders._filters.receptive_field.filter import ReceptiveField
from decoders._kinds.decoders import Units
from decoders._training.blocks import BlockSpan
from decoders._training.train import Recipe, _choose_columns, gather
from tg._base.figures import Point
from tg._base.wording import counted
from tg._runfolder.stretches import length_unit_of

REST = "at rest"
_POINT = "goal at "


class Order(NamedTuple):
    untrained: ReceptiveField
    units: Units
    available: Collection[Unit] | None
    axes: list[int]
    window: tuple[float, float]
    length_unit: str


def label_of(position: Point) -> str:
    return _POINT + " ".join(f"{value:.9g}" for value in (*position, 0)[:3])


def fit(order: Order, stretches: list[BlockSpan]) -> tuple[Filter, str]:
    """Raises ValueError with the cause."""
    if any(length_unit_of(s.run) != order.length_unit for s in stretches):
        raise ValueError("the runs' workspaces are in different units")
    ours = [
        replace(s, labels=[m for m in s.labels if str(m[1]).startswith((REST, _POINT))])
        for s in stretches
    ]
    if all(label == REST for stretch in ours for _, label in stretch.labels):
        raise ValueError("too little data: no 'goal_state' event has marked a calibration point")
    # The windows are counted as a classifier's are. Each ends at its label.
    width_s = order.untrained.bin_width
    recipe = Recipe(
        MaximumLikelihood(bin_width=width_s), order.units, (), (-width_s, 0), order.available
    )
    examples = gather(recipe, ours)
    columns = _choose_columns(recipe, examples)
    rates, is_rest = examples.counts[:, columns] / width_s, examples.answers == REST
    if order.untrained.method == "center-of-mass" and not is_rest.any():
        raise ValueError("too little data: no 'goal_state' event has marked rest")
    points = [label.removeprefix(_POINT).split() for label in examples.answers[~is_rest]]
    made = order.untrained.fit(
        rates[~is_rest],
        np.array(points, float).reshape(-1, 3)[:, order.axes],
        rates[is_rest] if is_rest.any() else None,
        units=[examples.units[column] for column in columns],
    )
    made._facts |= {
        "axes": ["xyz"[axis] for axis in order.axes],
        "window": list(order.window),
        "unit of length": order.length_unit,
    }
    return made, f"{counted(len(points), 'trial')} and {is_rest.sum() * width_s:g} s of rest"
