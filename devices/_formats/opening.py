"""Chooses the reader of a file, and turns whatever goes wrong in it into a problem."""

import contextlib
import importlib
import os
import re
import stat
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from devices._formats.binary import BinaryFile
from devices._formats.recording import Recording
from tg._base.problems import BadValueError, ProblemError, error_at, shorten
from tg._files.text import describe_os_error, suggest_file


class Format(NamedTuple):
    title: str
    reader: str  # A module with `read(source) -> Recording`.
    suffixes: tuple[str, ...]
    beginning: bytes  # A regular expression.


_SHORTEST = 28  # No format has a smaller header.
_NSX = tuple(f".ns{number}" for number in range(1, 7))
_FORMATS = (
    Format("Plexon PLX", "plx", (".plx",), b"PLEX"),
    Format("Blackrock NEV", "nev", (".nev",), b"NEURALEV|BREVENTS"),
    Format("Blackrock NSx", "nsx", _NSX, b"NEURALSG|NEURALCD|BRSMPGRP"),
    Format("Alpha Omega MPX", "mpx", (".mpx",), b"<\0h"),
    # HDF5 lets a block of the user's own come first.
    Format("NWB", "nwb", (".nwb",), b"(?s)(.{512}|.{1024}|.{2048}|.{4096})?\x89HDF\r\n"),
    Format("XDF", "xdf", (".xdf",), b"XDF:"),
    Format("TDMS", "tdms", (".tdms",), b"TDSm"),
    Format("BCI2000", "bci2000", (".dat",), b"BCI2000V=|HeaderLen="),
)
_BY_SUFFIX = {suffix: known for known in _FORMATS for suffix in known.suffixes}
SUFFIXES = ".plx, .nev, .ns1 to .ns6, .mpx, .nwb, .xdf, .tdms or .dat (BCI2000)"


def is_recorder_file(path: Path) -> bool:
    return path.suffix.lower() in (*_BY_SUFFIX, ".pl2")


def format_of(path: Path) -> Format:
    """Raises BadValueError."""
    if path.suffix.lower() == ".pl2":
        hint = "Save it as .plx with Plexon's PlexUtil, and use that."
        raise BadValueError("PL2 files can be read only by Plexon's own library", hint)
    if (known := _BY_SUFFIX.get(path.suffix.lower())) is None:
        message = "this file's suffix is not that of a recorder's format"
        raise BadValueError(message, f"TG reads {SUFFIXES}.")
    return known


@contextlib.contextmanager
def as_file_problem(path: Path) -> Iterator[None]:
    """Libraries answer a damaged file with exceptions of every sort."""
    try:
        yield
    except ProblemError:
        raise
    except BadValueError as error:
        code = "bad-recording" if error.code == "bad-value" else error.code
        raise error_at(path, str(error), code, error.hint) from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            message = f"cannot read this file: {describe_os_error(error)}"
        else:
            # Some put a dump of the whole file before the cause.
            words = [part for part in error.args if isinstance(part, str)]
            cause = shorten(words[-1] if words else str(error) or type(error).__name__, 200)
            message = f"the file is damaged, or of a sort that TG cannot read: {cause}"
        raise error_at(path, message, "bad-recording") from error


@contextlib.contextmanager
def open_recording(
    path: Path, *, salvage: bool = False, rate: float | None = None
) -> Iterator[Recording]:
    """Raises ProblemError. Its signals can be read until this is left."""
    if not os.path.exists(path):
        raise error_at(path, "there is no such file", "missing-file", suggest_file(path))
    with contextlib.ExitStack() as resources:
        with as_file_problem(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They speak to programmers.
            recording = _read(path, resources, rate)
            _refuse_unless_whole(recording, salvage)
        yield recording


def _read(path: Path, resources: contextlib.ExitStack, rate: float | None) -> Recording:
    if not stat.S_ISREG(path.stat().st_mode):  # Opening a pipe would wait for ever.
        what = "a folder" if path.is_dir() else "no ordinary file"
        raise BadValueError(f"this is {what}", f"Name a {SUFFIXES} file.")
    known = format_of(path)
    source = BinaryFile(path, rate, resources)
    _check_beginning(source.read(0, 4200), known)
    reader = importlib.import_module(f"devices._formats.{known.reader}")
    recording: Recording = reader.read(source)
    recording.normalize()
    return recording


def _check_beginning(beginning: bytes, expected: Format) -> None:
    if not beginning:
        raise BadValueError("the file is empty")
    if len(beginning) < _SHORTEST:
        raise BadValueError(f"the file is too short to be in the {expected.title} format")
    if re.match(expected.beginning, beginning):
        return
    hint = ""
    for title, _, (first, *later), pattern in _FORMATS:
        if re.match(pattern, beginning):
            suffixes = f"{first} to {later[-1]}" if later else first
            hint = hint or f"It begins like the {title} format, whose files end in {suffixes}."
    raise BadValueError(f"the file is not in the {expected.title} format", hint)


def _refuse_unless_whole(recording: Recording, salvage: bool) -> None:
    if recording.cut and recording.is_empty:
        hint = "; ".join(["Nothing before the damage can be saved", *recording.notes]) + "."
        raise BadValueError(recording.cut, hint, "cut-recording")
    if recording.cut and not salvage:
        hint = f"'tg convert --salvage' saves the {recording.duration:.6g} s before that."
        raise BadValueError(recording.cut, hint, "cut-recording")
    if recording.is_empty:
        message = "the file holds no spikes, events or samples that TG can use"
        raise BadValueError("; ".join([message, *recording.notes]))


def companions(path: Path) -> list[str]:
    """The names of the other files of a Blackrock recording."""
    family = (".nev", *_NSX)
    if path.suffix.lower() not in family:
        return []
    try:
        beside = [other for other in path.parent.iterdir() if other.stem == path.stem]
    except OSError:
        return []
    return sorted(o.name for o in beside if o.suffix.lower() in family and o.name != path.name)
