"""Builds a filter of goals from the labelled windows of runs, outside the control loop."""

from dataclasses import replace
from typing import Any

import numpy as np

from decoders._filters.base import Filter
from decoders._training.blocks import BlockSpan
from decoders._training.train import Recipe, choose_columns, gather
from tg._base.figures import Point
from tg._base.wording import counted
from tg._runfolder.stretches import length_unit_of

REST = "at rest"
_POINT = "goal at "


def label_of(position: Point) -> str:
    return _POINT + " ".join(f"{value:.9g}" for value in (*position, 0)[:3])


class GoalRecipe(Recipe):
    def train(self, stretches: list[BlockSpan]) -> tuple[Filter, str]:
        if any(length_unit_of(s.run) != self.length_unit for s in stretches):
            raise ValueError("the runs' workspaces are in different units")
        ours = [
            replace(s, labels=[m for m in s.labels if str(m[1]).startswith((REST, _POINT))])
            for s in stretches
        ]
        if all(label == REST for stretch in ours for _, label in stretch.labels):
            raise ValueError(
                "too little data: no 'goal_state' event has marked a calibration point"
            )
        untrained: Any = self.untrained
        width_s = untrained.bin_width
        examples = gather(replace(self, window=(-width_s, 0)), ours)  # Each ends at its label.
        columns = choose_columns(self, examples)
        rates, is_rest = examples.counts[:, columns] / width_s, examples.answers == REST
        if untrained.method == "center-of-mass" and not is_rest.any():
            raise ValueError("too little data: no 'goal_state' event has marked rest")
        points = [label.removeprefix(_POINT).split() for label in examples.answers[~is_rest]]
        made = untrained.fit(
            rates[~is_rest],
            np.array(points, float).reshape(-1, 3)[:, list(self.axes)],
            rates[is_rest] if is_rest.any() else None,
            units=[examples.units[column] for column in columns],
        )
        made._facts |= self.purpose
        made._facts |= {"window": list(self.window), "unit of length": self.length_unit}
        return made, f"{counted(len(points), 'trial')} and {is_rest.sum() * width_s:g} s of rest"

    def mismatch(self, other: Filter) -> str | None:
        ours = list(self.window)
        theirs = other._facts.get("window", ours)
        own_fault = None if theirs == ours else f"its window is {theirs}, not {ours}"
        return super().mismatch(other) or own_fault
