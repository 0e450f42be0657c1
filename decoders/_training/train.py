"""From stretches of recorded runs to a trained filter. Live runs and `tg decode` both use this."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from decoders._filters.arrays import Floats
from decoders._filters.base import Filter, Unit
from decoders._filters.kalman import refit_velocities
from decoders._training.blocks import BlockSpan, window_ticks
from decoders._training.feature_rows import read_features
from decoders._training.units import Units, spell_units
from tg import Run
from tg._base.wording import counted
from tg._files.yaml_writer import inline
from tg._runfolder.stretches import (
    SpikeArrays,
    length_unit_of,
    rate_of,
    read_positions,
    read_spikes,
)
from tg._runfolder.unobserved import Gap, lacks_behaviour, lacks_spikes, read_gaps

_LONGEST_BLOCK_DAYS = 7


@dataclass(frozen=True)
class Examples:
    """Counts with what they should give: a position or velocity for each bin, or a label."""

    counts: Floats
    units: list[Unit]
    answers: Any

    def part(self, rows: slice) -> "Examples":
        return Examples(self.counts[rows], self.units, self.answers[rows])


@dataclass(frozen=True)
class Recipe:
    """How a decoder's filters are built, and so which saved ones suit it."""

    untrained: Filter
    units: Units
    axes: tuple[int, ...] = (0, 1)
    window: tuple[float, float] = (0.0, 0.5)
    available: Collection[Unit] | None = None  # The units that the neural source has now.
    refit: bool = False
    features: dict[str, Any] | None = None  # How they are made, if it does not read spikes.
    length_unit: str = ""  # Of the task's workspace.

    @property
    def reads_windows(self) -> bool:
        return self.untrained._learns in ("labels", "goals")

    @property
    def purpose(self) -> dict[str, Any]:
        """Saved with the filter, whose arrays would also fit other axes or another window."""
        if not self.axes:
            return {"window": list(self.window)}
        features = {"features": self.features} if self.features else {}
        return {"axes": ["xyz"[axis] for axis in self.axes], **features}

    def train(self, stretches: list[BlockSpan]) -> tuple[Filter, str]:
        """The filter, and how much data it had. Raises ValueError with the cause."""
        examples = gather(self, stretches)
        made = self.fit(examples)
        self.note_purpose(made, stretches[0].run)
        if self.reads_windows:
            return made, counted(len(examples.counts), "trial")
        return made, f"{(~np.isnan(examples.answers).any(axis=1)).sum() * made.bin_width:.1f} s"

    def fit(self, examples: Examples) -> Filter:
        untrained, columns = self._arrange(examples.units, choose_columns(self, examples))
        train = untrained._refit if self.refit else untrained._train
        units = [examples.units[column] for column in columns]
        return train(examples.counts[:, columns], examples.answers, units)

    def _arrange(self, units: list[Unit], columns: list[int]) -> tuple[Filter, list[int]]:
        """The untrained filter for these columns, and those of them that it reads, in order."""
        return self.untrained, columns

    def note_purpose(self, made: Filter, run: Run) -> None:
        made._facts |= self.purpose
        if self.axes and (unit := length_unit_of(run)):
            made._facts["unit of length"] = unit

    def mismatch(self, other: Filter) -> str | None:
        """Why a saved filter cannot serve in place of one that this builds, if it cannot."""
        own, facts = self.untrained, other._facts
        if other._kind != own._kind:
            return f"its type is {other._kind}, and the decoder's is {own._kind}"
        if abs(other.bin_width - own.bin_width) > 1e-9:
            return f"it counts in {other.bin_width:g} s, and the decoder in {own.bin_width:g} s"
        if other._gives != own._gives:
            return f"it decodes {other._gives}, and the decoder does not"
        if (dimensions := facts.get("dimensions", 0)) != len(self.axes):
            theirs = counted(dimensions, "dimension")
            return f"it has {theirs}, and the decoder has {len(self.axes)}"
        if bool(self.features) != ("features" in facts):
            theirs, ours = ("spikes", "features") if self.features else ("features", "spikes")
            return f"it was trained on {theirs}, but the decoder reads {ours}"
        for fact, wanted in (self.purpose | {"unit of length": self.length_unit}).items():
            if (found := facts.get(fact, wanted)) != wanted:
                return f"it was trained with the {fact} {inline(found)}, not {inline(wanted)}"
        there = self.available
        if there is not None and (lacking := [unit for unit in other.units if unit not in there]):
            return f"it reads units that the neural source does not have: {spell_units(lacking)}"
        return None


def _choose_features(recipe: Recipe, examples: Examples) -> list[int]:
    if lacking := recipe.units.lacking(examples.units):
        raise ValueError(f"the signal gives no {', '.join(lacking)}")
    is_known: Any = np.isfinite(examples.counts).any(axis=0)
    columns = [c for c, u in enumerate(examples.units) if is_known[c] and recipe.units.allows(u)]
    if not columns:
        kind = (recipe.features or {})["type"]
        raise ValueError(
            f"the feature '{kind}' has no value: every chosen channel was flat, clipped or missing"
        )
    return columns


