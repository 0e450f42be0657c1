"""Builds a push-pull filter, whose columns are known only once there are data."""

from dataclasses import dataclass

from decoders._filters.base import Filter, Unit
from decoders._filters.push_pull import PushPull
from decoders._training.train import Recipe
from decoders._training.units import Units


@dataclass(frozen=True, kw_only=True)
class PushPullRecipe(Recipe):
    sides: tuple[Units, ...]  # Push, then pull.

    def _arrange(self, units: list[Unit], columns: list[int]) -> tuple[Filter, list[int]]:
        there = [units[column] for column in columns]
        if lacking := [name for side in self.sides for name in side.lacking(there)]:
            raise ValueError(f"the training data have nothing from {', '.join(lacking)}")
        push, pull = ([c for c in columns if side.allows(units[c])] for side in self.sides)
        pulled = range(len(push), len(push) + len(pull))
        return PushPull(range(len(push)), pulled, bin_width=self.untrained.bin_width), push + pull
