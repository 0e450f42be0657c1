"""Accounts for the recorded rows of one output line.

In a live run the real clock decides one thing: how far the line had got when a request, a pause or
the end reached it. Each possible order is tried on a twin of the line's driver, and the recorded
rows must be just those of one twin.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from runner._offline.replay.playback.player import Replay
from runner._offline.replay.playback.recorded_rows import Cells, rows_of_line
from runner._offline.replay.verify.comparisons import Comparison, DifferenceError
from runner._offline.replay.verify.line_model import (
    CLOCK_ROUNDING_S,
    Candidate,
    RecordedLine,
    RecordedRows,
    RequestTime,
)
from tg._base.processes.watchdog import HUNG_S
from tg._engine.base.requests import LineRequest
from tg._model.rig import OutputDevice
from tg._runfolder.rows import FaultRow

_SLACK_S = 0.25  # For a port's thread to get its turn on a busy computer.
_MOST_TWINS = 32


class LineCheck:
    def __init__(self, replay: Replay, tally: Comparison, name: str, device: OutputDevice) -> None:
        extent, setup = replay.extent, replay.setting.setup
        self._replay = replay
        self._tally = tally
        self._rate = setup.rate
        self._troubled_since = math.inf
        edges, warnings = (
            RecordedRows(
                rows_of_line(replay.run.events, setup.rate, name, kind) if has_any else iter(())
            )
            for kind, has_any in (
                ("output", name in extent.lines),
                ("warning", extent.has_line_warnings),
            )
        )
        is_sure = extent.kind == "whole" and not extent.lacks_last_edges
        unsure = math.inf if is_sure else extent.last_tick / setup.rate - _SLACK_S
        self._line = RecordedLine(
            name, device, edges, warnings, setup.rate, setup.rules, replay.is_live, unsure
        )
        self._twins = [Candidate(self._line)]

    @property
    def is_busy(self) -> bool:
        return self._twins[0].is_busy

    def pass_virtual_time(self, now: float) -> float:
        """Returns when more is due."""
        [twin] = self._twins
        if twin.due <= now + 1e-9:
            twin.advance(now)
            self._keep([twin])
        return twin.due

    def ask(self, request: LineRequest | int, asked: RequestTime) -> None:
        """A number is the last tick, after which the line winds down."""
        tick = request if isinstance(request, int) else request.tick
        is_code = isinstance(request, LineRequest) and request.action == "code"
        twins = self._orders(tick, asked, is_code=is_code)
        racing = twins if self._line.is_live else []
        slow = [twin.copy() for twin in racing if twin.has_limit_running]
        overtaken = [other for twin in racing if (other := twin.overtaken(request, asked))]
        for twin in twins:
            twin.ask(request, asked, tick / self._rate)
        for twin in slow:
            twin.ask(request, asked, tick / self._rate, is_slow=True)
        self._keep(twins + slow + overtaken)

    def make_safe(self, tick: int, asked: RequestTime) -> None:
        if not self._line.is_live:
            self._twins[0].make_safe_in_virtual_time(tick, tick / self._rate)
            self._keep(self._twins)
            return
        twins = self._orders(tick, asked, is_last=True)
        for twin in twins:
            if not twin.is_lost and twin.drop_the_rest(tick, self._since(tick)):
                twin.expect_safe(tick, asked.earliest - CLOCK_ROUNDING_S)
        self._keep(twins)

    def _since(self, tick: int) -> float:
        """What was due before this, on the clock, cannot have been overtaken in that tick."""
        return min(tick / self._rate - _SLACK_S, self._troubled_since)

    def note_fault(self, fault: FaultRow, asked: RequestTime) -> None:
        tick = max(self._replay.tick, 0)
        if fault.code == "output-behind":
            for twin in self._twins:
                twin.note_behind(bool(fault.message), asked.latest)
            return
        if not fault.message:
            if fault.code == "output-lost":
                twins = self._orders(tick, asked)
                self._keep([twin for twin in twins if not twin.is_lost] or twins)
                self._troubled_since = math.inf
            return
        # A device that does not answer is noticed only after a while.
        max_stall = self._replay.setting.rig.max_stall
        patience_s = HUNG_S + (max_stall if max_stall < math.inf else 1)
        self._troubled_since = tick / self._rate - patience_s
        if fault.code == "output-lost":
            self._lose(tick)

    def _lose(self, tick: int) -> None:
        twins = self._orders(tick, RequestTime(), is_last=True)
        for twin in twins:
            twin.lack = twin.lack and twin.lack._replace(is_making_safe=False)
            twin.is_lost = twin.drop_the_rest(0, self._since(tick))
        self._keep(twins)

    def _orders(
        self, tick: int, asked: RequestTime, *, is_code: bool = False, is_last: bool = False
    ) -> list[Candidate]:
        """A twin for each point that the line may have reached when something of that tick came.

        `is_last` if that drops all that has not been done.
        """
        if not self._line.is_live:
            return self._twins
        twins: list[Candidate] = []
        coming = list(self._twins)
        while coming:
            twin = coming.pop()
            if twin.is_lost:
                twins += [twin, *self._reopened(twin, asked)]
                continue
            is_due = twin.next_tick <= tick or self._is_overdue(twin, asked)
            # Codes wait for each other, in whichever order they come.
            is_indifferent = is_code and twin.sends_codes and not twin.has_limit_running
            if twin.lack or twin.due == math.inf or (is_indifferent and not is_due):
                twins.append(twin)
                continue
            coming += filter(None, [twin.other_step()])
            # A line that is behind does the same in the end, unless it escapes a cut-off.
            may_stay = not is_due or (not is_last and twin.is_cut_off_next)
            given = twin.edges, twin.warnings
            if may_stay:
                twins.append(twin)
                twin = twin.copy()
            twin.step()
            if is_due or not twin.lack or given != (twin.edges, twin.warnings):
                coming.append(twin)
        return self._unless_overdue(twins, asked)

    @staticmethod
    def _is_overdue(twin: Candidate, asked: RequestTime) -> bool:
        """Whether the record has a row from before the request, which the twin has not given."""
        row = twin.next_row
        return row is not None and bool(row["clock"] < asked.earliest - CLOCK_ROUNDING_S)

    def _unless_overdue(self, twins: list[Candidate], asked: RequestTime) -> list[Candidate]:
        if kept := [twin for twin in twins if not self._is_overdue(twin, asked)]:
            return kept
        raise self._difference(twins)

    def _reopened(self, lost: Candidate, asked: RequestTime) -> Iterator[Candidate]:
        """The port is opened again some time before the loop hears of it."""
        twin = lost.copy()
        twin.is_lost, row = False, self._line.edges.at(twin.edges)
        if twin.is_high:
            twin.expect_safe(None, self._troubled_since)
            if not twin.lack:
                twin.drop_the_rest(twin.edge_tick, -math.inf)
                yield twin
            return
        yield twin
        if row and self._replay.tick < row["due"] <= asked.latest * self._rate + 1:
            (twin := twin.copy()).drop_the_rest(row["due"], -math.inf)
            yield twin

    def _keep(self, twins: list[Candidate]) -> None:
        if len(twins) > 1:
            twins.sort(key=lambda t: (-t.lack.expected_at if t.lack else -math.inf, t.unsent))
            twins = list({twin.signature: twin for twin in reversed(twins)}.values())[::-1]
        self._twins = twins[:_MOST_TWINS]
        self._line.edges.forget_before(min(twin.edges for twin in self._twins))
        self._line.warnings.forget_before(min(twin.warnings for twin in self._twins))

    def _difference(self, twins: Sequence[Candidate]) -> DifferenceError:
        twin = max(twins, key=lambda t: (t.edges + t.warnings, t.lack.tick if t.lack else math.inf))
        row, lack, file = twin.next_row, twin.lack, self._replay.event_tape.file
        if lack and not (row and row["due"] <= lack.tick):
            words = f"the replay gives '{lack.words}', which the run lacks"
            return self._tally.error(file, row["line"] if row else 1, words, lack.tick)
        assert row is not None
        theirs = f"{row['kind']} {row['name']} {row['value']}"
        what = "at that clock" if lack and (lack.tick, lack.words) == (row["due"], theirs) else ""
        words = f"the run has '{theirs}', which the replay does not give {what}".rstrip()
        return self._tally.error(file, row["line"], words, row["due"])

    def finish(
        self, tick: int, asked: RequestTime, *, was_cut_short: bool, has_failed: bool
    ) -> None:
        """For a run that was closed by its loop."""
        self.ask(tick, asked)
        if has_failed:  # The port was lost after the last tick, or not found again.
            self._troubled_since = min(self._troubled_since, tick / self._rate - HUNG_S)
        twins = self._orders(tick, asked, is_last=True)
        if not self._line.is_live:
            while twins[0].due < math.inf:
                twins[0].step()
        for twin in twins:
            if was_cut_short and twin.drop_the_rest(tick, self._since(tick)):
                twin.expect_safe(None, asked.earliest)
            elif twin.due < math.inf:
                twin.step()
            if twin.lack and twin.lack.expected_at >= self._troubled_since:
                twin.lack = None
        is_troubled = self._troubled_since < math.inf
        self._settle(
            twins, lambda twin: not twin.next_row and (is_troubled or twin.due == math.inf)
        )

    def break_off(self, tick: int, last_rise_tick: float) -> None:
        """For a run that was cut off. The requests of the ticks before `tick` are known."""
        if self._line.is_live:
            twins = self._orders(tick - 1, RequestTime(), is_last=True)
        else:
            twins = self._twins
            while twins[0].due < math.inf and twins[0].next_row and not twins[0].lack:
                twins[0].step()
        for twin in twins:
            if twin.lack and twin.lack.expected_at >= self._line.unsure_from:
                twin.lack = None
        twin = self._settle(twins, lambda twin: self._may_follow(twin.next_row, tick, math.inf))
        records = (self._line.edges, twin.edges), (self._line.warnings, twin.warnings)
        for record, first in records:
            for position in itertools.count(first):
                record.forget_before(position)
                if (row := record.at(position)) is None:
                    break
                if not self._may_follow(row, tick, last_rise_tick):
                    words = (
                        f"the run has '{row['kind']} {row['name']} {row['value']}' after its end"
                    )
                    file = self._replay.event_tape.file
                    raise self._tally.error(file, row["line"], words, row["due"])
                self._tally.leave_out_of_the_end()

    def _may_follow(self, row: Cells | None, tick: int, last_rise_tick: float) -> bool:
        if row is None:
            return True
        # What the loop added to an orphaned folder may have been asked for in the gap before.
        is_postscript = row["clock"] >= self._replay.extent.appended_tick / self._rate
        is_rise = row["kind"] == "output" and row["value"] != self._line.device.safe
        is_late = is_rise and row["due"] > last_rise_tick
        return (is_postscript or row["due"] >= tick - 1) and not is_late

    def _settle(self, twins: list[Candidate], is_done: Callable[[Candidate], bool]) -> Candidate:
        done = [twin for twin in twins if not twin.lack and is_done(twin)]
        if not done:
            raise self._difference([twin for twin in twins if twin.lack or twin.next_row])
        twin = max(done, key=lambda twin: (twin.edges + twin.warnings, -twin.unsent))
        self._tally.compared["event"] += twin.edges + twin.warnings
        words = "for a line that was made safe or lost before it was sent"
        self._tally.left_out["request", words] += twin.unsent
        return twin

    def difference_before(self, tick: int) -> DifferenceError | None:
        """For when another difference has ended the replay."""
        twins = self._twins
        if all(twin.lack and twin.lack.tick < tick - _SLACK_S * self._rate for twin in twins):
            return self._difference(twins)
        return None