def choose_columns(recipe: Recipe, examples: Examples) -> list[int]:
    if recipe.features:
        return _choose_features(recipe, examples)
    known = ~np.isnan(examples.counts)
    seconds = np.maximum(known.sum(axis=0), 1) * recipe.untrained.bin_width
    rates = np.nansum(examples.counts, axis=0) / seconds
    if not rates.any():
        raise ValueError("no unit fired in the training data")
    available = set(examples.units) if recipe.available is None else recipe.available
    there = [column for column, unit in enumerate(examples.units) if unit in available]
    if not there:
        raise ValueError("the neural source has none of the units that are in the training data")
    if not (wanted := [column for column in there if recipe.units.allows(examples.units[column])]):
        raise ValueError("none of the chosen units fired in the training data")
    least = recipe.units.min_rate
    if not (columns := [column for column in wanted if not least or rates[column] >= least]):
        raise ValueError(
            f"no unit fired {least:g} times a second; the most was {rates[wanted].max():.2g}"
        )
    return columns


def gather(recipe: Recipe, stretches: list[BlockSpan]) -> Examples:
    if not stretches:
        raise ValueError("too little data: no block has been collected")
    distinct = {(s.run.path, s.first_tick, s.last_tick, s.target): s for s in stretches}
    stretches = list(distinct.values())
    if len({length_unit_of(s.run) for s in stretches}) > 1 and not recipe.reads_windows:
        raise ValueError("the runs' workspaces are in different units")
    gaps = {path: read_gaps(run) for path, run in {s.run.path: s.run for s in stretches}.items()}
    read = _trials if recipe.reads_windows else _bins
    parts = [read(recipe, stretch, gaps[stretch.run.path]) for stretch in stretches]
    counts, units = _stacked([(part.counts, part.units) for part in parts])
    if not len(counts):
        what = "the blocks are shorter than a bin"
        if recipe.reads_windows:
            what = "no 'classifier_state' event has labelled a whole window"
        observed = ", or were not observed" * any(gaps.values())
        raise ValueError(f"too little data: {what}{observed}")
    return Examples(counts, units, np.concatenate([part.answers for part in parts]))


def _stacked(parts: list[tuple[Floats, list[Unit]]]) -> tuple[Floats, list[Unit]]:
    """One table of counts under another, with a column for each unit that is in any."""
    units = sorted({unit for _, own in parts for unit in own})
    columns = {unit: column for column, unit in enumerate(units)}
    stacked, row = np.zeros((sum(len(counts) for counts, _ in parts), len(units))), 0
    for counts, own in parts:
        stacked[row : row + len(counts), [columns[unit] for unit in own]] = counts
        row += len(counts)
    return stacked, units


def _count(spikes: SpikeArrays, rows: Any, row_count: int) -> tuple[Floats, list[Unit]]:
    units, columns = spikes.by_unit()
    counts = np.bincount(rows * len(units) + columns, minlength=row_count * len(units))
    return counts.reshape(row_count, len(units)).astype(float), units


def _last_recorded(stretch: BlockSpan) -> int:
    if stretch.known_until < math.inf:
        return int(stretch.known_until)
    run = stretch.run
    if "duration" in run.info:
        return round(float(run.info["duration"]) * rate_of(run))
    return int(read_spikes(run, stretch.first_tick).ticks.max(initial=0))


def _bins(recipe: Recipe, stretch: BlockSpan, gaps: list[Gap]) -> Examples:
    """With some earlier bins, which have no answer, as history."""
    untrained = recipe.untrained
    if not stretch.target:
        raise ValueError(f"the block '{stretch.block}' has labels, and no target's positions")
    history, learns_direction = untrained._history, untrained._learns == "directions"
    if recipe.features:
        counts, units, ends, middles = read_features(stretch, recipe.features, history)
        if learns_direction:  # The one that was meant while the signal was being recorded.
            ends = np.rint(middles * rate_of(stretch.run)).astype(int)
        is_history = ends < stretch.first_tick
    else:
        counts, units, ends = _counted_bins(untrained.bin_width, stretch, history)
        is_history = ends - untrained.bin_width * rate_of(stretch.run) < stretch.first_tick - 1e-6
    if is_history.all():
        return Examples(np.empty((0, 0)), [], np.empty((0, len(recipe.axes))))
    answers = _positions(stretch, stretch.target, ends, recipe.axes)
    seconds = ends / rate_of(stretch.run)
    answers[is_history | lacks_behaviour(gaps, stretch.target, seconds)] = np.nan
    if recipe.refit and not stretch.toward:
        message = f"the block '{stretch.block}' was collected with no goal, which ReFIT needs"
        raise ValueError(message)
    if recipe.refit:
        goals = _goals(stretch, ends, recipe.axes)
        answers = refit_velocities(answers, goals, np.array(stretch.radius), untrained.bin_width)
    elif learns_direction:
        answers = _directions(stretch, answers, ends, recipe.axes)
    if recipe.features or not gaps:
        return Examples(counts, units, answers)
    counts, units, kept = _observed(counts, units, gaps, seconds - untrained.bin_width, seconds)
    answers[1:][~kept[:-1]] = np.nan  # No movement leads from one side of a gap to the other.
    return Examples(counts[kept], units, answers[kept])


