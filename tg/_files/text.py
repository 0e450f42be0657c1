"""The one place where a user's bytes become text, and where a file is replaced."""

import codecs
import contextlib
import io
import os
import re
import shutil
import stat
import time
import unicodedata
import uuid
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

from tg._base import system
from tg._base.problems import Place, Problem, ProblemError, closest, error_at, warning_at

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")
# What other code pages, and UTF-8 with a stray byte, look like when read as Windows-1252.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|[\xc2\xc3][\xa0-\xbf]|[\ufffd\u0192]")
_SAVE_AS_UTF8 = "Save it as UTF-8."


@dataclass
class Copies:
    """While it is in use, each file is read once. Saving it again then changes nothing."""

    paths: dict[str, Path]  # By the original's absolute path.
    folder: Path | None = None  # For new ones. With none, other files are read as they are.

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        token = _copies.set(self)
        try:
            yield
        finally:
            _copies.reset(token)

    def keep(self, path: Path, data: bytes | None = None) -> Path:
        """Returns the copy. Raises ProblemError."""
        if (key := os.path.abspath(path)) not in self.paths and self.folder:
            copy = self.folder / f"copy-{len(self.paths)}" / path.name
            with io.BytesIO(data) if data is not None else _opened(path) as file:
                try:
                    copy.parent.mkdir(exist_ok=True)
                    with copy.open("wb") as target:
                        shutil.copyfileobj(file, target)
                except OSError as error:
                    raise ProblemError(cannot_copy(path, error)) from None
            self.paths[key] = copy
        return self.paths.get(key, path)


_copies: ContextVar[Copies | None] = ContextVar("copies", default=None)


def cannot_copy(path: Path, error: OSError) -> Problem:
    message = f"it cannot be copied to the temporary folder: {describe_os_error(error)}"
    hint = "Free some space there, or name another folder in the variable TMPDIR."
    return Problem(Place(str(path)), message, "cannot-write", hint)


@contextlib.contextmanager
def _opened(path: Path, *, may_be_pipe: bool = False) -> Iterator[BinaryIO]:
    """Opening a pipe or a device must not wait. Raises ProblemError."""
    try:
        with open(path, "rb", opener=system.open_at_once) as file:
            mode = os.fstat(file.fileno()).st_mode
            if not (stat.S_ISREG(mode) or (may_be_pipe and stat.S_ISFIFO(mode))):
                raise ValueError("it is a pipe or a device, not a file")
            if stat.S_ISFIFO(mode) and not file.peek(1):
                raise ValueError("it is a pipe that nothing writes to")
            yield file
    except ProblemError:
        raise
    except FileNotFoundError:
        raise error_at(path, "there is no such file", "missing-file", suggest_file(path)) from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if os.path.isdir(path) else describe_os_error(error)
        raise error_at(path, f"cannot read this file: {cause}", "bad-file") from None


def read_bytes(path: Path, limit: int, *, may_be_pipe: bool = False) -> bytes:
    """A pipe is only for a file that the user names in a command. Raises ProblemError."""
    copies = _copies.get()
    source = copies.paths.get(os.path.abspath(path), path) if copies else path
    with _opened(source, may_be_pipe=may_be_pipe) as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        message = f"the file is larger than the limit of {limit / 1e6:g} MB"
        raise error_at(path, message, "too-large")
    if copies:
        copies.keep(path, data)
    return data


def decode(data: bytes, file: str, problems: list[Problem]) -> str:
    """Text with `\\n` line ends. A guessed code page adds a warning to `problems`."""
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        place = Place(file, data.count(b"\n", 0, error.start) + 1)
        text = _decode_code_page(data, encoding, place, problems)
    # DOS tools end a file with Ctrl-Z, and joined files have marks in the middle.
    text = re.sub(r"\r\r\n|\r\n?", "\n", text).rstrip("\x1a\x00").replace("\ufeff", "")
    if control := _CONTROL.search(text):
        message = f"this is not a text file: it holds the control character {control[0]!r}"
        raise error_at(place_of(text, control.start(), file), message, "bad-file")
    return unicodedata.normalize("NFC", text)


