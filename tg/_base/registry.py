"""Finds commands and plug-ins through entry points, and imports each when first used."""

import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib.metadata import EntryPoint, entry_points, requires
from typing import Any

from tg._base.problems import BadValueError

DISTRIBUTION = "tg-bmi"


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
    """Names the extra's own packages: TG may have no folder here, and no index has its name."""
    return f"It comes with TG's extra [{extra}]. {pip_hint(*_packages_of(extra))}"


def pip_hint(*packages: str) -> str:
    """With this very Python, which need not be the one on the user's PATH."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f"Run: {python} -m pip install " + " ".join(f'"{package}"' for package in packages)


def _packages_of(extra: str) -> Iterator[str]:
    facts = {"extra": extra, "sys_platform": sys.platform}
    for requirement in requires(DISTRIBUTION) or ():
        package, _, marker = requirement.partition(";")
        tests = re.findall(r"(\w+) *([=!])= *['\"](.*?)['\"]", marker)
        holds = all((facts[name] == value) == (sign == "=") for name, sign, value in tests)
        if holds and "extra" in marker:
            yield package.strip()
