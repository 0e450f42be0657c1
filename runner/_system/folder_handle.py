"""Knows one folder by what it is and not by its name, which another folder can take."""

import contextlib
import os
import sys
from pathlib import Path, PurePosixPath


class FolderHandle:
    """Windows lets nobody move or delete a folder with open files, so there the name will do."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor = None if sys.platform == "win32" else os.open(path, os.O_RDONLY)

    def locate(self) -> Path | None:
        """Where it is now. None if it was deleted, or moved to another disk."""
        if (descriptor := self._descriptor) is None:
            return self._path if self._path.is_dir() else None
        if not _is_at(descriptor, self._path):
            if (found := _name_of(descriptor)) is None or not _is_at(descriptor, found):
                return None
            self._path = found
        return self._path

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), os.stat(path))
    except OSError:
        return False


def _name_of(descriptor: int) -> Path | None:
    with contextlib.suppress(OSError):  # It then counts as deleted, and the run is copied.
        if sys.platform == "darwin":
            import fcntl

            name = fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024))
            return Path(os.fsdecode(name.partition(b"\0")[0]))
        return Path(os.readlink(f"/proc/self/fd/{descriptor}"))
    return None


def move_obstacle_aside(folder: Path, name: str) -> None:
    """Sets aside what lies where the file belongs, or a link in the place of its folder."""
    path = stray_folder(folder, name) or folder / name
    if os.path.lexists(path):
        path.rename(aside(path))


def stray_folder(folder: Path, name: str) -> Path | None:
    """A link or a file on the way to `name`. Writing through a link would leave the run folder."""
    parents = (folder / parent for parent in reversed(PurePosixPath(name).parents[:-1]))
    return next((path for path in parents if path.is_symlink() or path.is_file()), None)


def aside(path: Path) -> Path:
    """A free name for what another program has left in the place of one of the run's files."""
    number = 1
    while os.path.lexists(free := path.with_name(f"{path.name}.replaced-{number}")):
        number += 1
    return free
