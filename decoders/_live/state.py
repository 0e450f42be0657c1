"""A decoder during a run: its list of filters, and the work that it has asked for."""

import copy
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from decoders._filters.base import Filter
from decoders._live.collecting import BlockLog, free_number
from decoders._training import jobs
from decoders._training.units import Units
from tg._base.arrivals import Estimate, Samples, WorkDone
from tg._base.problems import Address, BadValueError, suggest
from tg._engine.base.errors import TaskError
from tg._engine.base.requests import Work
from tg._engine.state.target import TargetState
from tg._engine.state.world import EngineWorld
from tg._expressions.compiler import Reader
from tg._files.text import resolve
from tg._model.decoding import DecoderTraits
from tg._runfolder.rows import FilterRow, position_row


class _Entry(NamedTuple):
    filter: Filter
    file: str  # In the run folder.


class _PendingFilter(NamedTuple):
    """A filter that is being built or loaded."""

    action: str
    name: str
    file: str
    use: bool
    asked_at: Address | None  # None if the operator asked.


def working_copy(made: Filter) -> Filter:
    """The names of its units are shared, as copying a thousand would take several ticks."""
    return copy.deepcopy(made, {id(made.units): made.units})


class LiveDecoder:
    def __init__(self, settings: Any, world: EngineWorld) -> None:
        """`settings` is the decoder's declaration, whose class is in the layer above."""
        self.name = str(settings.address[-1])
        traits: DecoderTraits = settings.traits
        self._traits = traits
        self.blocks = BlockLog(self.name, world, traits.train_on)
        self.expects_failure = False
        self.has_failed = False
        self.in_use: tuple[int, Filter | None] = 0, None  # Numbered, and as it was switched to.
        self._settings = settings
        self._world = world
        self._folder = world.loaded.source.path.absolute().parent
        self._filters: dict[str, _Entry] = {}
        self._filter: Any = None  # A working copy of the one in use.
        self._filter_name = ""
        self._files_named = 0
        self._pending: dict[int, _PendingFilter] = {}
        self._exports: dict[int, str] = {}  # The name of each filter that is being saved.
        self._has_begun = False
        # Which features there are is known only once the signal has come.
        self._available = None if traits.features else world.units
        self._first_file = None
        if traits.is_trained:
            settings.recipe(world)  # Imports what a filter needs now, and not in a tick.
            self.require_units(settings.units)
            if file := world.reader(settings, "filter")():
                self.require_match(world.setup.filters[file], file)
                self._first_file = file

    @property
    def is_collecting(self) -> bool:
        return self.blocks.current is not None

    def prepare(self) -> None:
        if self._traits.is_trained:
            self._inherit()

    def begin(self) -> None:
        self._has_begun = True
        if self._first_file:
            self.load(self._settings.address, self._first_file, None, True)

    def _inherit(self) -> None:
        """Its own earlier filters that still fit, and those of decoders that are gone."""
        world, others = self._world, set(self._world.loaded.task.decoders) - {self.name}
        fitting, in_use = {}, None
        misfits: dict[str, str] = {}
        for item in (item for item in world.setup.inherited if item.decoder not in others):
            try:
                self.require_match(item.filter, item.name)
            except BadValueError as error:
                misfits |= {item.name: str(error)} if item.decoder == self.name else {}
            else:
                fitting[item.name], in_use = item, item.name if item.was_in_use else in_use
        for name, item in fitting.items():
            pending = self._new_pending("loaded", name, False, self._settings.address)
            self._keep_and_adopt(pending, item.filter, item.origin)
        if in_use is not None:
            self.switch(in_use)
        if misfits and not fitting:
            world.log("warning", "filter-mismatch", f"{self.name}: {misfits.popitem()[1]}")

    def take_features(self, rows: Samples) -> None:
        """Only a decoder that gives a position can have features."""

    def take_estimate(self, estimate: Estimate) -> None:
        """Only a decoder that gives a position can run on another computer."""

    def watch(self, target: TargetState) -> None:
        """Only a decoder that gives a position can be followed."""

    def hand_over(self, target: TargetState, assist: Reader | None, toward: str | None) -> None:
        raise BadValueError(f"'{self.name}' gives no position to follow", code="wrong-input-kind")

    def pause(self, is_paused: bool) -> None:
        self.blocks.pause(is_paused)

    def finish(self) -> None:
        self.blocks.stop()
        self._keep_adapted()
        for pending in self._pending.values():
            self._log("abandoned", filter=pending.name, detail="the run ended first")

    def is_trained(self) -> bool:
        return self._filter is not None and not self._pending and not self.has_failed

    def require_match(self, candidate: Filter, file: str) -> None:
        if fault := self._settings.recipe(self._world, self._available).mismatch(candidate):
            is_replayed = self._has_begun and file in self._world.setup.filters
            if is_replayed and fault.startswith("it was trained on"):  # As stored runs have it.
                fault = "of it and the decoder, one reads spikes and the other features"
            raise BadValueError(f"the filter '{file}' is refused: {fault}", code="filter-mismatch")

    def require_units(self, units: Units | None) -> None:
        """A slip in a list of units must not quietly give a filter with fewer."""
        if units and (lacking := units.lacking(self._available)):
            message = f"the neural source has no unit {', '.join(lacking)}"
            raise BadValueError(message, code="unknown-unit")

    def train(
        self,
        asked_at: Address,
        blocks: list[str] | None,
        runs: list[tuple[str, str | None]],
        units: Units | None,
        refit: bool,
        name: str | None,
        use: bool,
    ) -> None:
        world = self._world
        recipe = self._settings.recipe(world, self._available, units, refit=refit)
        self.blocks.stop()
        earlier = [(resolve(path, self._folder), block) for path, block in runs]
        pending = self._new_pending("built", name, use, asked_at)
        self._log("training", filter=pending.name)
        data = self.name, blocks, earlier, world.clock.tick
        job = partial(jobs.build, recipe, *data, pending.file)
        self._pending[self._ask(job, is_heavy=True)] = pending

    def load(self, asked_at: Address, file: str, name: str | None, use: bool) -> None:
        if (ready := self._world.setup.filters.get(file)) is not None:
            self.require_match(ready, file)
        pending = self._new_pending("loaded", name, use, asked_at)
        if ready is None:
            job = partial(jobs.fetch, resolve(file, self._folder), pending.file)
            self._pending[self._ask(job)] = pending
        else:
            self._keep_and_adopt(pending, ready, file)

    def save(self, file: str) -> None:
        if self._filter is None:
            raise BadValueError(f"'{self.name}' has no filter to save yet", code="no-filter")
        job = partial(jobs.export, self._filter._to_bytes(), resolve(file, self._folder))
        self._exports[self._ask(job, is_export=True)] = self._filter_name

    def switch(self, name: str) -> None:
        if name not in self._filters:
            message = f"'{self.name}' has no filter '{name}'. {suggest(name, self._filters)}"
            raise BadValueError(message.strip(), code="no-filter")
        self._keep_adapted()
        entry = self._filters[name]
        self._filter, self._filter_name = working_copy(entry.filter), name
        self._filter.reset()
        self.in_use = self.in_use[0] + 1, entry.filter
        self._warm_up()
        self._log("switched", entry, filter=name)

    def choose(self, threshold: float) -> None:
        if self._filter is None:
            raise BadValueError(f"'{self.name}' has no filter to choose from yet", code="no-filter")
        try:
            made = self._filters[self._filter_name].filter.with_threshold(threshold)  # type: ignore[attr-defined]
        except ValueError as error:
            raise BadValueError(str(error), code="no-unit") from None
        self.switch(self._keep_variant("-chosen", made, f"from R² {threshold:g}"))

    def awaited(self, name: str) -> int | None:
        return next((number for number, c in self._pending.items() if c.name == name), None)

    def receive(self, done: WorkDone) -> None:
        pending, failure = self._pending.pop(done.number, None), done.failure
        if pending and failure is None:
            try:
                self.require_match(done.value[0], done.value[1])
            except BadValueError as error:
                failure = str(error)
            else:
                self._adopt(pending, *done.value)
        elif failure is None and done.number in self._exports:
            self._log("saved", file=done.value, filter=self._exports.pop(done.number))
        if failure is not None:
            self._fail(pending, failure)

    def _fail(self, pending: _PendingFilter | None, cause: str) -> None:
        self._log("failed", filter=pending.name if pending else "", detail=cause)
        if pending and pending.asked_at is not None:
            self.has_failed = True
            if not self.expects_failure:
                message = f"'{self.name}' could not get its filter ({cause})"
                raise TaskError(pending.asked_at, message)

    def _new_pending(
        self, action: str, name: str | None, use: bool, asked_at: Address
    ) -> _PendingFilter:
        taken = {*self._filters, *(pending.name for pending in self._pending.values())}
        name = name or free_number(taken)
        self.has_failed = False
        place = None if self._world.is_commanded else asked_at
        return _PendingFilter(action, name, self._new_file(name), use, place)

    def _new_file(self, name: str) -> str:
        place = list(self._world.loaded.task.decoders).index(self.name) + 1
        words = re.sub(r"[^\w-]+", "-", f"{self.name}-{name}")[:60]
        # The numbers keep apart names that differ only in case, or that are used twice.
        self._files_named += 1
        return f"filters/{place}-{self._files_named:03d}-{words}.npz"

    def _keep_and_adopt(self, pending: _PendingFilter, made: Filter, detail: str) -> None:
        self._ask(partial(jobs.keep, made._to_bytes(), pending.file))
        self._adopt(pending, made, detail)

    def _adopt(self, pending: _PendingFilter, made: Filter, detail: str) -> None:
        self._filters[pending.name] = entry = _Entry(made, pending.file)
        self._log(pending.action, entry, filter=pending.name, detail=detail)
        if self._settings.score and math.isfinite(made.score):
            self._world.assign(self._settings.score, made.score)
        if pending.use:
            self.switch(pending.name)

    def _warm_up(self) -> None:
        """A filter has just been switched to."""

    def _keep_adapted(self) -> None:
        """The filter in use is about to be replaced, or the run to end."""

    def _keep_variant(self, suffix: str, made: Filter, detail: str) -> str:
        """Add a changed copy of the filter in use to the list. Returns its name."""
        name = self._filter_name.removesuffix(suffix) + suffix
        pending = _PendingFilter("changed", name, self._new_file(name), False, None)
        self._keep_and_adopt(pending, made, detail)
        return name

    def _ask(self, job: Callable[[Path], Any], **flags: bool) -> int:
        number = self._world.next_work_number()
        self._world.requests.append(Work(self._world.clock.tick, self.name, number, job, **flags))
        return number

    def _log_output(self, position: tuple[float, ...], raw: dict[int, float]) -> None:
        """`raw` is the filter's own estimate, by axis."""
        clock, own = self._world.clock, (raw.get(0), raw.get(1), raw.get(2))
        row = position_row(clock.tick, self.name, position, "decoder", clock.real_time(), own)
        self._world.rows.append(row)

    def _log(self, action: str, entry: _Entry | None = None, **cells: Any) -> None:
        if entry:
            score = entry.filter.score if math.isfinite(entry.filter.score) else None
            cells |= {"file": entry.file, "score": score, "units": entry.filter._count_used()}
        self._world.rows.append(FilterRow(self._world.clock.tick, self.name, action, **cells))
