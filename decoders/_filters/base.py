"""The base of every filter. It trains, checks and saves one that has only the public methods."""

import contextlib
import copy
import functools
import io
import json
import math
import os
import pickle
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import (
    FOLDS,
    Floats,
    as_matrix,
    column_means,
    folds,
    positive,
    r_squared,
    training_pair,
    usable_rows,
)
from decoders._filters.plug_ins import PlugIn
from tg._base.arrivals import Unit as Unit
from tg._base.problems import BadValueError
from tg._files.text import write_atomically
from tg._model.kinds import Decoder

FILTER_FORMAT = 1
DESCRIPTION = "description"  # The array of a saved filter that holds all else, as JSON.
Archive = Mapping[str, npt.NDArray[Any]]
_RESERVED_NAMES = DESCRIPTION, "file", "allow_pickle"  # The last two are arguments of np.savez.
_CHECKED_BINS = 200


class Filter(PlugIn):
    """The base of a decoder's mathematics. Write `fit`, `step`, `arrays` and `restore`.

    With `@register("name")` a subclass is `type: name` among a task's decoders. TG then makes the
    bins, cross-validates, applies gain and assistance, and saves, switches and replays the filter.
    A class attribute such as `ridge: float = Field(1, description="...")` is a setting: a key in
    the task and the editor's form, saved with the filter, and read as `self.ridge`.

    Args:
        bin_width: The length of a bin, in seconds.
        control: Whether the outputs are positions, or velocities in lengths a second.
        settings: The subclass's own.

    Attributes:
        units: The channel and unit of each column of counts. TG sets it.
        score: The cross-validated R², or NaN. TG sets it.
    """

    bin_width = 0.05
    control: Literal["position", "velocity"] = "position"
    units: tuple[Unit, ...] = ()
    score = math.nan

    _noun = "filter"
    _declarer = "decoders._kinds.plug_ins:declare_filter"
    # What training pairs the counts with: the first two in each bin, the next two in each window.
    _learns: ClassVar[Literal["positions", "directions", "labels", "goals"] | None] = "positions"
    _has_tuning: ClassVar[bool] = False  # It has `r_squared`, `preferred` and their companions.
    _saved_settings: ClassVar[tuple[str, ...]] = ("control",)  # Beside `bin_width` and its own.
    _facts: dict[str, Any]  # Small things learnt in training, saved as JSON.
    _on_progress: Callable[[float], None] = staticmethod(lambda done: None)

    def __init__(
        self,
        *,
        bin_width: float | None = None,
        control: Literal["position", "velocity"] | None = None,
        **settings: Any,
    ) -> None:
        if control not in (None, "position", "velocity"):
            raise ValueError(f"control must be 'position' or 'velocity', not {control!r}")
        self.bin_width = self.bin_width if bin_width is None else positive(bin_width, "bin_width")
        self.control = control or self.control
        self._take_settings(settings)

    def __init_subclass__(cls) -> None:
        cls.fit = _noting_shapes(cls.fit)  # type: ignore[method-assign]

    def fit(self, counts: Any, outputs: Any) -> Self:
        """Learn from training data, and return self. Each fold has a filter of its own.

        Args:
            counts: Spikes in each bin, or features, as floats shaped (bins, channels). Bins with
                no output are left out, and a missing count is its channel's mean.
            outputs: Positions in the workspace's units, shaped (bins, axes). With
                `control: velocity` they are velocities, in those units a second.
        """
        raise NotImplementedError("a filter must define fit(counts, outputs)")

    def step(self, counts: Any) -> Any:
        """Take one bin, shaped (channels,), and return the estimate, shaped (axes,)."""
        raise NotImplementedError("a filter must define step(counts)")

    def arrays(self) -> dict[str, Any]:
        """Return all that `fit` learnt, as NumPy arrays by name. They are saved with no pickle."""
        raise NotImplementedError("a filter must define arrays()")

    def restore(self, arrays: dict[str, Any]) -> None:
        """Take what `arrays` returned, in a new filter that has the same settings."""
        raise NotImplementedError("a filter must define restore(arrays)")

    def reset(self) -> None:
        """Forget the bins seen so far. TG calls it before a filter's first `step`."""

    def predict(self, counts: npt.ArrayLike) -> Any:
        """The same as `reset`, then `step` on each row: (bins, channels) gives (bins, axes)."""
        return self._predict(counts)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy archive, with no pickle in it, that `decoders.load` reads."""
        write_atomically(Path(path), self._to_bytes())

    # TG uses a filter only through what follows.

    @property
    def _gives(self) -> Literal["position", "velocity", "goal", "class"]:
        return self.control

    @property
    def _history(self) -> int:
        """How many bins from before a block its training needs."""
        return 1

    def _count_used(self) -> int:
        """How many of its units have a part in its output."""
        return len(self.units)

    def _vanished(self) -> list[Unit]:
        """The units that it leaves out for now, as they have fallen silent."""
        return []

    @classmethod
    def _make(cls, kind: str, /, **settings: Any) -> Self:
        """An untrained filter. Its settings are in place before any `__init__` of its own runs."""
        made = cls.__new__(cls)
        made._kind = kind
        Filter.__init__(made, **settings)
        made._call_own("__init__")
        return made

    def _settings(self) -> dict[str, Any]:
        names = "bin_width", *self._saved_settings, *self._own_fields()
        return {name: getattr(self, name) for name in names}

    def _train(self, counts: Floats, answers: Any, units: Sequence[Unit]) -> Self:
        """A trained filter with the settings of this one. Raises ValueError with the cause."""
        if self.control == "velocity":
            answers = np.diff(answers, axis=0, prepend=np.nan) / self.bin_width
        return self._refit(counts, answers, units)

    def _refit(self, counts: Floats, outputs: Floats, units: Sequence[Unit]) -> Self:
        """Like `_train`, from the outputs themselves, which for ReFIT are intended velocities."""
        counts, outputs = training_pair(counts, outputs)
        rows = usable_rows(outputs)
        counts, outputs = counts[rows], outputs[rows]
        counts = np.where(np.isnan(counts), column_means(counts), counts)
        made, sample = self._fitted(counts, outputs, units), counts[:_CHECKED_BINS]
        archive, expected = made._archive(), made._predict(sample)
        if not np.array_equal(made._predict(sample), expected):
            raise self._failure(
                "gives other estimates when it is given the same bins again:"
                " its reset() must clear all its memory, and seed any random numbers"
            )
        estimates = np.empty_like(outputs)
        for number, (train, test) in enumerate(folds(len(rows))):
            self._on_progress((number + 1) / (FOLDS + 1))
            fold = self._fitted(counts[train], outputs[train], units)
            estimates[test] = fold._predict(counts[test])
        # The run gets the restored filter, and so the very one that its replay will load.
        made = self._from_archive(archive)
        error = np.abs(copy.deepcopy(made)._predict(sample) - expected).max()
        if error > 1e-4 * np.ptp(outputs, axis=0).max():
            raise self._failure(
                "gives other estimates after restore(arrays()):"
                " arrays() must return all that fit() learnt, and restore() must take it all"
            )
        made.score = r_squared(outputs, estimates)
        return made

    def _fitted(self, counts: Floats, outputs: Floats, units: Sequence[Unit]) -> Self:
        made = self._make(self._kind, **copy.deepcopy(self._settings()))
        made.units = tuple(units)
        made._call_own("fit", counts.copy(), outputs.copy())
        made._call_own("reset")
        return made

    def _estimate(self, counts: npt.ArrayLike) -> list[float]:
        """One step, with a finite value for each axis."""
        row = self._row(counts)
        row = np.where(np.isfinite(row), row, self._facts["means"])
        result = self._call_own("step", row)
        estimate, shape = np.atleast_1d(self._numbers(result)), (self._facts["dimensions"],)
        if estimate.shape != shape:
            raise self._failure(f"must return the shape {shape} from step(), not {estimate.shape}")
        if not np.isfinite(estimate).all():
            raise self._failure("returned NaN or infinity from step()")
        return list(estimate.tolist())

    def _predict(self, counts: npt.ArrayLike) -> Any:
        rows = self._rows(counts)
        self._call_own("reset")
        shape = () if self._facts.get("is_flat") else (self._facts["dimensions"],)
        return np.array([self._estimate(row) for row in rows], float).reshape(len(rows), *shape)

    def _to_bytes(self) -> bytes:
        self._require_fitted()
        file = io.BytesIO()
        np.savez(file, **self._archive())
        return file.getvalue()

    def _archive(self) -> dict[str, Any]:
        with self._calling("arrays"):
            arrays = {name: np.array(value) for name, value in self.arrays().items()}
        for name, values in arrays.items():
            if not isinstance(name, str) or name in _RESERVED_NAMES:
                raise self._failure(f"must not name an array {name!r} in arrays()")
            if values.dtype.hasobject:
                raise self._failure(f"must return numbers from arrays(), and '{name}' is not")
            if values.dtype.kind in "fc" and np.isnan(values).any():
                raise self._failure(f"returned NaN in '{name}' from arrays()")
        return {DESCRIPTION: self._describe(), **arrays}

    def _describe(self) -> npt.NDArray[np.str_]:
        description = {
            "format": FILTER_FORMAT,
            "type": self._kind or self._registered_name(),
            "settings": self._settings(),
            "units": self.units,
            "score": self.score if math.isfinite(self.score) else None,
            "facts": self._facts,
        }
        try:
            return np.array(json.dumps(description))
        except TypeError as error:
            raise self._failure(f"has a setting that cannot be saved: {error}") from None

    def _registered_name(self) -> str:
        for name in Decoder.kinds():
            with contextlib.suppress(BadValueError):  # Another's plug-in is broken.
                if (kind := Decoder.class_of(name)) is not None and kind is self.as_kind():
                    return name
        raise self._failure('cannot be saved, as it has no name: put @register("name") above it')

    @classmethod
    def _from_archive(cls, archive: Archive) -> Self:
        arrays = dict(archive)
        description = json.loads(str(arrays.pop(DESCRIPTION)))
        made = cls._make(description["type"], **description["settings"])
        made._take_description(description)
        made._call_own("restore", arrays)
        made._call_own("reset")
        try:
            pickle.dumps(vars(made))
        except Exception as error:
            raise made._failure(f"holds what cannot be sent to another process: {error}") from None
        copy.deepcopy(made)._estimate(made._facts["means"])
        return made

    def _take_description(self, description: dict[str, Any]) -> None:
        self.units = self._name_units(description["units"], len(description["units"]))
        self.score = math.nan if description["score"] is None else float(description["score"])
        self._facts = dict(description["facts"])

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


def _noting_shapes(fit: Callable[..., object]) -> Any:
    """A subclass's `fit`, after which the filter can be saved, whoever called it."""

    @functools.wraps(fit)
    def noted(self: Filter, counts: Any, outputs: Any, *more: Any, **keywords: Any) -> Any:
        if type(self).fit is not noted:  # Called through super(), perhaps with other columns.
            return fit(self, counts, outputs, *more, **keywords)
        inputs, wanted = training_pair(counts, outputs)
        units = self.units if len(self.units) == inputs.shape[1] else None
        self.units = units = self._name_units(units, inputs.shape[1])
        self._facts = {"dimensions": wanted.shape[1], "is_flat": np.ndim(outputs) == 1}
        self._facts["means"] = column_means(inputs).tolist()
        if self.control == "velocity":  # Assistance moves at this speed.
            self._facts["speed"] = float(np.nanpercentile(np.linalg.norm(wanted, axis=1), 90))
        fit(self, counts, outputs, *more, **keywords)
        if self.units is not units:
            raise AttributeError("TG sets 'units', so give this attribute another name")
        return self

    return noted
