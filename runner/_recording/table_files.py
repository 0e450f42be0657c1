"""Appends to a run folder's files. What the disk refuses is kept until it is taken."""

import contextlib
import errno
import io
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import IO

from runner._system.folder_handle import aside, move_obstacle_aside

_PIECE = 1 << 20
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF)


class _File:
    """An open file can still be read once it is deleted or replaced. One that is overwritten
    cannot, and for that a spare copy can be kept in a temporary file that has no name.
    """

    def __init__(self, path: Path, *, has_spare: bool) -> None:
        self.io = io.FileIO(path, "a+")
        self.size = self.io.seek(0, os.SEEK_END)
        self.spare: IO[bytes] | None = None
        if has_spare:
            with contextlib.suppress(OSError):  # An overwriting is then reported, but not repaired.
                self.spare = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115

    def write(self, waiting: bytearray) -> None:
        """Removes from `waiting` what was written."""
        while waiting:
            count = self.io.write(waiting)
            self.size += count
            self.add_to_spare(waiting, count)
            del waiting[:count]

    def add_to_spare(self, data: bytearray, count: int) -> None:
        if self.spare:
            with contextlib.suppress(OSError):  # It is given up, which also makes room.
                self.spare.seek(0, os.SEEK_END)
                if self.spare.write(data[:count]) == count:
                    return
            self.spare.close()
            self.spare = None

    def is_overwritten(self, *, thorough: bool) -> bool:
        if os.fstat(self.io.fileno()).st_size != self.size:
            return True
        if not (thorough and self.spare):
            return False
        self.io.seek(0)
        self.spare.seek(0)
        while piece := self.spare.read(_PIECE):
            if piece != self.io.read(len(piece)):
                return True
        return False

    def is_at(self, path: Path) -> bool:
        try:
            return os.path.samestat(os.fstat(self.io.fileno()), os.lstat(path))
        except (FileNotFoundError, NotADirectoryError):
            return False

    def copy_to(self, path: Path, *, as_it_is: bool = False) -> None:
        source = self.io if as_it_is else self.spare or self.io
        source.seek(0)
        path.parent.mkdir(exist_ok=True)
        try:
            with path.open("xb") as copy:
                shutil.copyfileobj(source, copy, _PIECE)
        except OSError as error:
            if not isinstance(error, FileExistsError):
                path.unlink(missing_ok=True)
            raise

    def restore_from_spare(self, spare: IO[bytes]) -> None:
        self.io.truncate(0)
        spare.seek(0)
        while piece := spare.read(_PIECE):
            while piece:
                piece = piece[self.io.write(piece) :]

    def continue_in(self, path: Path) -> None:
        """`path` is a copy."""
        old, self.io = self.io, io.FileIO(path, "a+")
        self.size = self.io.seek(0, os.SEEK_END)
        _close(old)


def _close(file: IO[bytes] | io.FileIO) -> None:
    with contextlib.suppress(OSError):  # It has been synced or copied, which would have failed.
        file.close()


class TableFiles:
    def __init__(
        self, folder: Path | Callable[[], Path], names: Iterable[str], spared: Collection[str] = ()
    ) -> None:
        """`folder` may be what finds it. The tables named in `spared` get a spare copy."""
        self.damaged: set[str] = set()  # Overwritten by another program, with no spare.
        self.sync_failure: OSError | None = None  # It lasts: the system tells it only once.
        self._locate: Callable[[], Path] = (lambda: folder) if isinstance(folder, Path) else folder
        self._files = {
            f"{name}.tsv": _File(self._locate() / f"{name}.tsv", has_spare=name in spared)
            for name in names
        }
        self.backlog = {name: bytearray() for name in self._files}

    def add(self, table: str, cells: Iterable[str]) -> None:
        if (name := f"{table}.tsv") in self.backlog:
            self.backlog[name] += ("\t".join(cells) + "\n").encode()

    def add_bytes(self, name: str, data: bytes) -> None:
        """A file that is new is made by the next flush."""
        self.backlog.setdefault(name, bytearray()).extend(data)

    @property
    def size(self) -> int:
        return sum(f.size for f in self._files.values()) + sum(map(len, self.backlog.values()))

    def flush(self) -> OSError | None:
        """Hand everything to the operating system, where it outlives this process."""
        failure = None
        for name, waiting in self.backlog.items():
            try:
                if name not in self._files:
                    (path := self._locate() / name).parent.mkdir(exist_ok=True)
                    self._files[name] = _File(path, has_spare=False)
                self._files[name].write(waiting)
            except OSError as error:
                failure = error
        return failure

    def sync(self) -> None:
        """Have the disk itself hold it, where it outlives a power cut. From any thread."""
        for file in list(self._files.values()):
            try:
                os.fsync(file.io.fileno())
            except ValueError:  # It was just closed, for a copy that takes its place.
                continue
            except OSError as error:
                if error.errno not in _CANNOT_SYNC:
                    self.sync_failure = error

    def damaged_files(self, *, thorough: bool) -> list[str]:
        """The files that another program has touched. Raises OSError."""
        folder = self._locate()
        return [
            name
            for name, file in self._files.items()
            if not file.is_at(folder / name) or file.is_overwritten(thorough=thorough)
        ]

    def repair(self, name: str) -> None:
        """What the other program wrote is kept beside it. Raises OSError."""
        file, path = self._files[name], self._locate() / name
        if file.is_overwritten(thorough=False) and not file.spare:
            self.damaged.add(name)
            file.size = os.fstat(file.io.fileno()).st_size
        if not file.is_at(path):
            move_obstacle_aside(self._locate(), name)
            file.copy_to(path)
            file.continue_in(path)
        elif file.spare:
            file.copy_to(aside(path), as_it_is=True)
            file.restore_from_spare(file.spare)

    def copy_to(self, folder: Path) -> None:
        """With what still waits. Raises OSError, and nothing is then lost here."""
        for name, waiting in self.backlog.items():
            (folder / name).parent.mkdir(exist_ok=True)
            if file := self._files.get(name):
                if file.is_overwritten(thorough=False) and not file.spare:
                    self.damaged.add(name)
                file.copy_to(folder / name)
            with (folder / name).open("ab") as copy:
                copy.write(waiting)

    def continue_in(self, folder: Path) -> None:
        """After `copy_to`."""
        for name, waiting in self.backlog.items():
            if file := self._files.get(name):
                file.continue_in(folder / name)
                file.add_to_spare(waiting, len(waiting))
            waiting.clear()
        self.sync_failure = None

    def close(self) -> None:
        for file in self._files.values():
            _close(file.io)
            if file.spare:
                _close(file.spare)
