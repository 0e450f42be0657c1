"""What the operator did and what the run warned of."""

import math
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QPlainTextEdit

from runner._console.link import RunLink
from runner._console.parts import clock_words
from tg._expressions.functions import as_text

_MOST_LINES = 2000
_FASTEST_TYPING_S, _STREAM_EVERY_S = 0.25, 5


class Log(QPlainTextEdit):
    logged = Signal(str)

    def __init__(self, link: RunLink) -> None:
        super().__init__(readOnly=True, maximumBlockCount=_MOST_LINES)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._times: dict[tuple[str, str], tuple[float, float]] = {}
        self._setting: tuple[float, list[str]] = (-1, [])
        link.began.connect(self._begin)
        link.events.connect(self._take)

    def _begin(self, description: dict[str, Any]) -> None:
        self._times.clear()
        self.setPlainText("\n".join(f"warning: {text}" for text in description["warnings"]))

    def _take(self, piece: dict[str, Any]) -> None:
        lines = [f"({piece['missed']:,} rows are only in events.tsv)"] * bool(piece["missed"])
        lines += filter(None, map(self._words, piece["rows"]))
        if lines:
            self.appendPlainText("\n".join(lines))
            self.logged.emit(lines[-1])

    def _words(self, event: dict[str, Any]) -> str | None:
        kind, name, at = event["kind"], event["name"], event["time"]
        value = "" if event["value"] is None else as_text(event["value"])
        if (kind, name) == ("operator", "set"):
            self._setting = at, value.split(", ")
        elif kind == "variable" and self._setting[0] == at and name in self._setting[1]:
            if self._is_due((kind, name), at):
                return f"{clock_words(at)}  set {name} = {value}"
        elif (kind, name) == ("operator", "key") and value.endswith(" up"):
            return None
        elif kind == "recovered":
            return f"{clock_words(at)}  {value} works again"
        elif kind in ("warning", "error"):
            return f"{clock_words(at)}  {kind}: {value}"
        elif kind == "operator" and (name != "move" or self._is_due((kind, name), at)):
            return f"{clock_words(at)}  {name.replace('_', ' ')}{value and ': '}{value}"
        return None

    def _is_due(self, key: tuple[str, str], at: float) -> bool:
        """Whatever comes faster than a person could type is told only now and then."""
        seen, told = self._times.get(key, (-math.inf, -math.inf))
        is_due = at == 0 or at - seen > _FASTEST_TYPING_S or at - told >= _STREAM_EVERY_S
        self._times[key] = at, at if is_due else told
        return is_due
