"""How well each decoder did, and the section that says so."""

import itertools
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from runner._offline.report.design import Design
from runner._offline.report.markup import Html, absent, facts, join, left_out, method, table, tag
from runner._offline.report.reaches import ReachFinder
from runner._offline.report.state import NOWHERE, Point, RunState
from runner._offline.report.values import figure, number, text, timed_rows
from tg._base.wording import counted
from tg._runfolder.reader import Run

_FEWEST_BINS, _MOST_CLASSES, _MOST_FILTERS = 50, 16, 40
_TOO_FEW = "the decoder gave too few estimates to compare with a goal or a movement"


def wolpaw_bits(classes: int, accuracy: float) -> float:
    """For one choice. The formula rises again below chance, where it means nothing."""
    if classes < 2 or accuracy <= 1 / classes:
        return 0.0
    wrong = (1 - accuracy) * math.log2((1 - accuracy) / (classes - 1)) if accuracy < 1 else 0
    return math.log2(classes) + accuracy * math.log2(accuracy) + wrong


class Choices:
    """What one classifier chose."""

    def __init__(self) -> None:
        self.labels: dict[int, str] = {}  # By the tick in which their window closes.
        self.pairs: Counter[tuple[str, str]] = Counter()  # The true class, and the chosen one.
        self.times: list[float] = []

    @property
    def classes(self) -> list[str]:
        names = {*self.labels.values(), *(chosen for _, chosen in self.pairs)}
        return sorted(names, key=lambda name: (len(name), name))

    @property
    def accuracy(self) -> float:
        correct = sum(n for (true, chosen), n in self.pairs.items() if true == chosen)
        return correct / self.pairs.total()

    @property
    def interval_s(self) -> float:
        gaps = [later - earlier for earlier, later in itertools.pairwise(self.times)]
        return (statistics.median(gaps) if gaps else 0) or math.nan


