"""What the readers that go through a library share."""

import contextlib
import logging
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from devices._formats.recording import RecordedEvent
from tg._files.scalars import Value


@contextlib.contextmanager
def silenced(logger: str) -> Iterator[None]:
    """The readers check for themselves what a library only logs, at times with a traceback."""
    names = [name for name in logging.root.manager.loggerDict if name.startswith(logger)]
    loggers = [log for log in map(logging.getLogger, names) if not log.disabled]
    for log in loggers:
        log.disabled = True
    try:
        yield
    finally:
        for log in loggers:
            log.disabled = False


def exported_event(time: float, name: str, row: dict[str, Any]) -> RecordedEvent:
    """A row of the events that `tg export` wrote. Its kind becomes part of its name."""
    number = row.get("value_number", np.nan)
    value = plain(row["value"] if np.isnan(number) else number)
    title = name if row["kind"] == "recorder" else f"{row['kind']} {name}"
    return RecordedEvent(float(time), title, None if value == "" else value)


def sample_events(name: str, labels: list[str], times: Any, rows: Any) -> Iterator[RecordedEvent]:
    """An event for each channel of each sample that has a time."""
    names = [name] if len(labels) == 1 else [f"{name}/{label}" for label in labels]
    for time, row in zip(times.tolist(), rows, strict=True):
        if math.isfinite(time):
            for channel, value in zip(names, row, strict=True):
                yield RecordedEvent(time, channel, plain(value))


def plain(value: Any) -> Value | None:
    """As one cell of a table. The items of a list are separated by commas."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | tuple):
        return ", ".join(str(plain(item)) for item in value) or None
    if value is None or type(value) in (bool, int, float):
        return value  # type: ignore[no-any-return]
    return str(getattr(value, "name", value))  # An object of the file goes by its name.
