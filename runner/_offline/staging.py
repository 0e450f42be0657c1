"""A new file or folder that appears whole or not at all, and never in another's place."""

import contextlib
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

from tg._base.problems import error_at


def refuse_if_taken(out: Path) -> None:
    if os.path.lexists(out):
        message = "this is a folder" if os.path.isdir(out) else "this file exists already"
        hint = "An export never overwrites anything. Give --out the name of a new file."
        raise error_at(out, message, "file-exists", hint)


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """A signal to terminate cleans up as Ctrl-C does."""
    with contextlib.ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            undo.callback(signal.signal, signal.SIGTERM, before)
        yield


@contextlib.contextmanager
def _hidden_name(folder: Path) -> Iterator[Path]:
    """In `folder`, which is made if need be, and then removed again if it stays empty."""
    new_folders = [one for one in (folder, *folder.parents) if not os.path.exists(one)]
    try:
        if new_folders:
            folder.mkdir(parents=True, exist_ok=True)
        yield folder / f".unfinished-{uuid.uuid4().hex[:12]}"
    finally:
        for one in new_folders:
            with contextlib.suppress(OSError):  # It holds the result.
                one.rmdir()


@contextlib.contextmanager
def staged_folder(out: Path) -> Iterator[Path]:
    """A hidden folder to write in, which becomes `out` only if all goes well. Raises OSError."""
    out = Path(os.path.realpath(out))
    is_there = out.is_dir()  # Then it is kept: it may be a mount point, or somebody's current one.
    with _hidden_name(out if is_there else out.parent) as stage:
        try:
            stage.mkdir()
            yield stage
            if not is_there:
                stage.rename(out)
            elif list(out.iterdir()) != [stage]:
                raise OSError("another program put files in this folder during the conversion")
            else:
                for part in sorted(stage.iterdir(), key=lambda part: part.name == "run.json"):
                    part.rename(out / part.name)
        finally:
            shutil.rmtree(stage, ignore_errors=True)


@contextlib.contextmanager
def staged(out: Path) -> Iterator[Path]:
    """A hidden name to write to, beside `out`. Raises OSError."""
    with _hidden_name(out.parent) as stage:
        try:
            stage.touch(exist_ok=False)
            yield stage
            with stage.open("r+b") as file:
                os.fsync(file.fileno())
            _publish(stage, out)
        finally:
            with contextlib.suppress(OSError):  # It was renamed, or never made.
                stage.unlink()


def _publish(stage: Path, out: Path) -> None:
    try:
        os.link(stage, out)  # Unlike a rename, this fails if a file has come meanwhile.
    except OSError:
        refuse_if_taken(out)
        stage.rename(out)  # FAT and some network drives have no links.
