"""A table of times and values that stands in for a rig's inputs."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tg._base import limits
from tg._base.arrivals import LevelSample, PositionSample
from tg._base.problems import BadValueError, Problem, ProblemError, closest, error_at, warning_at
from tg._engine.base.clock import to_ticks
from tg._files.scalars import Value, is_number, spell
from tg._files.tables import Sheet, read_sheet
from tg._model.keys import key_channel, key_name

_COLUMNS = ("time", "input", "value")
_AXES = ("x", "y", "z")
_MOST_PROBLEMS = 50
Sample = PositionSample | LevelSample


@dataclass(frozen=True)
class ScriptInputs:
    """What a script may name."""

    positions: Collection[str]
    levels: Collection[str]  # Digital inputs and buttons. Any key may be named too.


class _Entry(NamedTuple):
    time: float
    name: str
    axis: int | None
    value: float


def read_script(
    path: Path, inputs: ScriptInputs, rate: int, problems: list[Problem]
) -> dict[int, list[Sample]]:
    """The samples of each tick. Raises ProblemError; warnings go to `problems`."""
    sheet = read_sheet(path, problems, limits.SCRIPT_ROWS)
    columns = {name.lower(): name for name in sheet.columns}
    if missing := [name for name in _COLUMNS if name not in columns]:
        message = f"the script has no column '{missing[0]}'"
        hint = "Its first row must be the headings time, input and value."
        raise error_at(sheet.place(None, sheet.columns[0]), message, "bad-script", hint)
    reader = _RowReader(sheet, columns, inputs)
    entries = [entry for index in range(len(sheet.rows)) if (entry := reader.read(index))]
    if errors := [problem for problem in reader.problems if problem.severity == "error"]:
        raise ProblemError(*errors[:_MOST_PROBLEMS])
    problems += reader.problems[:_MOST_PROBLEMS]
    return _samples(sorted(entries, key=lambda entry: entry.time), inputs.positions, rate)


class _RowReader:
    def __init__(self, sheet: Sheet, columns: dict[str, str], inputs: ScriptInputs) -> None:
        self._sheet = sheet
        self._columns = columns
        self._channels: dict[str, tuple[str, int | None] | None] = {
            f"{name}.{axis}": (name, index)
            for name in inputs.positions
            for index, axis in enumerate(_AXES)
        }
        self._channels |= {name: (name, None) for name in inputs.levels}
        self._known = list(self._channels)
        self._keys_down: set[str] = set()
        self.problems: list[Problem] = []

    def read(self, index: int) -> _Entry | None:
        time, name, value = (self._sheet.rows[index][self._columns[key]] for key in _COLUMNS)
        if isinstance(time, str) and time.startswith("#") and not time.endswith(("!", "?")):
            return None
        if not is_number(time) or not 0 <= float(time) < math.inf:
            self._report(index, "time", f"the time '{spell(time)}' is not a number of seconds")
            return None
        if isinstance(value, str) and value.lower() == "nan":
            value = math.nan
        if isinstance(value, str) or (index, self._columns["value"]) in self._sheet.blanks:
            written = value if isinstance(value, str) else ""
            hint = "Write 'nan' for an invalid input."
            self._report(index, "value", f"the value '{written}' is not a number", hint)
            return None
        if (channel := self._channel(index, spell(name))) is None:
            return None
        self._note_key(index, channel[0], value)
        return _Entry(float(time), *channel, int(value) if isinstance(value, bool) else value)

    def _channel(self, index: int, name: str) -> tuple[str, int | None] | None:
        if name not in self._channels:
            self._channels[name] = self._new_channel(index, name)
        return self._channels[name]

    def _new_channel(self, index: int, name: str) -> tuple[str, None] | None:
        if name.lower().startswith(prefix := key_channel("")):
            try:
                return key_channel(key_name(name[len(prefix) :])), None
            except BadValueError as error:
                self._report(index, "input", str(error), error.hint)
        elif match := closest(name, self._known, cutoff=0.75):
            message = f"the task has no input '{name}'"
            self._report(index, "input", message, f"Did you mean '{match}'?")
        else:
            message = f"the task has no input '{name}', so its rows do nothing"
            self._warn(index, "input", message, "Name one as in hand.x, lever or key.space.")
        return None

    def _note_key(self, index: int, name: str, value: Value) -> None:
        if name.startswith(key_channel("")):
            if value and name in self._keys_down:
                message = f"'{name}' is still down, so this is not a new press"
                self._warn(index, "value", message, "Add a row with 0 before it.")
            (self._keys_down.add if value else self._keys_down.discard)(name)

    def _report(self, index: int, column: str, message: str, hint: str = "") -> None:
        place = self._sheet.place(index, self._columns[column])
        self.problems.append(Problem(place, message, "bad-script", hint))

    def _warn(self, index: int, column: str, message: str, hint: str) -> None:
        place = self._sheet.place(index, self._columns[column])
        self.problems.append(warning_at(place, message, "doubtful-script", hint))


def _samples(
    entries: list[_Entry], positions: Collection[str], rate: int
) -> dict[int, list[Sample]]:
    deep = {entry.name for entry in entries if entry.axis == 2}
    axes = {name: [0.0] * (3 if name in deep else 2) for name in positions}
    at_origin: list[Sample] = [PositionSample(name, tuple(at), 0.0) for name, at in axes.items()]
    ticks = {0: at_origin}
    for time, name, axis, value in entries:
        samples = ticks.setdefault(to_ticks(time, rate), [])
        if axis is None:
            samples.append(LevelSample(name, None if math.isnan(value) else value, time))
            continue
        axes[name][axis] = float(value)
        # The rows of one tick make one position: x is never seen without the y beside it.
        samples[:] = [sample for sample in samples if sample.name != name]
        position = tuple(axes[name]) if all(map(math.isfinite, axes[name])) else None
        samples.append(PositionSample(name, position, time))
    return ticks
