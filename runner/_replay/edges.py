"""Works out the edges that a replay's requests give, and holds them against the recorded ones."""

import bisect
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from runner._beacons import Beacons
from runner._lines import BacklogError, Edge, PortDriver
from runner._replay.playing import Replay
from runner._replay.tape import Cells
from tg._engine.requests import LineRequest, MakeSafe, Request
from tg._files.yaml_source import Source
from tg._model.loading import load_rig

_SLACK_S = 0.25


class Stray(NamedTuple):
    """An edge that only one side has."""

    tick: int
    line: str
    level: object
    row: Cells | None  # None if it is the replay's.


class EdgeCheck:
    """A live run times its pulses on the real clock. So where one was cut short or overlapped by
    another, or a line was lost, its edges depend on that clock, and are not compared.
    """

    def __init__(self, replay: Replay) -> None:
        rig, self._rate = replay.setting.rig, replay.setting.setup.rate
        self.compared = self.excused = 0
        self.unchecked = {codes.line for codes in rig.position_codes}  # Sent as the line allows.
        self._replay = replay
        self._now = 0.0
        self._is_live = replay.run.info["mode"] != "virtual"
        self._serial = 0
        written = replay.setting.rig_data.get("outputs") or {name: {} for name in rig.outputs}
        twins = {
            name: {"device": "log"}
            | {key: line[key] for key in ("safe", "max_high", "rest") if key in line}
            for name, line in written.items()
        }
        lines = load_rig(Source(Path(), "", {"format": 1, "outputs": twins})).rig.outputs
        self._ours: dict[str, deque[Edge]] = defaultdict(deque)
        self._theirs: dict[str, deque[Cells]] = defaultdict(deque)
        rules = replay.setting.setup.rules
        self._driver = (
            PortDriver(lines, self._rate, lambda: self._now, self._take, rules=rules, is_live=False)
            if lines
            else None
        )
        self._due = math.inf
        self._beacons = Beacons(rig, replay.engine.world, lambda line: True)
        self._uneasy: dict[str | None, list[int]] = defaultdict(list)  # None is every line.
        self._busy_until: dict[str, int] = defaultdict(int)
        self._longest = self._latest = 0

    def _take(self, edge: Edge) -> None:
        if edge.line not in self.unchecked:
            self._ours[edge.line].append(edge)

    def note_recorded(self, rows: Iterable[Cells]) -> None:
        for row in rows:
            if row["kind"] == "output" and row["name"] not in self.unchecked:
                self._theirs[row["name"]].append(row)
                self._drop_agreed(row["name"])
            elif row["kind"] in ("warning", "recovered") and row["name"] == "output-lost":
                self._uneasy[None].append(row["due"])

    def _drop_agreed(self, line: str) -> None:
        ours, theirs = self._ours[line], self._theirs[line]
        while (
            ours
            and theirs
            and (ours[0].tick, ours[0].level) == (theirs[0]["due"], theirs[0]["value"])
        ):
            ours.popleft()
            theirs.popleft()
            self.compared += 1

    def step(self, requests: list[Request]) -> None:
        engine, tick = self._replay.engine, max(self._replay.tick, 0)
        self._now = tick / self._rate
        self._latest = max(self._latest, math.ceil(engine.world.clock.late_ms * self._rate / 1000))
        if self._beacons.is_needed and not (engine.is_paused or engine.ending):
            requests = [*requests, *self._beacons.requests(tick)]
        if self._driver is None:
            return
        if self._due <= self._now + 1e-9:
            self._due = self._driver.advance()
        for request in requests:
            self._serial += 1
            if isinstance(request, MakeSafe):
                self._uneasy[None].append(tick)
                self._driver.make_safe(request.tick, self._serial)
            elif isinstance(request, LineRequest) and request.action != "text":
                self._ask(self._driver, request)
            self._due = self._driver.advance()

    def _ask(self, driver: PortDriver, request: LineRequest) -> None:
        ticks = math.ceil(request.seconds * self._rate)
        self._longest = max(self._longest, ticks)
        if request.tick < self._busy_until[request.line]:
            self._uneasy[request.line].append(request.tick)
        if request.action == "pulse":
            self._busy_until[request.line] = request.tick + ticks
        try:
            driver.request(request, self._serial)
        except BacklogError:  # The run ended of this too.
            self._uneasy[None].append(request.tick)

    def strays(self, *, was_cut_short: bool) -> Iterator[Stray]:
        """At the end."""
        replay = self._replay
        if self._driver and not replay.is_cut_off:
            self._driver.wind_down(max(replay.tick, 0))
            while (due := self._driver.advance()) < math.inf:
                self._now = due
        if was_cut_short or replay.is_cut_off:
            self._uneasy[None].append(replay.tick)
        for line in {*self._ours, *self._theirs}:
            ours = {(edge.tick, edge.level) for edge in self._ours[line]}
            theirs = {(row["due"], row["value"]): row for row in self._theirs[line]}
            self.compared += len(ours & theirs.keys())
            for tick, level in ours ^ theirs.keys():
                if self._is_excused(line, tick):
                    self.excused += 1
                else:
                    yield Stray(tick, line, level, theirs.get((tick, level)))

    def _is_excused(self, line: str, tick: int) -> bool:
        if self._replay.is_cut_off and tick >= self._replay.tick:
            return True
        slack = round(_SLACK_S * self._rate) + self._latest
        for moments in (self._uneasy[None], self._uneasy[line]) if self._is_live else ():
            moments.sort()
            if bisect.bisect(moments, tick + slack) > bisect.bisect_left(
                moments, tick - slack - self._longest
            ):
                return True
        return False
