"""Problems as data, so that the command line and the editor show the same thing."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

# The way to an item in a file, such as ("epochs", "reach", "conditions", 0, "goto").
Address = tuple[str | int, ...]
Severity = Literal["error", "warning"]


@dataclass(frozen=True)
class Place:
    """A position in a file. Lines and columns count from 1."""

    file: str
    line: int = 1
    column: int = 1

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Problem:
    """Something wrong or doubtful in a user's file or run."""

    place: Place
    message: str
    code: str
    hint: str = ""
    severity: Severity = "error"
    address: Address = ()

    def __str__(self) -> str:
        line = f"{self.place}: {self.severity}: {printable(self.message)} [{self.code}]"
        return f"{line}\n  {printable(self.hint)}" if self.hint else line


class ProblemError(ValueError):
    """Carries problems that make it pointless to go on."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class BadValueError(ValueError):
    """A value that cannot be used. Whoever catches it knows the place."""

    def __init__(self, message: str, hint: str = "", code: str = "bad-value") -> None:
        super().__init__(message)
        self.hint = hint
        self.code = code


def error_at(where: Place | Path | str, message: str, code: str, hint: str = "") -> ProblemError:
    """One problem to raise, at a place or in a file as a whole."""
    return ProblemError(Problem(_as_place(where), message, code, hint))


def warning_at(where: Place | Path | str, message: str, code: str, hint: str = "") -> Problem:
    return Problem(_as_place(where), message, code, hint, "warning")


def _as_place(where: Place | Path | str) -> Place:
    return where if isinstance(where, Place) else Place(str(where))


def has_errors(problems: Iterable[Problem]) -> bool:
    return any(problem.severity == "error" for problem in problems)


def closest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` is most likely a slip for."""
    by_folded = {option.casefold(): option for option in known}
    matches = difflib.get_close_matches(name.casefold()[:100], by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint for an unknown name: the closest one, or else the choices if they are few."""
    options = list(known)
    if (match := closest(name, options)) is not None:
        return f"Did you mean '{match}'?"
    return f"Choose from: {', '.join(options)}." if 0 < len(options) <= 24 else ""


def spell_address(address: Address) -> str:
    """An address as people read it: `epochs.reach.conditions[1].goto`, counting from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in address)
    return "".join(parts).lstrip(".")


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def printable(text: str) -> str:
    # Messages quote users' text, which must not break the line or steer the terminal.
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
