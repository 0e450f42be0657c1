"""MATLAB's level 5 format, written as a stream. SciPy's writer needs each variable in memory."""

import contextlib
import re
import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from runner._offline.export.columns import TEXT, Column, held, renamed, storable
from tg._base.problems import BadValueError

LARGEST_VARIABLE = 2**31 - 1  # Bytes.
_INT8, _UINT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 2, 5, 6, 14, 17, 18
_CELL, _STRUCT, _CHAR = 1, 2, 4
# The array's class with its flags, and the type of its elements.
_NUMBERS = {"<f8": (6, 9), "<f4": (7, 7), "|b1": (9 | 0x200, _UINT8)}
_LONG_NUMBERS = {"<i8": (14, 12), "<u8": (15, 13)}
_NAME_BYTES = 64
_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor"
    "|persistent|return|spmd|switch|try|while"
)


class MatFile:
    """A dict is a struct, a list of dicts a struct array, and a Column a column or a matrix."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._variable, self._start = "", 0
        # No date, which MATLAB would put here.
        file.write(b"MATLAB 5.0 MAT-file, written by TG".ljust(116) + bytes(8) + b"\0\1IM")

    def save(self, name: str, value: Any) -> None:
        self._variable, self._start = name, self._file.tell()
        self._write(value, name)

    def _write(self, value: Any, name: str = "") -> None:
        if isinstance(value, str):
            self._file.write(_characters(storable(value), name))
        elif isinstance(value, dict | list):
            self._structs([value] if isinstance(value, dict) else value, name)
        elif not isinstance(value, Column):
            self._numbers(held([value], bool if isinstance(value, bool) else float), name)
        elif value.dtype == TEXT:
            with self._array(_CELL, (len(value), 1), name):
                for piece in value.pieces():
                    self._file.write(b"".join(_characters(storable(text)) for text in piece))
        else:
            self._numbers(value, name)

    @contextlib.contextmanager
    def _array(self, kind: int, shape: tuple[int, int], name: str) -> Iterator[None]:
        start = self._file.tell()
        self._file.write(bytes(8) + _heading(kind, shape, name))
        yield
        self._require_room(stop := self._file.tell())
        self._file.seek(start)
        self._file.write(struct.pack("<II", _MATRIX, stop - start - 8))
        self._file.seek(stop)

    def _require_room(self, stop: int) -> None:
        if stop - self._start > LARGEST_VARIABLE:
            message = f"'{self._variable}' is over the 2 GiB that a MAT file's variable can hold"
            hint = "Use --to nwb or --to tdms, which have no limit."
            raise BadValueError(message, hint, "too-large")

    def _structs(self, items: list[dict[str, Any]], name: str) -> None:
        fields = renamed(items[0] if items else (), _identifier)
        listed = b"".join(field.encode().ljust(_NAME_BYTES, b"\0") for field in fields.values())
        with self._array(_STRUCT, (len(items), 1), name):
            self._file.write(struct.pack("<HHi", _INT32, 4, _NAME_BYTES) + _element(_INT8, listed))
            for item in items:
                for field in fields:
                    self._write(item[field])

    def _numbers(self, column: Column, name: str) -> None:
        # Whole numbers become doubles, because MATLAB rounds any arithmetic on integers.
        # Only a signal, which has a second dimension, can have some that a double would round.
        kept = _NUMBERS | (_LONG_NUMBERS if len(column.shape) == 2 else {})
        dtype = column.dtype if column.dtype.str in kept else np.dtype("<f8")
        (kind, element), (rows, width) = kept[dtype.str], (*column.shape, 1)[:2]
        size = rows * width * dtype.itemsize
        with self._array(kind, (rows, width), name):
            self._require_room((start := self._file.tell() + 8) + size)
            self._file.write(struct.pack("<II", element, size))
            done = 0
            for piece in column.pieces():
                # MATLAB stores one whole column after another.
                for index, values in enumerate(piece.reshape(-1, width).T.astype(dtype, order="C")):
                    self._file.seek(start + (index * rows + done) * dtype.itemsize)
                    self._file.write(values.tobytes())
                done += len(piece)
            self._file.seek(start + size)
            self._file.write(bytes(-size % 8))


def _identifier(name: str) -> str:
    word = re.sub(r"[^A-Za-z0-9_]", "_", name)
    word = word if word[:1].isalpha() and not _KEYWORDS.fullmatch(word) else f"x{word}"
    return word if len(word) < _NAME_BYTES else word[: _NAME_BYTES - 6]


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _heading(kind: int, shape: tuple[int, int], name: str) -> bytes:
    flags_and_shape = struct.pack("<6I2i", _UINT32, 8, kind, 0, _INT32, 8, *shape)
    return flags_and_shape + _element(_INT8, name.encode())


def _characters(text: str, name: str = "") -> bytes:
    """Octave cuts UTF-8 short, and SciPy refuses UTF-16's surrogate pairs."""
    kind, data = _UTF16, text.encode("utf-16-le")
    if len(data) != 2 * len(text):
        kind, data = _UTF32, text.encode("utf-32-le")
    shape = (1, len(text)) if text else (0, 0)
    return _element(_MATRIX, _heading(_CHAR, shape, name) + _element(kind, data))
