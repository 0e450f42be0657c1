"""Subscriptions and streams. Nothing queues for a client: it has a place in shared rings."""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from runner._ipc.messages import Subscription
from runner._server import descriptions
from runner._server.connection import ClientConnection
from runner._server.status import RunStatus
from runner._server.wire import notification
from runner._tick.lines import Edge
from tg._files.scalars import unspelled
from tg._runfolder.rows import COLUMNS, EventRow, Row, SpikeRows, TrialRow

_RING_LENGTHS = {"events": 20_000, "trials": 20_000, "spikes": 5000}  # Rows, or ticks of spikes.
_LARGEST_PIECE = 1000  # Entries of a ring in one notification.
_STATUS_S = 0.5


class _Ring:
    """The newest entries. An entry may count as several, as a tick's spikes do."""

    def __init__(self, length: int) -> None:
        self._entries: deque[tuple[int, Any]] = deque(maxlen=length)
        self.total = 0

    def add(self, entry: Any, size: int = 1) -> None:
        self._entries.append((self.total, entry))
        self.total += size

    def since(self, place: int) -> tuple[list[Any], int, int]:
        """The next entries, how many before them are gone, and the place after them."""
        newest_first = itertools.takewhile(lambda pair: pair[0] >= place, reversed(self._entries))
        new = list(newest_first)[::-1]
        after = new[_LARGEST_PIECE][0] if len(new) > _LARGEST_PIECE else self.total
        missed = (new[0][0] if new else self.total) - place
        return [entry for _, entry in new[:_LARGEST_PIECE]], missed, after


@dataclass
class _Schedule:
    period_s: float = math.inf
    _due: float = -math.inf

    def is_due(self, now: float) -> bool:
        """Batches come unevenly, so one that is a little early counts."""
        if now < self._due - min(self.period_s / 2, 0.01):
            return False
        self._due = (self._due if now - self._due < self.period_s else now) + self.period_s
        return True


@dataclass
class _ClientSubscriptions:
    names: tuple[str, ...] | None = None
    updates: _Schedule = field(default_factory=_Schedule)
    streams: frozenset[str] = frozenset()
    rows: _Schedule = field(default_factory=_Schedule)
    scenes: _Schedule = field(default_factory=_Schedule)
    places: dict[str, int] = field(default_factory=dict)  # In each ring.
    status_at: float = 0.0
    status_key: object = None
    filters: bytes = b""


