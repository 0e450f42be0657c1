"""The files of a run folder that are written whole, and what it takes to write them again."""

import os
import shutil
import tempfile
from pathlib import Path

from runner._system.folder_handle import move_obstacle_aside, stray_folder
from tg._files.text import write_atomically

Content = Path | bytes  # A path is a copy that only this run knows of.
_Stamp = tuple[int, int]


def _stamp(path: Path) -> _Stamp | None:
    try:
        facts = os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None
    return facts.st_size, facts.st_mtime_ns


def _write(path: Path, content: Content) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, bytes):
        write_atomically(path, content)
        return
    try:
        shutil.copyfile(content, path)
    except OSError:
        path.unlink(missing_ok=True)
        raise


class FixedFiles:
    """Its methods raise OSError."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._contents: dict[str, Content] = {}
        self._stamps: dict[str, _Stamp | None] = {}

    @property
    def size(self) -> int:
        return sum(stamp[0] for stamp in self._stamps.values() if stamp)

    def put(self, folder: Path, name: str, content: Content) -> None:
        _write(folder / name, content)
        self._contents[name], self._stamps[name] = content, _stamp(folder / name)

    def adopt(self, folder: Path, pattern: str) -> None:
        """Files that another part of the run has written."""
        for path in folder.glob(pattern):
            if (name := path.relative_to(folder).as_posix()) not in self._contents:
                stamp, data = _stamp(path), path.read_bytes()
                self._contents[name], self._stamps[name] = self._keep(data), stamp

    def _keep(self, data: bytes) -> Content:
        try:
            with tempfile.NamedTemporaryFile(dir=self._scratch, delete=False) as copy:
                copy.write(data)
        except OSError:  # That disk is full, so memory must do.
            return data
        return Path(copy.name)

    def damaged_files(self, folder: Path) -> list[str]:
        """The files that another program has touched."""
        return [
            name
            for name in self._contents
            if stray_folder(folder, name) or not self._is_whole(folder / name, name)
        ]

    def _is_whole(self, path: Path, name: str) -> bool:
        if (stamp := _stamp(path)) == self._stamps[name]:
            return True
        if path.is_symlink() or not path.is_file():
            return False
        content = self._contents[name]
        if path.read_bytes() != (content if isinstance(content, bytes) else content.read_bytes()):
            return False
        self._stamps[name] = stamp
        return True

    def repair(self, folder: Path, name: str) -> None:
        """What the other program wrote is kept beside it."""
        move_obstacle_aside(folder, name)
        self.put(folder, name, self._contents[name])

    def copy_to(self, folder: Path) -> None:
        for name, content in self._contents.items():
            _write(folder / name, content)
