"""Where a run folder goes, so that it touches no earlier data."""

import re
import unicodedata
from datetime import datetime
from pathlib import Path

from runner._setup.plan import RunOptions
from tg._base.problems import Place, Problem, ProblemError
from tg._files.text import describe_os_error, unused_path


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
    try:
        is_used = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    except OSError as error:
        raise ProblemError(cannot_write(folder, error)) from None
    if is_used:
        what = "folder already holds files" if folder.is_dir() else "is a file, not a folder"
        hint = "A run never overwrites anything. Give --out a new or empty folder."
        raise ProblemError(Problem(Place(str(folder)), f"this {what}", "folder-in-use", hint))


def cannot_write(folder: Path, error: OSError) -> Problem:
    message = f"the run folder cannot be written: {describe_os_error(error)}"
    return Problem(Place(str(folder)), message, "cannot-write")
