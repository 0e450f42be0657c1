"""Holds all that a replay gives against what the run recorded."""

from collections import defaultdict, deque
from typing import Any

import numpy as np

from runner._offline.replay.playback.extent import UNSURE_S
from runner._offline.replay.playback.player import Replay
from runner._offline.replay.playback.recorded_rows import Cells, TableCursor, is_of_a_line
from runner._offline.replay.verify.comparisons import Comparison, DifferenceError
from runner._offline.replay.verify.edges import EdgeCheck
from runner._offline.replay.verify.events import EventCheck
from runner._offline.replay.verify.facts import FactCheck, plan_of
from runner._offline.replay.verify.scripted import ScriptCheck, script_of
from runner._offline.replay.verify.trials import TrialCheck
from runner._tick.features import Extractor
from tg._base.arrivals import Samples
from tg._runfolder.rows import (
    BlockRow,
    CommandRow,
    EventRow,
    FaultRow,
    FilterRow,
    KinematicsRow,
    LatenessRow,
    Row,
    TrialRow,
)

_POSITION_COLUMNS = "of", "name", "x", "y", "z", "device_x", "device_y", "device_z"
_VIRTUAL_LEAD_TICKS = 1000  # By which a virtual run's other tables can be ahead of its events.
_LONGEST_LEAD_S = 600


def _is_export(action: str, name: str) -> bool:
    """The answer to saving a filter outside the run folder, which a replay does not do."""
    return action == "saved" or (action == "failed" and not name)


