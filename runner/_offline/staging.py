"""A new file that appears whole or not at all, and never in another's place."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from tg._base.problems import Place, Problem, ProblemError


def refuse_if_taken(out: Path) -> None:
    if os.path.lexists(out):
        message = "this is a folder" if os.path.isdir(out) else "this file exists already"
        hint = "An export never overwrites anything. Give --out the name of a new file."
        raise ProblemError(Problem(Place(str(out)), message, "file-exists", hint))


@contextlib.contextmanager
def staged(out: Path) -> Iterator[Path]:
    """A hidden name to write to, beside `out`. Raises OSError."""
    new_parents = [parent for parent in out.parents if not os.path.exists(parent)]
    stage = out.parent / f".unfinished-{uuid.uuid4().hex[:12]}"
    try:
        if new_parents:
            out.parent.mkdir(parents=True)
        stage.touch(exist_ok=False)
        yield stage
        with stage.open("r+b") as file:
            os.fsync(file.fileno())
        _publish(stage, out)
    finally:
        with contextlib.suppress(OSError):  # It was renamed, or never made.
            stage.unlink()
        for parent in new_parents:
            with contextlib.suppress(OSError):  # It holds the export.
                parent.rmdir()


def _publish(stage: Path, out: Path) -> None:
    try:
        os.link(stage, out)  # Unlike a rename, this fails if a file has come meanwhile.
    except OSError:
        refuse_if_taken(out)
        stage.rename(out)  # FAT and some network drives have no links.