def _observed(
    counts: Floats, units: list[Unit], gaps: list[Gap], starts: Any, stops: Any
) -> tuple[Floats, list[Unit], Any]:
    """The counts with NaN where a unit was not observed, their units, and the rows with any."""
    listed = {(g.channel, g.unit) for g in gaps if g.channel is not None and g.unit is not None}
    # A unit that did not fire here would otherwise count as silent, when stretches are joined.
    units = units + sorted(listed - {*units})
    counts = np.pad(counts, ((0, 0), (0, len(units) - counts.shape[1])))
    lacks = lacks_spikes(gaps, units or [(0, 0)], starts, stops)
    counts[lacks[:, : len(units)]] = np.nan
    return counts, units, ~lacks.all(axis=1)


def _counted_bins(bin_s: float, stretch: BlockSpan, history: int) -> tuple[Floats, list[Unit], Any]:
    """On the run's own grid of bins. Also gives the tick that closes each."""
    rate = rate_of(stretch.run)
    if abs((width := round(bin_s * rate)) - bin_s * rate) > 1e-6:
        raise ValueError(
            f"a bin is not a whole number of that run's ticks, of which there are {rate} a second"
        )
    first = -(-stretch.first_tick // width)
    last_tick = stretch.last_tick if stretch.last_tick < math.inf else _last_recorded(stretch)
    if last_tick - stretch.first_tick > _LONGEST_BLOCK_DAYS * 86_400 * rate:
        length = f"over {_LONGEST_BLOCK_DAYS} days long"
        raise ValueError(f"the block '{stretch.block}' is {length}, so its run must be damaged")
    if (stop := int(last_tick) // width) <= first:
        return np.empty((0, 0)), [], np.empty(0)
    begin = max(first - history, 0)
    spikes = read_spikes(stretch.run, begin * width + (begin > 0), stop * width)
    counts, units = _count(spikes, np.maximum(spikes.ticks - 1, 0) // width - begin, stop - begin)
    return counts, units, np.arange(begin + 1, stop + 1) * width


def _goals(stretch: BlockSpan, ends: Any, axes: tuple[int, ...]) -> Floats:
    # One tick earlier: a goal that has just moved is not what the bin's spikes were about.
    return _positions(stretch, stretch.toward, ends - 1, axes)


def _directions(stretch: BlockSpan, positions: Floats, ends: Any, axes: tuple[int, ...]) -> Floats:
    """Unit vectors to the goal, with none inside it; or with no goal, along the movement."""
    if stretch.toward:
        ways, least = _goals(stretch, ends, axes) - positions, stretch.radius
    else:
        ways, least = np.diff(positions, axis=0, prepend=np.nan), 0.0
    lengths = np.linalg.norm(ways, axis=1, keepdims=True)
    return ways / np.where(lengths > least, lengths, np.nan)


def _positions(stretch: BlockSpan, name: str, ticks: Any, axes: tuple[int, ...]) -> Floats:
    changed_at, values = read_positions(stretch.run, name, "target", stretch.first_tick, ticks[-1])
    if not len(values):
        raise ValueError(f"the run '{stretch.run.path.name}' has no positions of a target '{name}'")
    if 2 in axes and np.isnan(values[:, 2]).all() and not np.isnan(values).all():
        raise ValueError(f"the target '{name}' has no z")
    latest = np.searchsorted(changed_at, ticks, side="right") - 1
    return np.where(latest[:, None] >= 0, values[latest][:, list(axes)], np.nan)


def _trials(recipe: Recipe, stretch: BlockSpan, gaps: list[Gap]) -> Examples:
    first, last = window_ticks(recipe.window, rate := rate_of(stretch.run))
    recorded = _last_recorded(stretch) if stretch.labels else 0
    whole = [(t, label) for t, label in stretch.labels if -first <= t <= recorded - last]
    windows = (read_spikes(stretch.run, t + first + 1, t + last) for t, _ in whole)
    counts, units = _stacked([_count(spikes, 0, 1) for spikes in windows])
    starts, stops = (np.array([t + end for t, _ in whole]) / rate for end in (first, last))
    counts, units, kept = _observed(counts, units, gaps, starts, stops)
    labels = np.array([label for _, label in whole], dtype=object)
    return Examples(counts[kept], units, labels[kept])