class Verifier:
    """Its methods raise ProblemError, which is a DifferenceError for the first difference."""

    def __init__(self, replay: Replay) -> None:
        self.comparison = comparison = Comparison(replay)
        self._replay = replay
        self._rate = replay.rate
        self._facts = FactCheck(comparison)
        self._facts.check_the_start(plan := plan_of(replay))
        self._trials = TrialCheck(comparison, plan.trial_columns)
        self._events = EventCheck(comparison)
        self._edges = EdgeCheck(comparison)
        script = script_of(replay)
        self._script = None if script is None else ScriptCheck(comparison, script)
        self._block_table = TableCursor(replay.run.blocks, self._rate)
        self._tables = [
            replay.position_table,
            replay.filter_table,
            replay.command_table,
            replay.fault_table,
            replay.lateness_table,
            self._block_table,
        ]
        for table in (replay.event_table, *self._tables):
            table.end_before(replay.extent.appended_tick)
        self._early_rows: list[Row] = []
        self._worst_late_ms, self._was_paused = 0.0, False
        task = replay.setting.loaded.task
        self._extractors = [Extractor(n, d) for n, d in task.decoders.items() if d.traits.features]
        self._features: dict[str, deque[Samples]] = defaultdict(deque)

    def verify(self) -> None:
        replay = self._replay
        try:
            self._check_rows(replay.engine.take_rows(), is_before_the_start=True)
            if replay.extent.has_uneven_tables:
                self._play_uneven_tables()
            else:
                self._play_whole()
        except DifferenceError as found:
            earlier = self._edges.differences_before(found.tick)
            raise min(found, *earlier, found, key=lambda difference: difference.tick) from None
        worst_late_ms = max(self._worst_late_ms, self._events.worst_late_ms)
        self._facts.check_the_end(worst_late_ms, was_paused=self._was_paused)

    def _step(self) -> None:
        replay, engine = self._replay, self._replay.engine
        replay.step()
        rows, tick = engine.take_rows(), replay.tick
        if tick == 0:
            rows = self._early_rows + rows
        if self._extractors:
            self._check_features()
        has_record = replay.events or replay.positions or replay.lateness or replay.commands
        if self._script and (has_record or replay.tick in self._script.script):
            self._script.check_tick()
        if rows or has_record or replay.filters or replay.faults or self._block_table.due <= tick:
            self._check_rows(rows)
        faults = [row for row in rows if type(row) is FaultRow] if replay.faults else []
        self._edges.step(faults)

    def _check_rows(self, rows: list[Row], *, is_before_the_start: bool = False) -> None:
        replay, comparison = self._replay, self.comparison
        ours: dict[type, list[Any]] = defaultdict(list)
        for row in rows:
            ours[type(row)].append(row)
        if is_before_the_start:  # The others have the time 0.
            self._early_rows = [row for row in rows if type(row) not in (CommandRow, FaultRow)]
        else:
            if ours[EventRow] or replay.events:
                self._events.check_tick(ours[EventRow])
                self._was_paused |= replay.engine.is_paused
            self._check_positions(ours[KinematicsRow])
            self._check_decoding(ours[FilterRow], ours[BlockRow])
            if (late := ours[LatenessRow]) or replay.lateness:
                comparison.compare(replay.lateness_table, late, replay.lateness, ["late_ms"])
                self._worst_late_ms = max(self._worst_late_ms, replay.engine.world.clock.late_ms)
        if replay.commands and replay.has_command_table:
            columns: Any = "action", "reason"
            comparison.compare(replay.command_table, ours[CommandRow], replay.commands, columns)
        if replay.faults:
            columns = FaultRow._fields[1:]
            comparison.compare(replay.fault_table, ours[FaultRow], replay.faults, columns)
        for trial in ours[TrialRow]:
            self._check_trial(trial)

    def _check_positions(self, rows: list[KinematicsRow]) -> None:
        replay, table = self._replay, self._replay.position_table
        theirs = []
        for row in replay.positions:
            if row["of"] == "input":
                self.comparison.require_tick(table, row, replay.tick)
            else:
                theirs.append(row)
        ours = [row for row in rows if row.of != "input"]
        self.comparison.compare(table, ours, theirs, _POSITION_COLUMNS, "position")

    def _check_decoding(self, filters: list[FilterRow], blocks: list[BlockRow]) -> None:
        replay, comparison = self._replay, self.comparison
        if filters or replay.filters:
            theirs = [r for r in replay.filters if not _is_export(r["action"], r["filter"])]
            words = "of a filter's copy outside the folder"
            comparison.left_out["row", words] += len(replay.filters) - len(theirs)
            comparison.compare(replay.filter_table, filters, theirs, FilterRow._fields[1:])
        if (blocks and replay.run.blocks._file.size) or self._block_table.due <= replay.tick:
            theirs = self._block_table.through(replay.tick)
            comparison.compare(self._block_table, blocks, theirs, BlockRow._fields[1:])

    def _check_trial(self, trial: TrialRow) -> None:
        replay, extent, trials = self._replay, self._replay.extent, self._trials
        if extent.has_uneven_tables and replay.tick > extent.last_tick:
            if trials.next is None or trials.next_stop_tick == extent.appended_tick:
                return
            self._require_in_reach()
        may_be_later = replay.is_live and self.comparison.has_ended(replay.lateness_table)
        trials.check(trial, may_be_later=may_be_later)

    def _check_features(self) -> None:
        """The engine is given the saved ones, so here the samples must give those again."""
        for place, samples in self._replay.samples:
            if not samples.decoder:
                for extractor in self._extractors:
                    self._features[extractor.name] += extractor.take(samples)
                continue
            waiting = self._features[samples.decoder]
            ours = waiting.popleft().data if waiting else np.empty(0)
            is_alike = ours.shape == samples.data.shape
            if not (is_alike and np.allclose(ours, samples.data, 1e-5, 1e-5, equal_nan=True)):
                words = f"the saved features of '{samples.decoder}' are not those of the samples"
                raise DifferenceError(place, self._replay.tick, self._rate, words)
            self.comparison.compared["row of features"] += 1

    def _play_whole(self) -> None:
        """Also for a loop that died, since the supervisor saved all that it had sent."""
        replay, engine = self._replay, self._replay.engine
        while not replay.is_over:
            self._step()
        if replay.is_cut_off and (trial := engine.open_trial()):
            self._check_trial(trial)
        self._require_no_more()
        if replay.tick < replay.last_tick or not (engine.ending or replay.is_cut_off):
            words = (
                f"the replay ends ({engine.ending.reason}), but the run went on"
                if engine.ending
                else "the run ended, but the replay goes on"
            )
            raise self.comparison.error(replay.run.path / "run.json", 1, words)
        if replay.is_cut_off or replay.extent.lacks_last_edges:
            self._edges.break_off(replay.tick + 1, replay.tick)
        else:
            self._edges.finish(was_cut_short=self._events.was_cut_short)

    def _require_no_more(self) -> None:
        replay = self._replay
        for row in replay.event_table.rest():
            self._edges.count_if_unchecked(row)
            is_appended = row["due"] == replay.extent.appended_tick
            if is_appended and not is_of_a_line(row):
                self.comparison.leave_out_of_the_end()
            elif not (is_of_a_line(row) and self._events.take_if_from_outside(row)):
                raise self._after_the_end(replay.event_table, row, row["kind"], row["name"])
        for table in self._tables:
            for row in table.rest():
                if row["due"] != replay.extent.appended_tick:
                    raise self._after_the_end(table, row)
                self.comparison.leave_out_of_the_end()
        if self._trials.next and self._trials.next_stop_tick == replay.extent.appended_tick:
            self._trials.pass_over(None, replay.tick)
        if cells := self._trials.next:
            raise self._trials.error(f"the run has a trial {cells[0]}, but the replay has no more")

    def _after_the_end(self, table: TableCursor, row: Cells, *cells: str) -> DifferenceError:
        return self.comparison.difference(table, row, (row["time"], *cells), None, "it has ended")

    def _play_uneven_tables(self) -> None:
        """Until every table has ended, or a row may be due to something that was not saved."""
        replay, engine, trials = self._replay, self._replay.engine, self._trials
        try:
            while self._has_more() and not (engine.ending and replay.tick >= 0):
                self._step()
                if trials.next_stop_tick <= replay.tick:
                    raise trials.error("the run has a trial that the replay does not give")
        except DifferenceError as difference:
            if not self._may_lack_a_cause(difference):
                raise
            self._pass_over_the_rest()
            self._edges.break_off(replay.tick, self._reach())
            return
        reach = max(self._reach(), min(replay.tick, replay.extent.last_event_tick))
        self._require_no_more()
        self._edges.break_off(replay.tick + 1, reach)

    def _has_more(self) -> bool:
        replay, stop = self._replay, self._trials.next_stop_tick
        if replay.tick < replay.extent.last_event_tick:
            return True
        lacking_since = self._events.first_lacking_tick
        if lacking_since is not None and replay.tick > lacking_since + _LONGEST_LEAD_S * self._rate:
            return False
        has_trial = replay.tick < stop < replay.extent.appended_tick
        has_rows = has_trial or replay.event_table.has_more or any(t.next for t in self._tables)
        return has_rows and replay.tick + 1 < replay.extent.appended_tick

    def _reach(self) -> float:
        """The last tick that the run can have saved anything of, going by all but its trials."""
        replay, lacking_since = self._replay, self._events.first_lacking_tick
        if replay.extent.kind == "supervisor-died":
            return replay.extent.appended_tick
        tables = *self._tables, replay.frame_table, replay.spike_table
        reach = max(
            replay.tick if lacking_since is None else lacking_since, *(t.reach for t in tables)
        )
        return reach + (UNSURE_S * self._rate if replay.is_live else _VIRTUAL_LEAD_TICKS)

    def _require_in_reach(self) -> None:
        if self._trials.next_stop_tick > self._reach():
            raise self._trials.error("the run has a trial that ends after all its other tables")

    def _may_lack_a_cause(self, difference: DifferenceError) -> bool:
        """Whether something can have reached the engine that its table no longer has."""
        replay, tick, extent = self._replay, self._replay.tick, self._replay.extent
        loaded, has_ended = replay.setting.loaded, self.comparison.has_ended
        if tick <= extent.last_tick:
            return False
        kinds = {row["kind"] for row in replay.events}
        expressions = (e for use in loaded.uses for e in use.role.expressions(use.value))
        spikes = [replay.spike_table] * (replay.spike_table.reach >= 0)
        fed = [
            *[replay.position_table] * bool(loaded.wiring.positions or replay.setting.rig.decoders),
            *[*spikes, *replay.signal_tables] * bool(loaded.task.decoders),
            *[replay.filter_table] * bool(loaded.task.decoders),
            *[replay.frame_table] * (replay.run.info["mode"] == "window"),
            *[replay.lateness_table] * any("late_ms" in e.names for e in expressions),
            *[replay.command_table] * ("operator" in kinds),
            *[replay.fault_table] * bool(kinds & {"warning", "recovered"}),
        ]
        # An event comes after its causes, so no lost event explains one that was saved.
        is_event = difference.problems[0].place.file == str(replay.event_table.file)
        is_after_events = tick >= extent.last_event_tick + is_event
        return any(map(has_ended, fed)) or (is_after_events and self._may_lack_an_event())

    def _may_lack_an_event(self) -> bool:
        """One that is fed: a digital input, or an error from outside that ended the last trial."""
        replay, info = self._replay, self._replay.run.info
        if "network" in info or (self._trials.is_next_unfinished and not replay.engine.ending):
            return True
        if self._script:
            return self._script.lacks_a_level
        devices = replay.setting.rig.inputs.values()
        return bool(info["script"]) or not all(device.is_sensed_by_window for device in devices)

    def _pass_over_the_rest(self) -> None:
        replay, comparison = self._replay, self.comparison
        comparison.leave_out_of_the_end(sum(not is_of_a_line(row) for row in replay.events))
        for row in replay.event_table.rest():
            self._edges.count_if_unchecked(row)
            comparison.leave_out_of_the_end(not is_of_a_line(row))
        for table in self._tables:
            for row in table.rest():
                table.reach = max(table.reach, row["due"])
                comparison.leave_out_of_the_end()
        while self._trials.next:
            trial = replay.engine.open_trial()
            is_sure = trial is not None and trial.start_tick <= replay.extent.last_tick
            self._require_in_reach()
            self._trials.pass_over(trial.start_tick if trial and is_sure else None, replay.tick)
