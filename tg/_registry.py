"""Finds commands and plug-ins through entry points, and imports each when first used."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from tg._problems import BadValueError


@cache
def _entry_points() -> dict[str, dict[str, EntryPoint]]:
    families: dict[str, dict[str, EntryPoint]] = {}
    everything = entry_points()
    for group in everything.groups:
        if group.startswith("tg."):
            families[group[3:]] = {entry.name: entry for entry in everything.select(group=group)}
    return families


def names(family: str) -> list[str]:
    """The installed names of a family such as `events`. Nothing is imported."""
    return sorted(_entry_points().get(family, {}))


def is_installed(family: str, name: str) -> bool:
    return name in _entry_points().get(family, {})


@cache
def load(family: str, name: str) -> Any:
    entry = _entry_points()[family][name]
    try:
        return entry.load()
    except Exception as error:
        raise BadValueError(
            f"the plug-in '{name}' ({entry.value}) failed to load: {error}", code="broken-plug-in"
        ) from error


def install_hint(extra: str) -> str:
    return f'In TG\'s folder, run: python -m pip install ".[{extra}]"'
