"""Accounts for the recorded rows of one output line.

In a live run the real clock decides one thing: how far the line had got when a request, a pause or
the end reached it. Each possible order is a branch, tried from a snapshot of the line's driver.
The recorded rows must be just those of one branch.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from runner._offline.replay.playback.recorded_rows import Cells, rows_of_line
from runner._offline.replay.verify.comparisons import (
    CLOCK_ROUNDING_S,
    Check,
    Comparison,
    DifferenceError,
)
from runner._offline.replay.verify.line_model import Branch, RecordedLine, RecordedRows, RequestTime
from tg._base.processes.watchdog import HUNG_S
from tg._engine.base.requests import LineRequest
from tg._model.rig import OutputDevice
from tg._runfolder.rows import FaultRow

_SLACK_S = 0.25  # For a port's thread to get its turn on a busy computer.
_MOST_BRANCHES = 32


def _spelled(row: Cells) -> str:
    return f"{row['kind']} {row['name']} {row['value']}"


class LineCheck(Check):
    def __init__(self, comparison: Comparison, name: str, device: OutputDevice) -> None:
        super().__init__(comparison)
        replay = self._replay
        extent, rate = replay.extent, self._rate
        self._troubled_since = math.inf
        edges = self._recorded(name, "output", has_any=name in extent.lines)
        warnings = self._recorded(name, "warning", has_any=extent.has_line_warnings)
        is_sure = extent.kind == "whole" and not extent.lacks_last_edges
        unsure = math.inf if is_sure else extent.last_tick / rate - _SLACK_S
        self._line = RecordedLine(
            name, device, edges, warnings, rate, self._rules, replay.is_live, unsure
        )
        self._branches = [Branch(self._line)]

    def _recorded(self, name: str, kind: str, *, has_any: bool) -> RecordedRows:
        rows = rows_of_line(self._replay.run.events, self._rate, name, kind)
        return RecordedRows(rows if has_any else iter(()))

    @property
    def is_busy(self) -> bool:
        return self._branches[0].is_busy

    def pass_virtual_time(self, now: float) -> float:
        """Returns when more is due."""
        [branch] = self._branches
        if branch.due <= now + 1e-9:
            branch.advance(now)
            self._keep([branch])
        return branch.due

    def ask(self, request: LineRequest | int, asked: RequestTime) -> None:
        """A number is the last tick, after which the line winds down."""
        tick = request if isinstance(request, int) else request.tick
        is_code = isinstance(request, LineRequest) and request.action == "code"
        branches = self._orders(tick, asked, is_code=is_code)
        racing = branches if self._line.is_live else []
        slow = [branch.copy() for branch in racing if branch.has_limit_running]
        overtaken = [other for branch in racing if (other := branch.overtaken(request, asked))]
        for branch in branches:
            branch.ask(request, asked, tick / self._rate)
        for branch in slow:
            branch.ask(request, asked, tick / self._rate, is_slow=True)
        self._keep(branches + slow + overtaken)

    def make_safe(self, tick: int, asked: RequestTime) -> None:
        if not self._line.is_live:
            self._branches[0].make_safe_in_virtual_time(tick, tick / self._rate)
            self._keep(self._branches)
            return
        branches = self._orders(tick, asked, is_last=True)
        for branch in branches:
            if not branch.is_lost and branch.drop_the_rest(tick, self._since(tick)):
                branch.expect_safe(tick, asked.earliest - CLOCK_ROUNDING_S)
        self._keep(branches)

    def _since(self, tick: int) -> float:
        """What was due before this, on the clock, cannot have been overtaken in that tick."""
        return min(tick / self._rate - _SLACK_S, self._troubled_since)

    def note_fault(self, fault: FaultRow, asked: RequestTime) -> None:
        tick = max(self._replay.tick, 0)
        if fault.code == "output-behind":
            for branch in self._branches:
                branch.note_behind(bool(fault.message), asked.latest)
            return
        if not fault.message:
            if fault.code == "output-lost":
                branches = self._orders(tick, asked)
                self._keep([branch for branch in branches if not branch.is_lost] or branches)
                self._troubled_since = math.inf
            return
        # A device that does not answer is noticed only after a while.
        max_stall = self._replay.setting.rig.max_stall
        patience_s = HUNG_S + (max_stall if max_stall < math.inf else 1)
        self._troubled_since = tick / self._rate - patience_s
        if fault.code == "output-lost":
            self._lose(tick)

    def _lose(self, tick: int) -> None:
        branches = self._orders(tick, RequestTime(), is_last=True)
        for branch in branches:
            branch.missing = branch.missing and branch.missing._replace(is_making_safe=False)
            branch.is_lost = branch.drop_the_rest(0, self._since(tick))
        self._keep(branches)

    def _orders(
        self, tick: int, asked: RequestTime, *, is_code: bool = False, is_last: bool = False
    ) -> list[Branch]:
        """One for each point that the line may have reached when something of that tick came.

        `is_last` if that drops all that has not been done.
        """
        if not self._line.is_live:
            return self._branches
        branches: list[Branch] = []
        coming = list(self._branches)
        while coming:
            branch = coming.pop()
            if branch.is_lost:
                branches += [branch, *self._reopened(branch, asked)]
                continue
            is_due = branch.next_tick <= tick or self._is_overdue(branch, asked)
            # Codes wait for each other, in whichever order they come.
            is_indifferent = is_code and branch.sends_codes and not branch.has_limit_running
            if branch.missing or branch.due == math.inf or (is_indifferent and not is_due):
                branches.append(branch)
                continue
            coming += filter(None, [branch.other_step()])
            # A line that is behind does the same in the end, unless it escapes a cut-off.
            may_stay = not is_due or (not is_last and branch.is_cut_off_next)
            given = branch.edges, branch.warnings
            if may_stay:
                branches.append(branch)
                branch = branch.copy()
            branch.step()
            if is_due or not branch.missing or given != (branch.edges, branch.warnings):
                coming.append(branch)
        if in_time := [branch for branch in branches if not self._is_overdue(branch, asked)]:
            return in_time
        raise self._difference(branches)

    @staticmethod
    def _is_overdue(branch: Branch, asked: RequestTime) -> bool:
        """Whether it has not given a recorded row from before the request."""
        row = branch.next_row
        return row is not None and bool(row["clock"] < asked.earliest - CLOCK_ROUNDING_S)

    def _reopened(self, lost: Branch, asked: RequestTime) -> Iterator[Branch]:
        """The port is opened again some time before the loop hears of it."""
        branch = lost.copy()
        branch.is_lost, row = False, self._line.edges.at(branch.edges)
        if branch.is_high:
            branch.expect_safe(None, self._troubled_since)
            if not branch.missing:
                branch.drop_the_rest(branch.edge_tick, -math.inf)
                yield branch
            return
        yield branch
        if row and self._replay.tick < row["due"] <= asked.latest * self._rate + 1:
            (branch := branch.copy()).drop_the_rest(row["due"], -math.inf)
            yield branch

    def _keep(self, branches: list[Branch]) -> None:
        if len(branches) > 1:
            branches.sort(
                key=lambda b: (-b.missing.expected_at if b.missing else -math.inf, b.unsent)
            )
            distinct = {branch.signature: branch for branch in reversed(branches)}
            branches = list(reversed(distinct.values()))
        self._branches = branches[:_MOST_BRANCHES]
        self._line.edges.forget_before(min(branch.edges for branch in self._branches))
        self._line.warnings.forget_before(min(branch.warnings for branch in self._branches))

    def _difference(self, branches: Sequence[Branch]) -> DifferenceError:
        branch = max(
            branches,
            key=lambda b: (b.edges + b.warnings, b.missing.tick if b.missing else math.inf),
        )
        row, missing, file = branch.next_row, branch.missing, self._replay.event_table.file
        if missing and not (row and row["due"] <= missing.tick):
            words = f"the replay gives '{missing.words}', which the run lacks"
            return self._comparison.error(file, row["line"] if row else 1, words, missing.tick)
        assert row is not None
        words = f"the run has '{_spelled(row)}', which the replay does not give"
        if missing and (missing.tick, missing.words) == (row["due"], _spelled(row)):
            words += " at that clock"
        return self._comparison.event_error(row, words)

    def finish(
        self, tick: int, asked: RequestTime, *, was_cut_short: bool, has_failed: bool
    ) -> None:
        """For a run that was closed by its loop."""
        self.ask(tick, asked)
        if has_failed:  # The port was lost after the last tick, or not found again.
            self._troubled_since = min(self._troubled_since, tick / self._rate - HUNG_S)
        branches = self._orders(tick, asked, is_last=True)
        if not self._line.is_live:
            while branches[0].due < math.inf:
                branches[0].step()
        for branch in branches:
            if was_cut_short and branch.drop_the_rest(tick, self._since(tick)):
                branch.expect_safe(None, asked.earliest)
            elif branch.due < math.inf:
                branch.step()
            if branch.missing and branch.missing.expected_at >= self._troubled_since:
                branch.missing = None
        is_troubled = self._troubled_since < math.inf
        self._settle(branches, lambda b: not b.next_row and (is_troubled or b.due == math.inf))

    def break_off(self, tick: int, last_rise_tick: float) -> None:
        """For a run that was cut off. The requests of the ticks before `tick` are known."""
        if self._line.is_live:
            branches = self._orders(tick - 1, RequestTime(), is_last=True)
        else:
            branches = self._branches
            while branches[0].due < math.inf and branches[0].next_row and not branches[0].missing:
                branches[0].step()
        for branch in branches:
            if branch.missing and branch.missing.expected_at >= self._line.unsure_from:
                branch.missing = None
        branch = self._settle(branches, lambda b: self._may_follow(b.next_row, tick, math.inf))
        records = (self._line.edges, branch.edges), (self._line.warnings, branch.warnings)
        for record, first in records:
            for position in itertools.count(first):
                record.forget_before(position)
                if (row := record.at(position)) is None:
                    break
                if not self._may_follow(row, tick, last_rise_tick):
                    words = f"the run has '{_spelled(row)}' after its end"
                    raise self._comparison.event_error(row, words)
                self._comparison.leave_out_of_the_end()

    def _may_follow(self, row: Cells | None, tick: int, last_rise_tick: float) -> bool:
        if row is None:
            return True
        # What the loop added to an orphaned folder may have been asked for in the gap before.
        is_appended = row["clock"] >= self._replay.extent.appended_tick / self._rate
        is_rise = row["kind"] == "output" and row["value"] != self._line.device.safe
        is_late = is_rise and row["due"] > last_rise_tick
        return (is_appended or row["due"] >= tick - 1) and not is_late

    def _settle(self, branches: list[Branch], is_done: Callable[[Branch], bool]) -> Branch:
        done = [branch for branch in branches if not branch.missing and is_done(branch)]
        if not done:
            raise self._difference([b for b in branches if b.missing or b.next_row])
        branch = max(done, key=lambda branch: (branch.edges + branch.warnings, -branch.unsent))
        self._comparison.compared["event"] += branch.edges + branch.warnings
        words = "for a line that was made safe or lost before it was sent"
        self._comparison.left_out["request", words] += branch.unsent
        return branch

    def difference_before(self, tick: int) -> DifferenceError | None:
        """For when another difference has ended the replay."""
        last_sure = tick - _SLACK_S * self._rate
        if all(branch.missing and branch.missing.tick < last_sure for branch in self._branches):
            return self._difference(self._branches)
        return None
