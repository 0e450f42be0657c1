"""Finds when in its tick a client set an input.

commands.tsv leaves out such a `set`, as kinematics.tsv has the position. So the record does not say
whether it came before or after an operator's event of the same tick, which may read the input.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from runner._offline.replay.playback.recorded_rows import Cells
from runner._tick.feeder import Feeder
from tg._base.arrivals import Arrival, Command, PositionSample
from tg._engine.base.snapshot import Snapshots
from tg._runfolder.rows import EventRow, KinematicsRow

_MOST_ORDERS = 100


class ClientInputs:
    def __init__(self, feeder: Feeder) -> None:
        world = feeder.engine.world
        self._names = {*world.setup.client_inputs} - world.variables.keys()
        self._feeder = feeder
        self._snapshots = Snapshots(feeder)

    def put_in_order(
        self, arrivals: list[Arrival], late_ms: float, recorded: Iterable[Cells]
    ) -> list[Arrival]:
        """Tries each order from a snapshot, and returns the one that gives the recorded rows."""
        if not self._names:
            return arrivals
        sets = [command for arrival in arrivals if (command := self._as_set(arrival))]
        others = [arrival for arrival in arrivals if not self._as_set(arrival)]
        orders = list(itertools.islice(_interleavings(others, sets), _MOST_ORDERS))
        if len(orders) == 1:
            return orders[0]
        snapshot, theirs = self._snapshots.take(), _counted(recorded)

        def differences(order: list[Arrival]) -> int:
            with snapshot:
                self._feeder.step(list(order), late_ms)
                rows = self._feeder.engine.take_rows()
            ours = _counted(r._asdict() for r in rows if isinstance(r, EventRow | KinematicsRow))
            return ((ours - theirs) + (theirs - ours)).total()

        # A plug-in's iterator would be left advanced by each try.
        return min(orders, key=differences) if not self._snapshots.iterators else orders[0]

    def _as_set(self, arrival: Arrival) -> Command | None:
        if not (isinstance(arrival, PositionSample) and arrival.name in self._names):
            return None
        point = list(arrival.position or ())
        return Command("set", {arrival.name: point if math.isfinite(sum(point)) else None})


def _is_event(arrival: Arrival) -> bool:
    return isinstance(arrival, Command) and arrival.action == "event"


def _interleavings(others: list[Arrival], sets: list[Command]) -> Iterator[list[Arrival]]:
    """Each event comes after some of the sets; in the first order, after none."""
    events = [place for place, arrival in enumerate(others) if _is_event(arrival)]
    for counts in itertools.combinations_with_replacement(range(len(sets) + 1), len(events)):
        order = [*others, *sets]  # Giving one again is harmless.
        for place, count in reversed(list(zip(events, counts, strict=True))):
            order[place:place] = sets[:count]
        yield order


def _counted(rows: Iterable[Cells]) -> Counter[tuple[Any, ...]]:
    """The events and the targets' positions, alike whether they are recorded or replayed."""
    kept = (row for row in rows if row.get("of") != "input")
    cells = ([row.get(key) for key in ("name", "value", "x", "y", "z")] for row in kept)
    return Counter(tuple(f"{c:.9g}" if isinstance(c, float) else str(c) for c in r) for r in cells)
