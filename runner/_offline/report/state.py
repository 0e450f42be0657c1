"""The variables, positions and sizes at one moment of a run, rebuilt from its tables."""

import math
import re
from collections import deque
from typing import Any

from runner._offline.report.design import Aim, Design
from runner._offline.report.values import mapping, number, timed_rows
from tg._base.problems import spell_address
from tg._expressions.compiler import Reader, as_read, compile_expression
from tg._expressions.functions import RandomStream
from tg._expressions.syntax import parse_expression
from tg._model.kinds import Condition
from tg._model.roles import FormulaRole
from tg._runfolder.reader import Run

Point = tuple[float, float, float]
NOWHERE: Point = (math.nan, math.nan, math.nan)
_SIZE = re.compile(r" (\w+)=(-?[0-9.]+(?:e[-+]?[0-9]+)?)(?= |$)")
_ASSIST = re.compile(r"\bassist=([0-9.]+(?:e[-+]?[0-9]+)?)")


class RunState:
    def __init__(self, run: Run, design: Design) -> None:
        self.draws = RandomStream(0, "unused")  # What is drawn at random is not evaluated again.
        self.is_paused = False
        self.positions: dict[str, Point] = {}  # Of the targets.
        self.sources = {name: target.input for name, target in design.targets.items()}
        self._design = design
        self._values = {as_read(k): v for k, v in mapping(run.info.get("variables")).items()}
        self._sizes: dict[str, dict[str, float]] = {}  # By target, what `look` events gave it.
        self._durations: dict[str, float] = {}
        self._assists: dict[str, float] = {}
        self._coming_assists = deque(
            (row["time"], row["decoder"], float(match[1]))
            for row in timed_rows(run.filters, "decoder", "detail")
            if (match := _ASSIST.search(row["detail"]))
        )

    def take(self, event: dict[str, Any]) -> None:
        kind, name, value = event["kind"], event["name"], event["value"]
        changes = self._design.event_of(event).target_fields
        self._values["trial"] = event["trial"]
        if kind == "variable":
            self._values[as_read(name)] = value
        elif kind == "duration":
            self._durations[name] = number(value)
        elif kind == "operator" and name in ("pause", "resume"):
            self.is_paused = name == "pause"
        elif "radius" in changes:
            for field, size in _SIZE.findall(str(value)):
                self._sizes.setdefault(str(value).split(" ")[0], {})[field] = float(size)
        elif "input" in changes:
            target, _, source = str(value).partition(" follows ")
            self.sources[target] = source

    def name_reader(self, name: str) -> Reader:
        return lambda: self._values[name]

    def field_reader(self, name: str, field: str) -> Reader:
        return lambda: math.nan

    def evaluate(self, written: object) -> float:
        """NaN unless it follows from the variables."""
        if not isinstance(written, str):
            return number(written)
        try:
            expression = parse_expression(written)
            is_known = not expression.is_random
            return number(compile_expression(expression, self)()) if is_known else math.nan
        except (ArithmeticError, LookupError, TypeError, ValueError):
            return math.nan

    def hold_s(self, condition: Condition) -> float:
        drawn = self._durations.get(spell_address((*condition.address, "for")))
        return self.evaluate(condition.hold or 0) if drawn is None else drawn

    def _width(self, name: str) -> float:
        target = self._design.targets[name]
        numeric = (s.attribute for s in target.look_specs() if isinstance(s.role, FormulaRole))
        look = {field: self.evaluate(getattr(target, field)) for field in numeric}
        try:
            return float(target.goal_width(look | self._sizes.get(name, {})))
        except Exception:  # A plug-in's fault. The report then says that the width is not known.
            return math.nan

    def width(self, aim: Aim) -> float:
        """The width of the region in which the cursor's centre meets the condition."""
        return self._width(aim.goal) + (self._width(aim.cursor) if aim.counts_overlap else 0)

    def control(self, cursor: str, time: float) -> str:
        """What moves the cursor, in words."""
        source = self.sources.get(cursor)
        if not isinstance(source, str):
            return "the task"
        if source not in self._design.decoders:
            return source
        while self._coming_assists and self._coming_assists[0][0] <= time:
            _, decoder, assist = self._coming_assists.popleft()
            self._assists[decoder] = assist
        first = self.evaluate(self._design.decoders[source].assist)
        assist = self._assists.get(source, first)
        return "the computer" if assist >= 1 else f"{source} (decoder{', assisted' * (assist > 0)})"
