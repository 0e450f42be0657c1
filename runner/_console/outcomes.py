"""Outcomes, success rate and times, for each condition."""

import statistics
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from typing import Any

from runner._console.link import RunLink
from runner._console.parts import ElidedLabel, Pane, Pick
from tg._expressions.functions import as_text
from tg._model.outcomes import is_named_as_success
from tg._runfolder.rows import UNFINISHED
from tg.qt._layouts import hbox, vbox
from tg.qt._plain import ValueTable

_NOTHING = "(nothing)"
_MOST_TRIALS, _MOST_CONDITIONS, _MOST_OUTCOMES, _RECENT = 20_000, 200, 12, 20
_Trial = dict[str, Any]


def _rate(trials: list[_Trial], success: str) -> str:
    finished = [trial for trial in trials if trial["outcome"] != UNFINISHED]
    hits = sum(trial["outcome"] == success for trial in finished)
    return f"{hits / len(finished):.0%}" if finished and success else ""


def _cells(trials: list[_Trial], outcomes: list[str], success: str) -> list[Any]:
    counts = Counter(trial["outcome"] for trial in trials)
    times = [trial["stop"] - trial["start"] for trial in trials if trial["outcome"] == success]
    median = f"{statistics.median(times):.2f} s" if times else ""
    return [len(trials), _rate(trials, success), median, *(counts[name] for name in outcomes)]


def summary(
    trials: Iterable[_Trial], by: list[str], success: str
) -> tuple[list[str], list[list[Any]]]:
    """Headings and rows, the total first. Unfinished trials do not count in a rate."""
    every = list(trials)
    commonest = Counter(trial["outcome"] for trial in every).most_common(_MOST_OUTCOMES)
    outcomes = sorted(dict(commonest), key=lambda name: (name != success, name))
    groups = defaultdict(list)
    for trial in every if by else ():
        groups[tuple("NaN" if trial[name] is None else trial[name] for name in by)].append(trial)
    keys = sorted(groups, key=lambda key: [(isinstance(part, str), part) for part in key])
    rows = [["all", *_cells(every, outcomes, success)]]
    for key in keys[:_MOST_CONDITIONS]:
        rows.append([", ".join(map(as_text, key)), *_cells(groups[key], outcomes, success)])
    return [", ".join(by), "trials", "success", "median time", *outcomes], rows


class Outcomes(Pane):
    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._trials: deque[_Trial] = deque(maxlen=_MOST_TRIALS)
        self._is_partial = False
        self.by, self.and_by, self.success = Pick(), Pick(), Pick()
        self.success.setPlaceholderText("choose")
        self.recent, self.table = ElidedLabel(), ValueTable()
        self.table.setToolTip("The time is from the start to the end of successful trials.")
        for pick in (self.by, self.and_by, self.success):
            pick.currentIndexChanged.connect(self.touch)
        heading = hbox("By", self.by, "and", self.and_by, "Success is", self.success, None)
        vbox(heading, self.table, self.recent, on=self, margins=(4, 4, 4, 2))
        link.began.connect(self._begin)
        link.trials.connect(self._take)

    def _begin(self, description: dict[str, Any]) -> None:
        variables = description["variables"]
        factor = next((name for name, facts in variables.items() if facts["from_trials"]), None)
        self.by.offer([_NOTHING, *variables], factor)
        self.and_by.offer([_NOTHING, *variables])
        self.success.clear()
        self._trials.clear()
        self._is_partial = False
        self.touch()

    def _take(self, piece: dict[str, Any]) -> None:
        self._trials += piece["rows"]
        self._is_partial |= bool(piece["missed"]) or len(self._trials) == _MOST_TRIALS
        for outcome in dict.fromkeys(trial["outcome"] for trial in piece["rows"]):
            if outcome != UNFINISHED and self.success.findText(outcome) < 0:
                self.success.addItem(outcome)
                if self.success.currentIndex() < 0 and is_named_as_success(outcome):
                    self.success.setCurrentText(outcome)
        self.touch()

    def draw(self) -> None:
        picks = (pick.currentText() for pick in (self.by, self.and_by) if pick.currentIndex() > 0)
        success = self.success.currentText()
        headings, rows = summary(self._trials, list(dict.fromkeys(picks)), success)
        self.table.show_rows(headings, [dict(enumerate(cells)) for cells in rows])
        recent = list(self._trials)[-_RECENT:]
        newest = ", ".join(trial["outcome"] for trial in recent[:-4:-1])
        parts = [f"Newest first: {newest}"] if recent else []
        if len(recent) == _RECENT and (rate := _rate(recent, success)):
            parts.insert(0, f"{rate} of the last {_RECENT}")
        parts += [f"Only {len(self._trials):,} trials are counted here"] * self._is_partial
        self.recent.say("  ·  ".join(parts) or "No trial has ended yet")
