"""What `--anonymize` leaves out.

Where people write freely, only what is listed here is kept, so that a later key or table cannot
leak. The text that remains is searched for the run's own identifiers, dates and folders.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any

from tg._base.problems import error_at
from tg._base.wording import free_name
from tg._files import yaml_writer
from tg._files.yaml_source import parse_source
from tg._model.kinds import Event
from tg._model.roles import WRITTEN_FILE, MediaRole
from tg._runfolder.reader import Run

REMOVED = "removed"
_INFO = (
    *("format", "seed", "name", "mode", "rate", "workspace", "variables", "set", "ended"),
    *("duration", "units", "timing", "stand_ins", "practice"),
)
_INFO_PARTS = {
    "versions": ("tg",),
    "protocol": ("name", "step", "sealed"),
    "converted": ("format",),
}
_TABLES = ("trials", "events", "frames", "lateness", "sync", "filters", "blocks", "unobserved")
_TASKS_OWN_KINDS = ("enter", "condition", "event", "variable", "duration", "marker", "class")
_NOTE = "operator", "note"
# The column of each table that holds only TG's own words.
_OWN_WORDS = {"events": "kind", "filters": "action", "blocks": "action", "unobserved": "of"}
_PATH_ROLES = WRITTEN_FILE, MediaRole("filter")  # The events that have them log a path.
_PERSONAL = re.compile(
    r"(?i)(.*[_ ])?(notes?|comments?|date|dob|birth|visit|investigator|experimenter|operator"
    r"|subject|patient|participant)([_ ](id|code|name))?"
)
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_YEAR, _DAY = r"(?:19|20)\d\d", r"\d\d?(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"(?i)(?<!\d)(?<!\d\.)(?:{_YEAR}[-/._]\d\d?[-/._]\d\d?|\d\d?[-/.]\d\d?[-/.]{_YEAR}"
    rf"|\d\d?/\d\d?/\d\d|{_YEAR}(?:0[1-9]|1[0-2])[0-3]\d(?:\d{{6}})?"
    rf"|(?:{_DAY}[ -]?)?{_MONTH}[ ,-]*{_YEAR}|{_MONTH} {_DAY},? {_YEAR})"
    r"(?:[T_ -]\d\d:?\d\d(?::?\d\d)?(?:\.\d+)?(?:Z|[-+]\d\d:\d\d)?)?(?!\d)"
)
_NAMES_A_FILE = re.compile(
    r"(?i)(?:^|[\s='\"])(?:[a-z]:|~|\.\.?)?[/\\]+[^/\\\s][^/\\]*[/\\]"
    r"|\.(?:npz|[ct]sv|xlsx|ya?ml|json|txt|png|jpe?g|bmp|gif|svg|webp|tiff?|wav|ogg|mp[34]|flac"
    r"|avi|mov|mkv|webm|[ot]tf|nwb|plx|nev|ns\d|mpx|xdf|tdms|dat|mat)\b"
)
_FOLDERS = re.compile(r"[^=]*[/\\]")


class Disclosure:
    """What an export may contain. This base class leaves nothing out."""

    def text(self, text: str) -> str:
        return text

    def data(self, value: Any) -> Any:
        return value

    def date(self, started: datetime | None) -> datetime | None:
        return started

    def info(self, info: dict[str, Any]) -> dict[str, Any]:
        return info

    def source(self, key: str, text: str, path: Path) -> str | None:
        return text

    def shows(self, table: str) -> bool:
        return True

    def columns(self, names: Iterable[str]) -> list[str]:
        return list(names)

    def rows(self, table: str, piece: dict[str, list[Any]]) -> dict[str, list[Any]]:
        return piece


class Anonymous(Disclosure):
    def __init__(self, run: Run, code: str | None) -> None:
        known = {*_identifiers(run), code or ""}
        patterns = [_pattern(word) for word in sorted(known, key=len, reverse=True)]
        self._identifiers = re.compile("|".join(filter(None, patterns)) or "(?!)", re.IGNORECASE)
        self._cleaned = lru_cache(maxsize=4096)(self._clean)

    def text(self, text: str) -> str:
        return self._cleaned(text)

    def _clean(self, text: str) -> str:
        text = _DATE.sub(REMOVED, unicodedata.normalize("NFC", text))
        text = self._identifiers.sub(REMOVED, text)
        return _FOLDERS.sub("", text) if _NAMES_A_FILE.search(text) else text

    def _value(self, name: str, value: Any) -> Any:
        if value not in (None, "") and not isinstance(value, bool) and _PERSONAL.fullmatch(name):
            return REMOVED
        return self.text(value) if isinstance(value, str) else value

    def data(self, value: Any, name: str = "") -> Any:
        if isinstance(value, list):
            return [self.data(item, name) for item in value]
        if not isinstance(value, dict):
            return self._value(name, value)
        kept: dict[str, Any] = {}
        for key, item in value.items():
            if key != "note":
                holder = name if key == "value" else str(key)  # As in a variable's long form.
                if key == "value" and isinstance(value.get("variable"), str):
                    holder = value["variable"]
                kept[free_name(self.text(str(key)), kept)] = self.data(item, holder)
        return kept

    def date(self, started: datetime | None) -> datetime | None:
        return None

    def info(self, info: dict[str, Any]) -> dict[str, Any]:
        kept = {key: info[key] for key in _INFO if key in info}
        for key, parts in _INFO_PARTS.items():
            if isinstance(whole := info.get(key), dict):
                kept[key] = {part: whole[part] for part in parts if part in whole}
        if "converted" in info:  # It is named after its source.
            kept.pop("name", None)
        return {**self.data(kept), "anonymized": True}

    def source(self, key: str, text: str, path: Path) -> str | None:
        """The task is written anew from its data, which has no comments. A rig names a site."""
        if key != "task":
            return None
        if not isinstance(task := parse_source(text, path).data, dict):
            message = "it is not valid YAML, so its notes cannot be removed"
            raise error_at(path, message, "bad-run")
        return yaml_writer.block(self.data(task))

    def shows(self, table: str) -> bool:
        return table in _TABLES

    def columns(self, names: Iterable[str]) -> list[str]:
        # Some devices count their time from 1970, which tells the date.
        return [name for name in names if name != "device_time"]

    def rows(self, table: str, piece: dict[str, list[Any]]) -> dict[str, list[Any]]:
        if table == "events":
            named = list(zip(piece["kind"], piece["name"], piece["value"], strict=True))
            piece = piece | {"value": [self._event_value(*row) for row in named]}
            kept = [row for row, (kind, name, _) in enumerate(named) if (kind, name) != _NOTE]
            piece = {column: [values[row] for row in kept] for column, values in piece.items()}
        if table == "filters":  # A filter that was loaded is named after its file.
            piece = piece | {name: [""] * len(piece["time"]) for name in ("file", "detail")}
            piece["filter"] = [name if name.isdecimal() else "" for name in piece["filter"]]
        return {
            column: values if column == _OWN_WORDS.get(table) else self._all(column, values)
            for column, values in piece.items()
        }

    def _all(self, column: str, values: list[Any]) -> list[Any]:
        if _PERSONAL.fullmatch(column):
            return [self._value(column, value) for value in values]
        return [self.text(value) if isinstance(value, str) else value for value in values]

    def _event_value(self, kind: str, name: str, value: Any) -> Any:
        """Messages, operators' reasons and a recorder's comments may say anything."""
        event = (kind == "event" and Event.class_of(name)) or Event
        is_tasks = kind in _TASKS_OWN_KINDS and not any(map(event.has_role, _PATH_ROLES))
        is_order = kind == "operator" and name in ("set", "reward")
        if isinstance(value, str) and not (is_tasks or is_order):
            return None
        if event.assigns and isinstance(value, str):
            variable = re.split(r"\W", value)[0]
            return variable if _PERSONAL.fullmatch(variable) else value
        return self._value(name, value) if kind in ("variable", "marker", "recorder") else value


def _identifiers(run: Run) -> Iterator[str]:
    def part(key: str, name: str) -> Any:
        return whole.get(name) if isinstance(whole := run.info.get(key), dict) else None

    source = PureWindowsPath(str(part("converted", "file") or ""))
    people = [run.info.get("subject"), run.info.get("investigator"), part("protocol", "visit")]
    yield from (str(word) for word in (*people, source.name) if word)
    # A name such as `run` or `reach` tells nothing, and would take the task's own words with it.
    folders = run.path.name, PureWindowsPath(str(run.info.get("continues") or "")).name, source.stem
    yield from (name for name in folders if len(name) >= 6 and not name.isalpha())


def _pattern(word: str) -> str:
    """With any punctuation, as in a folder's name. A short word must not be part of a longer."""
    parts = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", word))
    pattern, letters = r"[\W_]*".join(map(re.escape, parts)), "".join(parts)
    if not letters or len(letters) >= 6 or not letters.isascii():
        return pattern
    if letters.isdigit():
        return rf"(?<!\d)(?<!\d\.){pattern}(?!\.?\d)"
    return rf"(?<![a-z]){pattern}(?![a-z])" if letters.isalpha() else pattern
