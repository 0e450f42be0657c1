"""What windows remember after they close, as JSON in the user's own folder."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from PySide6.QtCore import QStandardPaths

from tg._files.text import describe_os_error, write_atomically

_FORMAT = 1
HOME_VARIABLE = "_TG_EDITOR_HOME"  # So that tests leave the user's own store alone.


def home() -> Path:
    data = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(os.environ.get(HOME_VARIABLE) or Path(data, "tg"))


def read_stored(path: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):  # As on the first day, defaults then serve.
        if isinstance(stored := json.loads(path.read_bytes()), dict):
            return stored
    return {}


def write_stored(path: Path, values: dict[str, Any]) -> str | None:
    """Returns why it could not be written: a convenience must not get in the way of the work."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(values | {"format": _FORMAT}).encode())
    except OSError as error:
        return describe_os_error(error)
    return None


def preference(name: str, store: str = "editor") -> Any:
    return read_stored(home() / f"{store}.json").get(name)


def remembered_paths(name: str, store: str = "editor") -> list[Path]:
    paths = preference(name, store)
    return [Path(str(path)) for path in paths] if isinstance(paths, list) else []


def set_preference(name: str, value: Any, store: str = "editor") -> str | None:
    """Returns why it could not be saved."""
    path = home() / f"{store}.json"
    return write_stored(path, read_stored(path) | {name: value})