class DecoderScores:
    def __init__(self, run: Run, design: Design, state: RunState, finder: ReachFinder) -> None:
        self._run, self._design, self._state, self._finder = run, design, state, finder
        self._rate = number(run.info.get("rate", 1000))
        self.choices: defaultdict[str, Choices] = defaultdict(Choices)
        self._misses: defaultdict[str, list[float]] = defaultdict(list)
        self._angles: defaultdict[str, Any] = defaultdict(lambda: np.zeros(2))  # Count and sum.
        # The count, and the sums of the true value, its square and the squared error, by axis.
        self._sums: defaultdict[str, Any] = defaultdict(lambda: np.zeros((4, 3)))
        self._last: dict[str, Point] = {}
        for row in timed_rows(run.blocks, "decoder", "action", "label"):
            traits = design.decoders.get(row["decoder"])
            if row["action"] == "label" and traits and traits.gives == "class" and traits.window_s:
                tick = self._tick(row["time"]) + max(self._tick(traits.window_s[1]), 1)
                self.choices[row["decoder"]].labels[tick] = text(row["label"])

    def _tick(self, time: float) -> int:
        return round(time * (self._rate if self._rate > 0 else 1000))

    def take_event(self, event: dict[str, Any]) -> None:
        if event["kind"] == "class":
            choices, tick = self.choices[event["name"]], self._tick(event["time"])
            choices.times.append(event["time"])
            if (true := choices.labels.get(tick)) is not None:
                choices.pairs[true, text(event["value"])] += 1

    def take_estimate(self, name: str, estimate: Point) -> None:
        traits, state = self._design.decoders.get(name), self._state
        last, self._last[name] = self._last.get(name, NOWHERE), estimate
        if traits is None or state.is_paused:
            return
        trained_on, cursor = traits.train_on or "", self._design.cursor or ""
        used = np.array([axis in (traits.axes or "xy") for axis in "xyz"])
        true = np.array(state.positions.get(trained_on, NOWHERE)) * used
        is_velocity = traits.gives == "velocity"
        if traits.gives == "goal":
            if math.isfinite(miss := math.dist(true, estimate)):
                self._misses[name].append(miss)
        elif state.sources.get(cursor) == name:
            if goal := self._finder.goal_ahead():
                way = np.subtract(goal, state.positions[cursor]) * used
                step = np.array(estimate) if is_velocity else np.subtract(estimate, last)
                if 0 < (size := np.linalg.norm(way) * np.linalg.norm(step)) < math.inf:
                    angle = np.degrees(np.arccos(np.clip(way @ step / size, -1, 1)))
                    self._angles[name] += 1, angle
        elif not is_velocity and state.sources.get(trained_on) != name:
            error = true - estimate
            if np.isfinite(error).all():
                self._sums[name] += np.ones(3), true, true**2, error**2

    def section(self, units: str) -> Html:
        names = list(dict.fromkeys([*self._design.decoders, *self.choices]))
        filters = self._filters()
        if not (names or filters):
            return absent(self._design.lack or "the task has no decoder")
        parts = []
        for name in names:
            scores = join(*self._scores(name, units)) or absent(_TOO_FEW)
            parts += [tag("h4", f"Decoder '{name}' in use"), scores]
        return join(*parts, filters)

    def _scores(self, name: str, units: str) -> Iterator[Html]:
        if name in self.choices and self.choices[name].times:
            yield _confusions(self.choices[name])
            return
        if misses := self._misses[name]:
            median = f"{statistics.median(misses):.2f} {units}, of {counted(len(misses), 'goal')}"
            yield facts([("Median error", median)])
            yield method("The distance from each decoded goal to the target that it is trained on.")
        count, total, squares, errors = self._sums[name]
        if count[0] >= _FEWEST_BINS and (spread := (squares - total**2 / count).sum()) > 1e-6:
            score = f"{1 - errors.sum() / spread:.2f}, in {count[0]:,.0f} bins"
            yield facts([("R² while not in control", score)])
            yield method(
                "The decoder's estimate is compared with the target that it is trained on."
            )
        if (bins := self._angles[name][0]) >= _FEWEST_BINS:
            angle = f"{self._angles[name][1] / bins:.0f}°, in {bins:,.0f} bins"
            yield facts([("Mean error of direction", angle)])
            yield method(
                "The angle, while the decoder moved the cursor in a reach, between its step before",
                "gain and assistance and the direction of the goal.",
                "0° is perfect and 90° is chance.",
            )

    def _filters(self) -> Html:
        rows = [
            (f"{row['time']:.1f}", row["decoder"], row["filter"], row["action"], row["units"],
             figure(number(row["score"]), "{:.2f}"), row["detail"])
            for row in timed_rows(self._run.filters, "action", "filter", "units", "score")
            if row["action"] in ("built", "loaded", "failed", "abandoned")
        ]  # fmt: skip
        if not rows:
            return join()
        headings = ("Time (s)", "Decoder", "Filter", "Action", "Units", "Score", "Detail")
        return join(
            tag("h4", "Filters"),
            table(headings, rows[-_MOST_FILTERS:], "words"),
            left_out(len(rows), _MOST_FILTERS, "filters, the newest,"),
            method(
                "A score is from the filter's training data, not from its use: cross-validated R²,",
                "the share correct for a classifier, or r² for a decoder of direction.",
            ),
        )


def _confusions(choices: Choices) -> Html:
    if not choices.pairs:
        made = counted(len(choices.times), "choice")
        return absent(f"the classifier made {made}, but the task gave none a true 'label'")
    classes, total = choices.classes, choices.pairs.total()
    rows = ([true, *(choices.pairs[true, chosen] for chosen in classes)] for true in classes)
    headings = ["True class", *(f"chose {name}" for name in classes)]
    accuracy = f"{choices.accuracy:.0%} of {counted(total, 'choice')}"
    return join(
        facts([("Accuracy", accuracy), ("Chance", f"{1 / len(classes):.0%}")]),
        table(headings, rows) if len(classes) <= _MOST_CLASSES else "",
        method("Each choice is compared with the label that the task gave the same window."),
    )
