"""The coefficients that give each simulated unit its rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tg._base.arrivals import Unit
from tg._base.problems import Problem, ProblemError, error_at, suggest
from tg._files.scalars import is_number
from tg._files.tables import read_sheet

# A unit's rate is the sum of each coefficient times its term, and at least 0.
TERMS = ("baseline", "x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az", "speed")
_X_COLUMNS = (1, 4, 7)
_MOST_UNITS = 10_000
# Spikes a second for each centimetre, centimetre a second, and centimetre a second squared.
_DEPTHS = ((0.3, 0.9), (0.3, 0.8), (0.0, 0.02))


@dataclass
class UnitCoefficients:
    units: list[Unit]
    coefficients: Any  # (units, terms)

    def rotate(self, degrees: Any) -> None:
        """Turn preferred directions anticlockwise in the plane: all alike, or each by its own."""
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        for column in _X_COLUMNS:
            x, y = self.coefficients[:, column : column + 2].T.copy()
            self.coefficients[:, column] = x * cos - y * sin
            self.coefficients[:, column + 1] = x * sin + y * cos

    def as_table(self) -> str:
        return unit_table(TERMS, self.units, self.coefficients)


def unit_table(columns: Sequence[str], units: Sequence[Unit], rows: Any) -> str:
    """The text of a table with a row of numbers for each unit."""
    lines = [("channel", "unit", *columns)]
    for unit, row in zip(units, rows, strict=True):
        lines.append((*map(str, unit), *(f"{value:.6g}" for value in row)))
    return "".join("\t".join(line) + "\n" for line in lines)


def random_tuning(
    count: int, baseline: float, depth: float, dimensions: int, seed: int
) -> UnitCoefficients:
    """Position, velocity and acceleration each get a preferred direction of their own."""
    draws = np.random.default_rng(seed)
    coefficients = np.zeros((count, len(TERMS)))
    coefficients[:, 0] = baseline * draws.uniform(0.5, 1.5, count)
    for column, (least, most) in zip(_X_COLUMNS, _DEPTHS, strict=True):
        directions = draws.normal(size=(count, dimensions))
        lengths = depth * draws.uniform(least, most, count) / np.linalg.norm(directions, axis=1)
        coefficients[:, column : column + dimensions] = directions * lengths[:, None]
    return UnitCoefficients([(channel, 1) for channel in range(1, count + 1)], coefficients)


def read_tuning(path: Path, warnings: list[Problem]) -> UnitCoefficients:
    """Raises ProblemError. A column or cell that is left out is 0."""
    sheet = read_sheet(path, warnings, _MOST_UNITS)
    columns = {name.lower(): name for name in sheet.columns}
    known = "channel", "unit", *TERMS

    def refuse(row: int | None, column: str, message: str, hint: str = "") -> ProblemError:
        return error_at(sheet.place(row, column), message, "bad-tuning", hint)

    for name, written in columns.items():
        if name not in known:
            raise refuse(None, written, f"unknown column '{written}'", suggest(name, known))
    if not sheet.rows:
        raise refuse(None, sheet.columns[0], "the table has no units")
    units: dict[Unit, list[float]] = {}
    for index, row in enumerate(sheet.rows):
        values = {"channel": index + 1.0, "unit": 1.0}
        for name, written in columns.items():
            if (index, written) in sheet.blanks:
                continue
            value, is_name = row[written], name in known[:2]
            number = float(value) if is_number(value) else np.nan
            if not abs(number) < 1e6 or (is_name and (number % 1 or number < 0)):
                message = f"'{value}' is not a {'whole ' * is_name}number below a million"
                raise refuse(index, written, message)
            values[name] = number
        if (unit := (int(values["channel"]), int(values["unit"]))) in units:
            raise refuse(index, sheet.columns[0], f"the unit {unit[0]}:{unit[1]} is listed twice")
        units[unit] = [values.get(term, 0.0) for term in TERMS]
    return UnitCoefficients(list(units), np.array(list(units.values())))
