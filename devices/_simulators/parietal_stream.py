"""The simulated parietal cortex of Becedas and Quian Quiroga, offline and during a run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from devices._simulators.settings import Parietal
from devices._simulators.tuning import unit_table
from tg._base.arrivals import Arrival, Spikes
from tg._base.figures import Point
from tg._base.problems import BadValueError, suggest
from tg._model.streams import NeuralStream, StreamContext

_WIDTH_SHARE = 12.5 / 71  # Of the workspace's width.
_HEIGHTS_HZ = 20, 50
_BASELINES_HZ = 5, 10


class ParietalUnits(NamedTuple):
    centres: Any  # (units, 2)
    heights: Any
    baselines: Any
    width: float

    @classmethod
    def random(
        cls, count: int, size: Point, seed: int, width: float | None = None, depth: float = 1
    ) -> Self:
        """The centres are spread evenly over a workspace of this size around the origin."""
        draws = np.random.default_rng(seed)
        return cls(
            draws.uniform(-0.5, 0.5, (count, 2)) * size,
            depth * draws.uniform(*_HEIGHTS_HZ, count),
            draws.uniform(*_BASELINES_HZ, count),
            width or _WIDTH_SHARE * size[0],
        )

    def rates(self, goals: Any) -> Any:
        """In Hz: the paper's equation 2 plus the baseline. Goals (..., 2) give (..., units)."""
        squares = ((np.asarray(goals)[..., None, :] - self.centres) ** 2).sum(axis=-1)
        return self.baselines + self.heights * np.exp(-squares / (2 * self.width**2))


class ParietalStream(NeuralStream):
    def __init__(self, settings: Parietal, context: StreamContext) -> None:
        world = context.world
        self._find_goal: Callable[[], Point | None]
        if settings.input is not None:
            channel = world.inputs.position(settings.input)
            self._find_goal = lambda: channel.value
        elif target := world.targets.get(name := settings.target or "goal"):
            self._find_goal = lambda: target.position if target.visible else None
        else:
            hint = suggest(name, world.targets) or "Name the goal with 'target' or 'input'."
            raise BadValueError(f"the task has no target '{name}'", hint)
        # Inherited filters need the cortex that they were trained on.
        given = world.setup.first_seed if settings.seed is None else settings.seed
        seed, workspace = context.seed("parietal tuning", given), world.loaded.task.workspace
        size = workspace.width, workspace.height
        self._population = ParietalUnits.random(
            settings.units, size, seed, settings.width, settings.depth
        )
        self.units = self._units = [(channel, 1) for channel in range(1, settings.units + 1)]
        self._rate = world.clock.rate
        self._draws = np.random.default_rng(context.seed("parietal spikes"))
        self._aim_at(None)

    def _aim_at(self, goal: Point | None) -> None:
        population, self._goal = self._population, goal
        rates = population.baselines if goal is None else population.rates(goal[:2])
        self._cumulative = np.cumsum(rates)
        self._total_hz = float(self._cumulative[-1])

    def read(self, tick: int) -> Sequence[Arrival]:
        """The spikes since the last tick, for the goal as it was then."""
        if not tick:
            return ()
        if (goal := self._find_goal()) != self._goal:
            self._aim_at(goal)
        # Independent Poisson units are one Poisson process whose spikes are dealt out by rate.
        if not (count := self._draws.poisson(self._total_hz / self._rate)):
            return ()
        shares, offsets = self._draws.random((2, count))
        which = self._cumulative.searchsorted(shares * self._total_hz).tolist()
        times = sorted(round((tick - offset) / self._rate, 6) for offset in offsets.tolist())
        return (Spikes(times, [self._units[index] for index in which], times),)

    def tables(self) -> Mapping[str, str]:
        cells = self._population
        widths = np.full(len(self._units), cells.width)
        rows = np.column_stack([cells.baselines, cells.heights, cells.centres, widths])
        columns = "baseline", "height", "x", "y", "width"
        return {"fields.tsv": unit_table(columns, self._units, rows)}