def encoded_like(text: str, old: bytes) -> bytes:
    """As UTF-8, with the line endings of the file that it replaces."""
    return text.replace("\n", "\r\n" if b"\r\n" in old else "\n").encode()


def place_of(text: str, index: int, file: str) -> Place:
    return Place(file, text.count("\n", 0, index) + 1, index - text.rfind("\n", 0, index))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 2 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_code_page(
    data: bytes, marked: str | None, place: Place, problems: list[Problem]
) -> str:
    if marked:
        message = f"the file starts as {marked.removesuffix('-sig').upper()} but is damaged here"
        raise error_at(place, message, "bad-encoding", _SAVE_AS_UTF8)
    text = data.decode("cp1252", errors="replace")
    if _NOT_WESTERN.search(text):
        message = "the file's encoding is not UTF-8, UTF-16 or Windows-1252, or is a mixture"
        raise error_at(place, message, "bad-encoding", _SAVE_AS_UTF8)
    example = next(word for word in re.split(r"[ \t\r\n,;]", text) if not word.isascii())
    message = f"the file is not UTF-8; it was read as Windows-1252, which gives '{example[:40]}'"
    hint = "If that is not what you wrote, save the file as UTF-8."
    problems.append(warning_at(place, message, "guessed-encoding", hint))
    return text


def resolve(name: str, folder: Path) -> Path:
    """The file that `name`, written with either slash, means in a file kept in `folder`."""
    path = folder / name.replace("\\", "/")
    if not os.path.exists(path):
        # macOS stores accents decomposed, and a copy to Linux keeps them so.
        decomposed = folder / unicodedata.normalize("NFD", name.replace("\\", "/"))
        if os.path.exists(decomposed):
            return decomposed
    return path


def path_from(folder: Path, file: Path) -> str:
    """How a file kept in `folder` names `file`: the opposite of `resolve`."""
    is_same_drive = file.anchor == folder.anchor
    return Path(os.path.relpath(file, folder) if is_same_drive else file).as_posix()


def unused_path(path: Path, joint: str = "-") -> Path:
    """`path` itself, or else the first that is free of NAME-2, NAME-3 and so on."""
    free, number = path, 1
    while free.exists():
        number += 1
        free = path.with_stem(f"{path.stem}{joint}{number}")
    return free


def is_absolute(name: str) -> bool:
    return bool(PureWindowsPath(name).anchor)


def suggest_file(path: Path) -> str:
    try:
        match = closest(path.name, os.listdir(path.parent), cutoff=0.75)
    except (OSError, ValueError):
        return ""
    return f"Did you mean '{match}'?" if match and match != path.name else ""


def describe_os_error(error: BaseException) -> str:
    return str(getattr(error, "strerror", None) or error)


@contextlib.contextmanager
def as_problem(
    path: Path, code: str, lead: str = "", also: type[Exception] = OSError
) -> Iterator[None]:
    """Turns an OSError, or an error of the class `also`, into the problem `LEAD: CAUSE`."""
    try:
        yield
    except ProblemError:
        raise
    except (OSError, also) as error:
        cause = describe_os_error(error)
        raise error_at(path, f"{lead}: {cause}" if lead else cause, code) from None


def write_atomically(path: Path, data: bytes) -> None:
    """Leave either the old file or the whole new one, whatever happens meanwhile."""
    path = Path(os.path.realpath(path))
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        _replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _replace(source: Path, destination: Path) -> None:
    # Windows refuses while a reader or a virus scanner has the destination open.
    for _ in range(10):
        try:
            os.replace(source, destination)
        except PermissionError:
            time.sleep(0.05)
        else:
            return
    os.replace(source, destination)
