"""The simulated motor cortex during a run."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from devices._simulators.settings import Change, Cortex
from devices._simulators.tuning import TERMS, random_tuning, read_tuning
from tg._base.arrivals import Arrival, Spikes, Unit
from tg._files.text import resolve
from tg._model.streams import NeuralStream, StreamContext

_UPDATE_S = 0.01  # Rates hold for this long.
_SMOOTHING_S = 0.03  # Of velocity and acceleration, as a mouse reports in steps.
_HIGHEST_RATE = 500
_USUAL_WIDTH = 40  # Random tuning is scaled as if every workspace were this many centimetres wide.


class CortexView(NamedTuple):
    units: list[Unit]
    rates: Any
    coefficients: Any
    is_alive: Any


class UnitEdit(NamedTuple):
    index_of_unit: int
    term: str
    value: float


class CortexStream(NeuralStream):
    def __init__(self, settings: Cortex, context: StreamContext) -> None:
        world = context.world
        if settings.tuning:
            self._tuning = read_tuning(resolve(settings.tuning, context.folder), context.warnings)
        else:
            depth = settings.depth * _USUAL_WIDTH / world.loaded.task.workspace.width
            dimensions = 2 if settings.directions == "plane" else 3
            # Inherited filters need the cortex that they were trained on.
            given = world.setup.first_seed if settings.seed is None else settings.seed
            seed = context.seed("cortex tuning", given)
            self._tuning = random_tuning(settings.units, settings.baseline, depth, dimensions, seed)
        self.units = self._tuning.units
        self._settings = settings
        self._intentions = context.intentions
        self._input = world.inputs.position(settings.input)
        self._rate = world.clock.rate
        self._period = max(round(_UPDATE_S * self._rate), 1)
        self._period_s = self._period / self._rate
        self._spike_draws = np.random.default_rng(context.seed("cortex spikes"))
        self._change_draws = np.random.default_rng(context.seed("cortex changes"))
        self._changes = sorted(settings.changes, key=lambda change: -change.at)
        self._is_alive = np.ones(len(self.units), bool)
        self._rates = np.zeros(len(self.units))
        self._terms = np.zeros(len(TERMS))
        self._terms[0] = 1
        self._had_position = False
        self._due: dict[int, Spikes] = {}

    def read(self, tick: int) -> Sequence[Arrival]:
        spikes = self._due.pop(tick, None)
        # Not on round ticks, which are busy closing bins.
        if tick % self._period == self._period // 3:
            self._change_units(tick)
            self._follow_input()
            self._fire(tick)
        return (spikes,) if spikes else ()

    def _follow_input(self) -> None:
        """With no signal the arm is taken to rest where it was."""
        terms, value = self._terms, self._input.value
        position = terms[1:4] if value is None else np.array((*value, 0.0)[:3])
        velocity = (position - terms[1:4]) / self._period_s * self._had_position
        if value is not None and (meant := self._intentions.get(self._settings.input)):
            velocity = np.array((*meant, 0.0)[:3])
        share = min(self._period_s / _SMOOTHING_S, 1)
        change = share * (velocity - terms[4:7])
        terms[7:10] += share * (change / self._period_s - terms[7:10])
        terms[4:7] += change
        terms[1:4], terms[10] = position, math.hypot(*terms[4:7])
        self._had_position = value is not None

    def _fire(self, tick: int) -> None:
        """Draw the spikes of the ticks up to the next update."""
        rates = np.clip(self._tuning.coefficients @ self._terms, 0, _HIGHEST_RATE)
        self._rates = rates * self._is_alive
        draws, units = self._spike_draws, self._tuning.units
        # Independent Poisson units are one Poisson process whose spikes are dealt out by rate.
        cumulative = np.cumsum(self._rates)
        count = draws.poisson(cumulative[-1] * self._period_s)
        which = np.searchsorted(cumulative, draws.random(count) * cumulative[-1], side="right")
        offsets = np.sort(draws.random(count)) * self._period
        times = np.round((tick + offsets) / self._rate, 6).tolist()
        fired = [units[index] for index in which.tolist()]
        ends = np.searchsorted(offsets, np.arange(1, self._period + 1)).tolist()
        for due, (start, stop) in enumerate(pairwise([0, *ends]), tick + 1):
            if stop > start:
                self._due[due] = Spikes(times[start:stop], fired[start:stop], times[start:stop])

    def _change_units(self, tick: int) -> None:
        settings, draws, count = self._settings, self._change_draws, len(self._is_alive)
        while self._changes and self._changes[-1].at * self._rate <= tick:
            self._apply(self._changes.pop())
        if tick // self._rate > max(tick - self._period, 0) // self._rate:  # Once a second.
            if settings.drift:
                self._tuning.rotate(draws.normal(0, settings.drift / math.sqrt(60), count))
            if settings.loss:
                self._is_alive &= draws.random(count) < (1 - settings.loss) ** (1 / 60)

    def _apply(self, change: Change) -> None:
        draws, alive = self._change_draws, np.flatnonzero(self._is_alive)
        self._tuning.rotate(change.rotate)
        if change.shuffle:
            self._tuning.coefficients = draws.permutation(self._tuning.coefficients)
        self._is_alive[draws.permutation(alive)[: round(change.lose * len(alive))]] = False

    def tables(self) -> Mapping[str, str]:
        return {"tuning.tsv": self._tuning.as_table()}

    def view(self) -> CortexView:
        coefficients = self._tuning.coefficients.copy()
        return CortexView(self._tuning.units, self._rates, coefficients, self._is_alive.copy())

    def obey(self, message: UnitEdit) -> str:
        self._tuning.coefficients[message.index_of_unit, TERMS.index(message.term)] = message.value
        channel, unit = self._tuning.units[message.index_of_unit]
        return f"simulated unit {channel}:{unit} has {message.term} = {message.value:g}"
