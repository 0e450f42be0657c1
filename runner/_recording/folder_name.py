"""Where a run folder goes, so that it touches no earlier data."""

import re
import unicodedata
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path

from runner._setup.plan import RunOptions
from tg._base.problems import error_at
from tg._files.text import as_problem, unused_path


def choose_folder(options: RunOptions) -> Path:
    """Where the run will go. Raises ProblemError if that would touch earlier data."""
    if options.out is not None:
        refuse_if_used(options.out)
        return options.out
    number = "" if options.run_number is None else f"run{options.run_number}"
    # The date comes first, so that no subject's ID can make a name that Windows reserves.
    parts = (f"{datetime.now():%Y-%m-%d_%H%M%S}", options.subject, options.task.stem, number)
    name = "_".join(filter(None, map(_portable, parts)))
    return unused_path(options.runs / name, "_")


def _portable(text: str) -> str:
    return re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFC", text))[:30].strip("-")


def refuse_if_used(folder: Path) -> None:
    with writing_folder(folder):
        is_used = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    if is_used:
        what = "folder already holds files" if folder.is_dir() else "is a file, not a folder"
        hint = "A run never overwrites anything. Give --out a new or empty folder."
        raise error_at(folder, f"this {what}", "folder-in-use", hint)


def writing_folder(folder: Path) -> AbstractContextManager[None]:
    """Turns an OSError into a ProblemError."""
    return as_problem(folder, "cannot-write", "the run folder cannot be written")
