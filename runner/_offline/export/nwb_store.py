"""Streams columns into an NWB file.

pynwb checks and writes the whole structure, with one row in each dataset. h5py then fills them.
"""

import io
import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pynwb

from runner._offline.export.columns import TEXT, Column

_CHUNK_BYTES = 1 << 17


class NwbStore:
    def __init__(self) -> None:
        self._waiting: list[tuple[Any, str, Column]] = []

    def first_row(self, column: Column) -> Any:
        """A stand-in of the right type, for a dataset that can grow."""
        rest = column.shape[1:]
        rows = _CHUNK_BYTES // (column.dtype.itemsize * math.prod(rest))
        data = [""] if column.dtype == TEXT else np.zeros((1, *rest), column.dtype)
        chunks = max(min(rows, len(column)), 1), *rest
        return pynwb.H5DataIO(data, maxshape=(None, *rest), chunks=chunks)

    def fill_later(self, owner: Any, name: str, column: Column) -> None:
        self._waiting.append((owner, name, column))

    def write(self, nwb: Any, path: Path) -> None:
        with _DeferredErrorFile(path, "r+") as file:
            try:
                # Without a cache of chunks, which each dataset would keep for itself.
                with h5py.File(file, "w", rdcc_nbytes=0) as store:
                    writer = pynwb.NWBHDF5IO(file=store, mode="w")
                    writer.write(nwb)
                    for owner, name, column in self._waiting:
                        group = writer.manager.get_builder(owner).path.removeprefix("root")
                        _fill(store[f"{group}/{name}"], column, file)
            finally:
                file.raise_failure()


class _DeferredErrorFile(io.FileIO):
    """HDF5 may crash after a failed write. So it is not told, and can read back what it wrote."""

    _failure: OSError | None = None
    _unwritten: tuple[tuple[int, bytes], ...] = ()

    def write(self, data: Any) -> int:
        left = whole = memoryview(data).cast("B")
        start = self.tell()
        try:
            while left and not self._failure:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error.with_traceback(None)
        if self._failure:
            self._unwritten += ((start, bytes(whole)),)
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        if not self._failure:
            return count
        view[count:] = bytes(len(view) - count)
        for at, data in self._unwritten:
            first, stop = max(at, start), min(at + len(data), start + len(view))
            if first < stop:
                view[first - start : stop - start] = data[first - at : stop - at]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error.with_traceback(None)
            return size or 0

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure


def _fill(dataset: Any, column: Column, file: _DeferredErrorFile) -> None:
    file.raise_failure()
    dataset.resize(column.shape)
    done = 0
    for piece in column.pieces():
        dataset[done : done + len(piece)] = piece
        done += len(piece)
        file.raise_failure()
