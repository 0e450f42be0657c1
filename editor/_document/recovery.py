"""What the editor keeps after it closes: recent files, and work not yet saved."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QTimer, Signal

from editor._document.document import Document
from tg.qt._preferences import home, read_stored, remembered_paths, set_preference, write_stored

_MOST_RECENT = 10
_BACKUP_MS = 1000


def recent_files() -> list[Path]:
    return [path for path in remembered_paths("recent") if os.path.isfile(path)]


def note_recent(path: Path) -> None:
    names = dict.fromkeys(map(str, (path, *recent_files())))
    set_preference("recent", list(names)[:_MOST_RECENT])


def _lock(file: Path) -> QLockFile:
    lock = QLockFile(str(file.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # It is stale only when its process has gone.
    return lock


class Backup(QObject):
    """Keeps a copy of unsaved work, which outlives a crash."""

    failed = Signal(str)

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document = document
        self._file = home() / "unsaved" / f"{uuid.uuid4().hex}.json"
        self._lock = _lock(self._file)
        self._timer = QTimer(self, singleShot=True, interval=_BACKUP_MS)
        self._timer.timeout.connect(self.write)
        document.changed.connect(self._soon)
        document.saved.connect(self.write)

    def _soon(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def write(self) -> bool:
        """Returns whether the work is safe."""
        document = self._document
        if document.history.isClean():
            self.discard()
            return True
        path = None if document.path is None else str(document.path)
        values = {"kind": document.noun, "path": path, "is_example": document.is_example}
        fault = write_stored(self._file, values | {"basis": document.basis, "text": document.text})
        self._lock.tryLock(0)
        if fault:
            self.failed.emit(f"No copy of your unsaved work can be kept ({fault}). Save it often.")
        return fault is None

    def discard(self) -> None:
        self._timer.stop()
        with contextlib.suppress(OSError):  # Mostly there is none. One that stays is only offered.
            self._file.unlink()
        self._lock.unlock()


@dataclass(frozen=True)
class Unsaved:
    """Work that an editor left behind when it died."""

    file: Path
    kind: str
    path: Path | None
    is_example: bool
    basis: str
    text: str


def unsaved_work() -> Iterator[Unsaved]:
    for file in sorted(home().glob("unsaved/*.json")):
        stored, lock = read_stored(file), _lock(file)
        if isinstance(stored.get("text"), str) and lock.tryLock(0):
            lock.unlock()
            path = Path(stored["path"]) if stored.get("path") else None
            kind, basis = str(stored.get("kind")), str(stored.get("basis"))
            yield Unsaved(file, kind, path, bool(stored.get("is_example")), basis, stored["text"])
