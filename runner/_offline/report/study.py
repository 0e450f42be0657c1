"""One pass through a run's events and positions, which gathers what every section needs."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from runner._offline.report.decoding import DecoderScores
from runner._offline.report.design import Design
from runner._offline.report.deviations import Deviations
from runner._offline.report.reaches import ReachFinder
from runner._offline.report.state import NOWHERE, Point, RunState
from runner._offline.report.tuning_fit import Movement
from runner._offline.report.values import mapping, number, timed_rows
from tg._runfolder.reader import Run
from tg._runfolder.rows import FAULTS_COLUMN, MISSED_FRAMES_COLUMN, added_column

_FARTHEST = 1e12  # A filter that has diverged gives positions whose squares overflow.


class ScoredTrial(NamedTuple):
    number: int
    outcome: str
    late_ms: float
    missed_frames: float  # NaN in a run from before they were counted.
    faults: str
    levels: tuple[Any, ...]  # Of the design's factors.


class Study:
    def __init__(self, run: Run, successes: Sequence[str] = ()) -> None:
        self.run = run
        self.outcomes = Counter(row["outcome"] for row in self._trial_rows())
        self.design = design = Design(run, list(self.outcomes), successes)
        variables = mapping(run.info.get("variables"))
        missed, faults = (added_column(n, variables) for n in (MISSED_FRAMES_COLUMN, FAULTS_COLUMN))
        self.trials = [
            ScoredTrial(
                row["trial"],
                row["outcome"],
                number(row.get("late_ms")),
                number(row.get(missed)),
                row.get(faults) or "",
                levels,
            )
            for row, levels in zip(self._trial_rows(), self._levels(), strict=False)
        ]
        self.successful = {t.number for t in self.trials if t.outcome in design.successes}
        self._state = RunState(run, design)
        self.finder = ReachFinder(design, self._state)
        self.movement = Movement(design, self._state)
        self.scores = DecoderScores(run, design, self._state, self.finder)
        self.deviations = Deviations()
        self.responses: dict[int, tuple[str, float]] = {}  # By trial: the epoch and the seconds.
        self.last_time = 0.0
        self._entered, self._is_in_trial = math.nan, False
        self._scan()

    def _trial_rows(self) -> Iterator[dict[str, Any]]:
        return timed_rows(self.run.trials, "outcome", times="trial")

    def _levels(self) -> Iterator[tuple[Any, ...]]:
        """Each trial's levels as they were spelled, since the pictures 1.1 and 1.10 differ."""
        for piece in self.run.trials._file.pieces():
            columns = [
                piece.values(n, spelled=True) if n in piece.file.columns else [None] * len(piece)
                for n in self.design.factors
            ]
            yield from zip(*columns, strict=True) if columns else [()] * len(piece)

    def _scan(self) -> None:
        samples = self._samples()
        sample = next(samples, None)
        events = timed_rows(self.run.events, "trial", "epoch", "kind", "name", "value")
        ticks = itertools.groupby(events, lambda event: event["time"])
        for time, group in itertools.chain(ticks, [(math.inf, iter(()))]):
            while sample and sample[0] <= time:
                self._take_sample(*sample)
                sample = next(samples, None)
            if tick := list(group):
                self.last_time = max(self.last_time, time)
                self.finder.take_tick(time, tick)
                self.movement.take_tick(time)
                self.deviations.take_tick(time, tick)
                for event in tick:
                    self.scores.take_event(event)
                    self._note_response(event)
        self.finder.close()
        self.movement.take_tick(self.last_time)

    def _samples(self) -> Iterator[tuple[float, str, str, Point, Point]]:
        """The arguments of `_take_sample`, for each row of kinematics.tsv."""
        for piece in self.run.kinematics._file.pieces():
            names, kinds = piece.values("name"), piece.cells("of")
            times, xs = piece.numbers("time", "x", finite=["time"]).tolist()
            points = zip(xs, *piece.numbers("y", "z", empty="0").tolist(), strict=True)
            own = piece.where(of="decoder").numbers("device_x", "device_y", "device_z", empty="0")
            estimates = zip(*own.tolist(), strict=True)
            for time, name, of, point in zip(times, names, kinds, points, strict=True):
                point = point if math.hypot(*point) < _FARTHEST else NOWHERE
                estimate = next(estimates) if of == "decoder" else NOWHERE
                yield time, name, of, point, estimate

    def _take_sample(self, time: float, name: str, of: str, point: Point, estimate: Point) -> None:
        self.last_time = time
        self.movement.take_position(time, name, of, point)
        if of == "target":
            self._state.positions[name] = point
            self.finder.take_position(time, name, point)
        elif of == "decoder":
            self.scores.take_estimate(name, estimate)

    def _note_response(self, event: dict[str, Any]) -> None:
        kind, name, done = event["kind"], event["name"], self.design.event_of(event)
        if kind == "enter":
            self._entered = event["time"]
        elif kind == "operator" and name == "pause":
            self._entered = math.nan
        elif done.starts_trial or done.ends_trial:
            self._is_in_trial = done.starts_trial
        elif kind == "condition" and self._is_in_trial:
            epoch = self.design.epochs.get(event["epoch"])
            for way in epoch.conditions if epoch else ():
                if (way.is_key_press or way.level_test) and way.full_words() == event["value"]:
                    seconds = event["time"] - self._entered - self._state.hold_s(way)
                    self.responses[event["trial"]] = event["epoch"], seconds
