"""The latest trials one by one, with the frames that each missed and the faults that touched it."""

from collections import deque
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QColor

from runner._console.link import RunLink
from runner._console.parts import AMBER, ElidedLabel, Pane, clock_words
from tg._base.wording import counted
from tg._runfolder.rows import FAULTS_COLUMN, MISSED_FRAMES_COLUMN, added_column
from tg.qt._layouts import vbox
from tg.qt._plain import ValueTable

_MOST_LISTED = 50
_COLUMNS = [MISSED_FRAMES_COLUMN, FAULTS_COLUMN]
_HEADINGS = ("trial", "ended", "outcome", "late ms", "missed frames", "faults")


class TrialsPane(Pane):
    marked = Signal(int)  # How many trials of the run have missed frames or faults.

    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self.table, self.totals = ValueTable(), ElidedLabel()
        self.table.horizontalHeader().setStretchLastSection(True)
        self._latest: deque[dict[str, Any]] = deque(maxlen=_MOST_LISTED)
        self._columns = _COLUMNS
        self._with_misses = self._with_faults = self._marked = 0
        vbox(self.table, self.totals, on=self, margins=(4, 4, 4, 2))
        link.began.connect(self._begin)
        link.trials.connect(self._take)

    def _begin(self, description: dict[str, Any]) -> None:
        names = description["variables"]
        self._columns = [added_column(column, names) for column in _COLUMNS]
        self._latest.clear()
        self._with_misses = self._with_faults = self._marked = 0
        self._take({"rows": []})

    def _take(self, piece: dict[str, Any]) -> None:
        for trial in piece["rows"]:
            missed, faults = (trial.get(name) for name in self._columns)
            self._with_misses += bool(missed)
            self._with_faults += bool(faults)
            self._marked += bool(missed or faults)
            when, late = clock_words(trial["stop"]), f"{trial['late_ms']:.1f}"
            cells = trial["trial"], when, trial["outcome"], late, missed, faults
            self._latest.appendleft(dict(zip(_HEADINGS, cells, strict=True)))
        self.marked.emit(self._marked)
        self.touch()

    def draw(self) -> None:
        self.table.show_rows(_HEADINGS, list(self._latest))
        for number, trial in enumerate(self._latest):
            for column in range(len(_HEADINGS)):
                item = self.table.item(number, column)
                if item and (trial["missed frames"] or trial["faults"]):
                    item.setBackground(QColor(AMBER))
                    item.setForeground(QColor("black"))
        self.totals.say(
            f"In this run, {counted(self._with_misses, 'trial')} with missed frames"
            f" and {self._with_faults:,} with a fault"
        )
