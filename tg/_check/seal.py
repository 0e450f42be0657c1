"""A protocol's seal: a checksum of each file that it used when it was rehearsed."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from tg._base import limits, plugin_files, registry
from tg._base.problems import Place, Problem, error_at
from tg._check.protocol import CheckedProtocol
from tg._files import text as text_files
from tg._model.roles import FileNameRole, PathRole
from tg._model.settings import Kind, uses, walk

SEAL_FORMAT = 1
_HINT = "Put back the file as it was, or have the protocol's author check it and seal it again."


@dataclass(frozen=True)
class Seal:
    sealed: str  # When.
    tg: str
    protocol: str  # The SHA-256 of the protocol itself.
    files: dict[str, str]  # Likewise, by path from the protocol's folder.
    steps: dict[str, dict[str, Any]]  # What the rehearsal found, by the step's name.

    def write(self, protocol: Path) -> None:
        """Raises OSError."""
        text = json.dumps({"format": SEAL_FORMAT, **asdict(self)}, indent=2) + "\n"
        text_files.write_atomically(seal_path(protocol), text.encode())

    def expected_s(self, step: str) -> float | None:
        seconds = self.steps.get(step, {}).get("expected_s")
        return seconds if isinstance(seconds, int | float) and 0 <= seconds < 1e9 else None

    def breaches(self, protocol: Path) -> list[Problem]:
        """One for each file that is not as it was."""
        named = {text_files.resolve(name, protocol.parent): d for name, d in self.files.items()}
        problems = []
        for path, digest in ((protocol, self.protocol), *named.items()):
            try:
                if checksum(path) != digest:
                    problems.append(_seal_problem(path, "has changed"))
            except FileNotFoundError:
                problems.append(_seal_problem(path, "has gone"))
            except (OSError, ValueError) as error:
                cause = text_files.describe_os_error(error)
                problems.append(_seal_problem(path, f"has become unreadable ({cause})"))
        return problems

    def additions(self, checked: CheckedProtocol) -> list[Problem]:
        """One for each file that the protocol uses now, and did not then."""
        added = (path for name, path in used_files(checked).items() if name not in self.files)
        return [_seal_problem(path, "has been added") for path in added]


def _seal_problem(path: Path, fault: str) -> Problem:
    message = f"'{path.name}' {fault} since the protocol was sealed"
    return Problem(Place(os.path.normpath(path)), message, "seal-broken", _HINT)


def seal_path(protocol: Path) -> Path:
    return protocol.parent / f"{protocol.name}.seal"


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_seal(protocol: Path) -> Seal | None:
    """None if it has none. Raises ProblemError if the seal cannot be read."""
    if not os.path.lexists(path := seal_path(protocol)):
        return None
    data = text_files.read_bytes(path, 20 * limits.YAML_BYTES)
    try:
        stored = json.loads(data)
        if (version := stored["format"]) <= SEAL_FORMAT:
            files = {name: str(digest) for name, digest in stored["files"].items()}
            steps = {name: dict(found) for name, found in stored["steps"].items()}
            return Seal(str(stored["sealed"]), stored["tg"], stored["protocol"], files, steps)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise error_at(path, "this seal is damaged", "bad-seal", _HINT) from None
    message = f"this seal has format {version}, and this TG reads formats up to {SEAL_FORMAT}"
    raise error_at(path, message, "newer-format", "Install a newer TG.")


def used_files(checked: CheckedProtocol) -> dict[str, Path]:
    """By the name that a seal gives each. A folder, such as a recording, stands for its files."""
    home, found = Path(os.path.abspath(checked.source.path.parent)), {}
    for name, folder in _named_files(checked):
        named = Path(os.path.abspath(text_files.resolve(name, folder)))
        for path in sorted(named.rglob("*")) if named.is_dir() else [named]:
            if path.is_file():
                is_fixed = text_files.is_absolute(name)  # It stays put when the protocol moves.
                found[path.as_posix() if is_fixed else text_files.path_from(home, path)] = path
    return found


def _named_files(checked: CheckedProtocol) -> Iterator[tuple[str, Path]]:
    """Each name as it is written, and the folder from which it starts."""
    owners: list[tuple[Any, Path]] = [(checked.protocol, checked.source.path)]
    owners += [(rig.rig, rig.source.path) for rig in (checked.rig, checked.practice_rig) if rig]
    for index, result in checked.tasks.items():
        loaded = checked.task(index)
        owners.append((loaded.task, loaded.source.path))
        yield from ((name, loaded.source.path.parent) for name in result.media.files)
    kinds = {(i.family, i.kind) for model, _ in owners for i in walk(model) if isinstance(i, Kind)}
    for plugin in plugin_files.loaded():
        if kinds.intersection(registry.kinds_in(plugin)):
            home = Path(os.path.abspath(checked.source.path.parent))
            yield text_files.path_from(home, plugin.path), home
    for model, path in owners:
        for use in (use for item in walk(model) for use in uses(item)):
            if isinstance(use.role, PathRole) or use.spec.key == "library":
                yield use.value, path.parent
            elif isinstance(use.role, FileNameRole) and use.value and not use.role.is_written:
                yield use.role.path_in(use.value), path.parent