class Subscriptions:
    def __init__(self, status: Callable[[], dict[str, Any]]) -> None:
        self._status = status
        self._wants: dict[ClientConnection, _ClientSubscriptions] = {}

    def begin(self, current: RunStatus) -> None:
        self._current = current
        self._windows = descriptions.windows_by_epoch(current.plan)
        self._rings = {name: _Ring(length) for name, length in _RING_LENGTHS.items()}
        for wants in self._wants.values():
            wants.places = dict.fromkeys(wants.places, 0)

    def subscribe(self, client: ClientConnection, names: list[str] | None, rate: float) -> None:
        wants = self._wants.setdefault(client, _ClientSubscriptions())
        wants.names = None if names is None else tuple(names)
        wants.updates = _Schedule(math.inf if names is None else 1 / rate)

    def watch(
        self, client: ClientConnection, streams: Sequence[str], rate: float, history: bool
    ) -> None:
        wants = self._wants.setdefault(client, _ClientSubscriptions())
        wants.streams, wants.status_key, wants.filters = frozenset(streams), None, b""
        wants.places = {
            name: 0 if history and name != "spikes" else wants.places.get(name, ring.total)
            for name, ring in self._rings.items()
            if name in streams
        }
        wants.rows = _Schedule(1 / rate if wants.places else math.inf)
        wants.scenes = _Schedule(1 / rate if "scene" in streams else math.inf)

    def forget(self, client: ClientConnection) -> None:
        self._wants.pop(client, None)

    def interest(self) -> Subscription:
        every = self._wants.values()
        return Subscription(
            tuple(sorted({name for wants in every for name in wants.names or ()})),
            min((beat.period_s for w in every for beat in (w.updates, w.rows)), default=math.inf),
            min((wants.scenes.period_s for wants in every), default=math.inf),
        )

    def take(self, rows: Iterable[Row | Edge]) -> None:
        events, trials, spikes = self._rings.values()
        run_status = self._current.run_status
        wants_spikes = any("spikes" in wants.places for wants in self._wants.values())
        for row in rows:
            if isinstance(row, Edge):
                row = EventRow(row.tick, row.clock, -1, "", "output", row.line, row.level)
            if isinstance(row, EventRow):
                if row.trial < 0:
                    row = row._replace(trial=run_status.trial, epoch=run_status.epoch)
                events.add(row)
            elif isinstance(row, TrialRow):
                trials.add(row)
            elif wants_spikes and isinstance(row, SpikeRows) and row.spikes.times:
                spikes.add(row.spikes, len(row.spikes.times))

    def push(self, *, is_last: bool = False, is_news: bool = True) -> None:
        """What a client is due. One that has not read what it was sent gets nothing yet.

        With no news from the loop, old values and scenes are not sent again.
        """
        current, now = self._current, time.perf_counter()
        status = cache(lambda: notification("status", self._status()))
        filters = cache(lambda: notification("filters", current.filters()))
        scene, piece, update = cache(self._scene), cache(self._piece), cache(self._update)
        alarms = current.alarms.latest_id, len(current.alarms.standing)
        is_last_trial = current.run_status.is_last_trial
        key = current.run, current.state, is_last_trial, current.saving_fault, alarms
        for client, wants in self._wants.items():
            if not (client.is_keeping_up or is_last):
                continue
            lines = []
            # First, so that a client knows of a new run before its rows come.
            is_status_due = key != wants.status_key or now > wants.status_at + _STATUS_S
            if "status" in wants.streams and is_status_due:
                wants.status_key, wants.status_at = key, now
                lines.append(status())
            if "filters" in wants.streams and filters() != wants.filters:
                wants.filters = filters()
                lines.append(wants.filters)
            is_going = is_news and current.state != "stopped"
            names = wants.names
            if is_going and names is not None and update(names) and wants.updates.is_due(now):
                lines.append(update(names))
            has_scene = is_going and current.run_status.overview and "scene" in wants.streams
            if has_scene and wants.scenes.is_due(now):
                lines.append(scene())
            if wants.places and (is_last or wants.rows.is_due(now)):
                for name, place in wants.places.items():
                    line, wants.places[name] = piece(name, place)
                    lines.append(line)
            if data := b"".join(lines):
                client.send(data)

    def _update(self, names: tuple[str, ...]) -> bytes:
        """Nothing until the loop has heard of the names."""
        current, values = self._current, self._current.run_status.values
        if current.state == "starting" or not all(name in values for name in names):
            return b""
        wanted = {name: values[name] for name in names}
        return notification("update", {"time": current.time, "values": wanted})

    def _scene(self) -> bytes:
        current, run_status = self._current, self._current.run_status
        assert run_status.overview is not None
        moment = {"time": current.time, "epoch": run_status.epoch, "paused": run_status.is_paused}
        windows = {"windows": self._windows.get(run_status.epoch, [])}
        return notification("scene", moment | descriptions.scene(run_status.overview) | windows)

    def _piece(self, name: str, place: int) -> tuple[bytes, int]:
        current, ring = self._current, self._rings[name]
        entries, missed, after = ring.since(place)
        params: dict[str, Any] = {"run": current.run, "missed": missed}
        if name == "spikes" and current.state != "starting":
            units = [unit for spikes in entries for unit in spikes.units]
            params |= {
                "time": [at for spikes in entries for at in spikes.times],
                "channel": [channel for channel, _ in units],
                "unit": [unit for _, unit in units],
                "until": current.time if after == ring.total else max(entries[-1].times),
            }
        elif entries or missed:
            params["rows"] = [self._row(row) for row in entries]
        else:
            return b"", after
        return notification(name, params), after

    def _row(self, row: EventRow | TrialRow) -> dict[str, Any]:
        """Without the cells' spellings, as JSON would take a table's `TRUE` for 1."""
        plan, rate = self._current.plan, self._current.plan.rig.rate
        if isinstance(row, EventRow):
            value = None if row.value is None else unspelled(row.value)
            return dict(zip(COLUMNS["events"], (row.tick / rate, *row[1:-1], value), strict=True))
        cells = row.trial, row.start_tick / rate, row.stop_tick / rate, row.outcome
        later = row.later_cells(marks_faults=plan.marks_faults)
        plain = (None if value is None else unspelled(value) for value in later)
        return dict(zip(plan.trial_columns, (*cells, *plain), strict=False))
