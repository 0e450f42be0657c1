"""Finds commands and kinds, in entry points and plug-in files, and imports each when first used."""

import re
import sys
import traceback
from collections.abc import Callable, Iterator
from functools import cache
from importlib.metadata import EntryPoint, entry_points, requires
from pathlib import Path
from typing import Any, TypeVar

from tg._base import plugin_files
from tg._base.problems import BadValueError, ProblemError

DISTRIBUTION = "tg-bmi"
_OWN_PACKAGES = "tg", "decoders", "devices", "editor", "runner"
C = TypeVar("C", bound=type)
_FILE_MODULES = f"{plugin_files.__name__}."

_registered: dict[tuple[str, str], tuple[str, Any]] = {}  # By family and name: module and kind.


def register(name: str) -> Callable[[C], C]:
    """Make a class a kind that tasks and rigs can name. Use it as a decorator.

    The class's base decides its family: a subclass of `Event` is then written `{do: name}`.

    Args:
        name: Letters, digits and underscores. No other kind of the family may have it.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w*", name):
        raise ValueError('register needs a name of letters, digits and _: @register("my_kind")')

    def decorate(declared: C) -> C:
        as_kind = getattr(declared, "as_kind", None)
        if as_kind is None or not hasattr(kind := as_kind(), "family"):
            raise TypeError(f"'{name}' must be a subclass of one of TG's bases, such as Event")
        key, module = (kind.family, name), declared.__module__
        entry = _entry_points().get(kind.family, {}).get(name)
        is_from_file = module.startswith(_FILE_MODULES)
        if key in _registered or (entry and (entry.attr != declared.__name__ or is_from_file)):
            raise ValueError(f"another {kind.noun} is already named '{name}'")
        for fault in kind.declaration_faults():
            raise TypeError(fault)
        _registered[key] = module, kind
        return declared

    return decorate


def is_plug_in(module: str) -> bool:
    """Whether the module of a kind is not TG's own."""
    return module.startswith(_FILE_MODULES) or module.partition(".")[0] not in _OWN_PACKAGES


def line_in_plug_in(error: BaseException) -> str:
    """As " (lab.py, line 3)", or "". It names no folder, as a replay compares it."""
    entries = (entry for family in _entry_points().values() for entry in family.values())
    packages = {entry.module.partition(".")[0] for entry in entries}.difference(_OWN_PACKAGES)
    where = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        module = frame.f_globals.get("__name__", "")
        if module.startswith(_FILE_MODULES) or module.partition(".")[0] in packages:
            where = f" ({Path(frame.f_code.co_filename).name}, line {line})"
    return where


def files() -> list[Path]:
    """The plug-in files that are loaded."""
    return [file.path for file in plugin_files.loaded()]


def load_file(path: Path) -> None:
    """Load a plug-in file, or load it again if it has changed. Raises ProblemError."""
    file = plugin_files.copy_of(path)
    for other in plugin_files.loaded():
        if other != file and other.path.resolve() == file.path.resolve():
            unload_file(other.path)
    if file not in plugin_files.loaded():
        plugin_files.remember([*plugin_files.loaded(), file])
    try:
        plugin_files.run(file)
        if not kinds_in(file):
            hint = 'Put @register("its_name") above each class that tasks or rigs are to name.'
            raise plugin_files.failure(path, "the plug-in file registers no kind", hint)
    except ProblemError:
        unload_file(file.path)
        raise


def unload_file(path: Path) -> None:
    """Forget a plug-in file and its kinds."""
    for file in plugin_files.loaded():
        if file.path == path.absolute():
            for key in kinds_in(file):
                del _registered[key]
            sys.modules.pop(file.module, None)
            plugin_files.remember([other for other in plugin_files.loaded() if other != file])


def kinds_in(file: plugin_files.PluginFile) -> list[tuple[str, str]]:
    """The family and name of each kind that a loaded file has registered."""
    return [key for key, (module, _) in _registered.items() if module == file.module]


def missing_hint() -> str:
    return "If it comes from a plug-in, give the plug-in's file with --plugin FILE."


@cache
def _entry_points() -> dict[str, dict[str, EntryPoint]]:
    everything = entry_points()
    groups = (group for group in everything.groups if group.startswith("tg."))
    return {group[3:]: {e.name: e for e in everything.select(group=group)} for group in groups}


def _all_registered() -> dict[tuple[str, str], tuple[str, Any]]:
    for file in plugin_files.loaded():  # A child process imports them when it first needs a kind.
        plugin_files.run(file)
    return _registered


def names(family: str) -> list[str]:
    """The known names of a family such as `events`. No entry point is imported."""
    registered = (name for group, name in _all_registered() if group == family)
    return sorted({*_entry_points().get(family, {}), *registered})


def is_installed(family: str, name: str) -> bool:
    return name in _entry_points().get(family, {}) or (family, name) in _all_registered()


def load(family: str, name: str) -> Any:
    if name in _entry_points().get(family, {}):
        return _load_entry(family, name)
    return _all_registered()[family, name][1]


@cache
def _load_entry(family: str, name: str) -> Any:
    entry = _entry_points()[family][name]
    try:
        found = entry.load()
        return found.as_kind() if hasattr(found, "as_kind") else found
    except Exception as error:
        message = f"the plug-in '{name}' ({entry.value}) failed to load: {error}"
        raise BadValueError(message, code="broken-plug-in") from error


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
