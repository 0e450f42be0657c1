"""The bases of TG's own filters, whose `fit` copes with bad bins and cross-validates by itself."""

import copy
import json
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats, positive
from decoders._filters.base import DESCRIPTION, Archive, Filter, Unit
from decoders._filters.channel_guard import ChannelGuard

_NOTES = "notes"  # The description, by a name that a filter which holds this one can pass on.
_GUARD_ARRAYS = "screen_mean", "screen_low", "screen_high", "screen_patience"


class BuiltInFilter(Filter):
    """Its `fit` also takes `units`, and sets `units`, `score` and `_facts`."""

    _saved_arrays: ClassVar[tuple[str, ...]] = ()  # Attributes, less their underscore.

    def __init__(self, bin_width: float) -> None:
        self.bin_width = positive(bin_width, "bin_width")
        self._facts = {}

    def __init_subclass__(cls) -> None:
        """Leaves `fit` as it is."""

    @classmethod
    def as_kind(cls) -> Any:
        raise TypeError(
            f"{cls.__name__} is one of TG's own filters, or a subclass of one. To build on it,"
            " subclass Filter, keep one as an attribute, and pass each call on to that"
        )

    def arrays(self) -> dict[str, Any]:
        """All that is saved, as NumPy arrays by name."""
        self._require_fitted()
        return {_NOTES: self._describe(), **self._arrays()}

    def restore(self, arrays: dict[str, Any]) -> None:
        """Become the filter whose `arrays` these are, reset."""
        description = json.loads(str(arrays[_NOTES]))
        vars(self).update(vars(self._make(description["type"], **description["settings"])))
        self._take_description(description)
        if not 0 <= self._facts.get("lag", 0) <= 1000:
            raise ValueError("its lag is out of range")
        self._restore({n: np.array(a, float) for n, a in arrays.items() if n != _NOTES})
        self.reset()
        with np.errstate(all="raise", under="ignore"):
            self._try_out()
        self.reset()

    def _arrays(self) -> dict[str, Any]:
        return {name: getattr(self, f"_{name}") for name in self._saved_arrays}

    def _restore(self, arrays: dict[str, Floats]) -> None:
        for name in self._saved_arrays:
            if not np.isfinite(arrays[name]).all():
                raise ValueError(f"'{name}' holds NaN or infinity")
            setattr(self, f"_{name}", arrays[name])

    def _shaped(self, estimate: Floats) -> Any:
        """A number, if it was trained on a flat array."""
        return estimate[0] if self._facts["is_flat"] else estimate

    def _try_out(self) -> None:
        """Steps until a bin has passed through the lag, which shows that the arrays agree."""
        for _ in range(self._facts.get("lag", 0) + 2):
            estimate = self.step(np.ones(len(self.units)))
        if self._gives == "class":
            return
        if not np.isfinite(estimate).all():
            raise ValueError("it gives NaN")
        dimensions = self._facts["dimensions"]
        if type(dimensions) is not int or np.ndim(estimate) > 1 or np.size(estimate) != dimensions:
            raise ValueError("its estimate has the wrong shape")

    @classmethod
    def _make(cls, kind: str, /, **settings: Any) -> Self:
        return cls(**settings)

    def _train(self, counts: Floats, answers: Any, units: Sequence[Unit]) -> Self:
        made: Any = copy.copy(self)
        made.fit(counts, answers, units=units)
        return made  # type: ignore[no-any-return]

    def _estimate(self, counts: npt.ArrayLike) -> list[float]:
        return list(np.atleast_1d(self.step(counts)).tolist())

    def _archive(self) -> dict[str, Any]:
        return {DESCRIPTION: self._describe(), **self._arrays()}

    @classmethod
    def _from_archive(cls, archive: Archive) -> Self:
        made = cls.__new__(cls)
        made.restore({_NOTES if name == DESCRIPTION else name: archive[name] for name in archive})
        return made


class GuardedFilter(BuiltInFilter):
    """Its counts pass through a guard against artefacts and lost units."""

    _guard: ChannelGuard

    def _begin_fit(self, counts: Floats, positions: npt.ArrayLike, dimensions: int) -> Floats:
        """Returns the centred counts. Until the fit ends, the filter counts as not fitted."""
        self.units = ()
        self._guard, centred = ChannelGuard.learn(counts)
        self._facts = {"dimensions": dimensions, "is_flat": np.ndim(positions) == 1}
        return centred

    def _vanished(self) -> list[Unit]:
        return [self.units[index] for index in np.flatnonzero(self._guard.vanished)]

    def _arrays(self) -> dict[str, Any]:
        guard = {name: getattr(self._guard, name.removeprefix("screen_")) for name in _GUARD_ARRAYS}
        return super()._arrays() | guard

    def _restore(self, arrays: dict[str, Floats]) -> None:
        super()._restore(arrays)
        self._guard = ChannelGuard(*(arrays[name] for name in _GUARD_ARRAYS))
