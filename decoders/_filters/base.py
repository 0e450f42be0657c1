"""What all decoders share: their units and bin width, and being saved."""

import io
import json
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats, as_matrix, positive
from decoders._filters.channel_guard import ChannelGuard
from tg._base.arrivals import Unit as Unit
from tg._files.text import write_atomically

FILTER_FORMAT = 1


class Filter:
    """`units` gives the channel and unit of each column, and `score` the cross-validated score."""

    _kind: ClassVar[str]  # As in a task's `type`.
    _saved_settings: ClassVar[tuple[str, ...]]
    _saved_arrays: ClassVar[tuple[str, ...]]  # Attributes, less their underscore.

    def __init__(self, bin_width: float) -> None:
        self.bin_width = positive(bin_width, "bin_width")
        self.units: tuple[Unit, ...] = ()
        self.score = math.nan
        self._facts: dict[str, Any] = {}  # Small things learnt in training, saved as JSON.
        self._on_progress: Callable[[float], None] = lambda done: None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_on_progress"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _on_progress=lambda done: None)

    def reset(self) -> None:
        """Forget the bins seen so far."""

    def step(self, counts: npt.ArrayLike) -> Any:
        raise NotImplementedError

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy archive, with no pickle in it, that `decoders.load` reads."""
        write_atomically(Path(path), self._to_bytes())

    def _to_bytes(self) -> bytes:
        self._require_fitted()
        description = {
            "format": FILTER_FORMAT,
            "type": self._kind,
            "settings": {
                name: getattr(self, name) for name in ("bin_width", *self._saved_settings)
            },
            "units": self.units,
            "score": self.score if math.isfinite(self.score) else None,
            "facts": self._facts,
        }
        archive = io.BytesIO()
        np.savez(archive, description=np.array(json.dumps(description)), **self._arrays())
        return archive.getvalue()

    def _arrays(self) -> dict[str, Any]:
        return {name: getattr(self, f"_{name}") for name in self._saved_arrays}

    def _restore(self, arrays: dict[str, Floats]) -> None:
        for name in self._saved_arrays:
            if not np.isfinite(arrays[name]).all():
                raise ValueError(f"'{name}' holds NaN or infinity")
            setattr(self, f"_{name}", arrays[name])

    def _require_fitted(self) -> None:
        if not self.units:
            raise ValueError(f"this {type(self).__name__} has not been fitted")

    def _name_units(self, units: Sequence[Unit] | None, count: int) -> tuple[Unit, ...]:
        """By default column n is unit 1 of channel n, counting from 1."""
        if units is None:
            return tuple((channel, 1) for channel in range(1, count + 1))
        named = tuple((int(channel), int(unit)) for channel, unit in units)
        if len(named) != count:
            raise ValueError(f"there are {len(named)} units for {count} columns of counts")
        return named

    def _row(self, counts: npt.ArrayLike) -> Floats:
        row = np.asarray(counts, dtype=float)
        if row.shape != (len(self.units),) or not self.units:
            self._require_fitted()
            raise ValueError(
                f"this filter reads {len(self.units)} channels, and was given {row.shape}"
            )
        return row

    def _rows(self, counts: npt.ArrayLike) -> Floats:
        self._require_fitted()
        rows = as_matrix(counts, "counts", "(bins, channels)")
        self._row(np.zeros(rows.shape[1]))
        return rows


class StreamFilter(Filter):
    """Gives an estimate for each bin, from that bin and those before it."""

    def predict(self, counts: npt.ArrayLike) -> Floats:
        """The same as `reset`, then `step` on each row."""
        rows = self._rows(counts)
        self.reset()
        estimates = np.empty((len(rows), self._facts["dimensions"]))
        for index, row in enumerate(rows):
            estimates[index] = self.step(row)
        return estimates[:, 0] if self._facts.get("is_flat") else estimates


class TrainedStreamFilter(StreamFilter):
    _screen: ChannelGuard

    def _begin_fit(self, counts: Floats, positions: npt.ArrayLike, dimensions: int) -> Floats:
        """Returns the centred counts. Until the fit ends, the filter counts as not fitted."""
        self.units = ()
        self._screen, centred = ChannelGuard.learn(counts)
        self._facts = {"dimensions": dimensions, "is_flat": np.ndim(positions) == 1}
        return centred

    def _shaped(self, estimate: Floats) -> Any:
        return estimate[0] if self._facts["is_flat"] else estimate

    def _arrays(self) -> dict[str, Any]:
        names = "mean", "low", "high", "patience"
        return super()._arrays() | {f"screen_{name}": getattr(self._screen, name) for name in names}

    def _restore(self, arrays: dict[str, Floats]) -> None:
        super()._restore(arrays)
        self._screen = ChannelGuard(
            *(arrays[f"screen_{n}"] for n in ("mean", "low", "high", "patience"))
        )
