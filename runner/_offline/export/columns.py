"""Columns of any length, kept on disk. A format needs their length and type before their values."""

import math
import pickle
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from tg._base.wording import free_name
from tg._files.scalars import unspelled
from tg._runfolder.cells import encode

PIECE_ROWS = 10_000
TEXT = np.dtype(object)
_LARGEST_EXACT = 2**53
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


@dataclass(frozen=True)
class Column:
    """`pieces()` gives its rows in order, as arrays of `dtype`: bool, int64, a float, or TEXT."""

    dtype: Any
    shape: tuple[int, ...]
    pieces: Callable[[], Iterator[Any]]

    def __len__(self) -> int:
        return self.shape[0]

    def whole(self) -> Any:
        """Only for what is known to be short."""
        return np.concatenate([np.empty((0, *self.shape[1:]), self.dtype), *self.pieces()])


ColumnSet = dict[str, Column]


def rows_in(sheet: ColumnSet) -> int:
    return max(map(len, sheet.values()), default=0)


def held(values: Any, dtype: Any = float) -> Column:
    data = np.asarray(values, dtype)
    return Column(data.dtype, data.shape, lambda: iter([data] if len(data) else []))


def counting(first: int, count: int, dtype: Any = np.int64) -> Column:
    def pieces() -> Iterator[Any]:
        for start in range(0, count, PIECE_ROWS):
            yield first + np.arange(start, min(start + PIECE_ROWS, count), dtype=dtype)

    return Column(np.dtype(dtype), (count,), pieces)


def joined(parts: Sequence[Column]) -> Column:
    shape = sum(map(len, parts)), *parts[0].shape[1:]
    return Column(parts[0].dtype, shape, lambda: (p for part in parts for p in part.pieces()))


def side_by_side(parts: Sequence[Column]) -> Column:
    """Of columns that were gathered together, so that their pieces match."""

    def pieces() -> Iterator[Any]:
        return map(np.column_stack, zip(*(part.pieces() for part in parts), strict=True))

    return Column(parts[0].dtype, (len(parts[0]), len(parts)), pieces)


def storable(text: str) -> str:
    """HDF5 ends a text at a zero, and UTF-8 has no half of a surrogate pair."""
    return _UNSTORABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def renamed(names: Iterable[str], legal: Callable[[str], str]) -> dict[str, str]:
    """A distinct name for each. Those that are legal already keep theirs."""
    new_names = {name: legal(name) for name in names}
    taken = {name for name, new in new_names.items() if name == new}
    for name, new in new_names.items():
        if name != new:
            new_names[name] = free_name(new, taken)
            taken.add(new_names[name])
    return new_names


class ColumnSpooler:
    """Takes a table piece by piece into `spool`, a temporary file that all tables share."""

    def __init__(self, spool: IO[bytes], names: Iterable[str], texts: Iterable[str] = ()) -> None:
        self._spool = spool
        self._offsets = {name: array("q") for name in names}
        self._types: dict[str, set[type]] = {name: set() for name in self._offsets}
        self._texts = set(texts)
        self._rows = 0

    def add(self, piece: dict[str, Any]) -> None:
        """Each column is an array of floats, or a list of any values."""
        self._spool.seek(0, 2)
        for name, offsets in self._offsets.items():
            values = piece[name]
            is_array = isinstance(values, np.ndarray)
            self._types[name] |= {float} if is_array else set(map(_type_of, values))
            offsets.append(self._spool.tell())
            pickle.dump(values, self._spool)
        self._rows += len(values)

    def sheet(self) -> ColumnSet:
        """A column that mixes types becomes text, with its numbers again in NAME_number."""
        sheet: ColumnSet = {}
        for name, seen in self._types.items():
            types = seen - {type(None)}
            if name in self._texts or types == {str}:
                sheet[name] = self._column(name, TEXT, _text)
            elif seen in ({bool}, {int}):
                sheet[name] = self._column(name, bool if seen == {bool} else np.int64)
            elif types <= {int, float} or types == {bool}:
                sheet[name] = self._column(name, float)  # NumPy makes NaN of None.
            else:
                sheet[name] = self._column(name, TEXT, _text)
                beside = free_name(f"{name}_number", {*sheet, *self._types})
                sheet[beside] = self._column(name, float, _number)
        return sheet

    def _column(self, name: str, dtype: Any, convert: Callable[[Any], Any] | None = None) -> Column:
        def pieces() -> Iterator[Any]:
            for offset in self._offsets[name]:
                self._spool.seek(offset)
                values = pickle.load(self._spool)
                yield np.asarray(list(map(convert, values)) if convert else values, dtype)

        return Column(np.dtype(dtype), (self._rows,), pieces)


def _type_of(value: Any) -> type:
    """A whole number that a float would round is a type of its own, so that it gets a text."""
    value = unspelled(value)
    return object if type(value) is int and abs(value) > _LARGEST_EXACT else type(value)


def _text(value: Any) -> str:
    return storable(value) if isinstance(value, str) else encode(value)


def _number(value: Any) -> float:
    fits_a_float = isinstance(value, float) or (isinstance(value, int) and abs(value) < 1e308)
    return float(value) if fits_a_float else math.nan
