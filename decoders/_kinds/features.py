"""The features that a task can declare. Checking a task imports this, so it imports no numpy."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field

from tg._base.problems import BadValueError
from tg._model import fields, roles
from tg._model.settings import FieldFault, Kind, field_specs

if TYPE_CHECKING:
    from decoders.features._pipeline import Estimator, Pipeline

_Ordinal = Annotated[int, roles.FixedNumberRole(least=1, most=1e6, whole=True)]
_Hertz = Annotated[float, roles.FixedNumberRole(unit="Hz", least=0, most=1e6)]
_PositiveHertz = Annotated[float, roles.FixedNumberRole(unit="Hz", least=1, most=1e6)]


@dataclass(frozen=True)
class BandRole(roles.Role):
    """A band of frequencies, kept as text such as 60-100. It may be written [60, 100]."""

    def parse(self, written: Any) -> str:
        text = "-".join(map(str, written)) if isinstance(written, list | tuple) else str(written)
        match = re.fullmatch(r"\s*(\d{1,7}(?:\.\d+)?)\s*-\s*(\d{1,7}(?:\.\d+)?)\s*", text)
        if not match:
            raise BadValueError(
                f"must be a band in Hz, as in 60-100, not {roles.describe(written)}"
            )
        if float(match[2]) - float(match[1]) < 1:
            raise BadValueError(f"must end at least 1 Hz above where it begins, not {text}")
        return f"{match[1]}-{match[2]}"


class Features(Kind):
    """Power by channel and band, from a continuous signal."""

    family: ClassVar[str] = "features"
    tag: ClassVar[str] = "type"
    noun: ClassVar[str] = "feature"

    signal: fields.Label | None = Field(
        None, description="The name of the continuous signal, if the source has several."
    )
    channels: list[_Ordinal] | None = Field(
        None,
        description="The channels to use, from 1; by default all. `reference` uses the others too.",
    )
    reference: Literal["none", "average", "laplacian"] = Field(
        "none",
        description="Subtract from each channel the mean of all, or of its neighbours on `grid`.",
    )
    grid: list[_Ordinal] | None = Field(
        None, description="Rows and columns of electrodes, as in [4, 8], numbered row by row."
    )
    notch: _PositiveHertz | None = Field(
        None, description="The mains frequency to remove, with its multiples up to the fifth."
    )
    log: bool = Field(True, description="Give the logarithm of the power, to base 10.")
    zscore: bool = Field(True, description="Give z-scores, from the baseline's mean and spread.")

    def faults(self) -> Iterator[FieldFault]:
        if self.channels is not None and not 0 < len(self.channels) == len(set(self.channels)):
            yield "channels", "list at least one channel, and each only once"
        if self.grid is not None and (len(self.grid) != 2 or math.prod(self.grid) < 2):
            yield "grid", "give the rows and columns of two or more electrodes, as in [4, 8]"
        if self.reference == "laplacian" and self.grid is None:
            yield "reference", "a Laplacian needs 'grid': the rows and columns of electrodes"

    def pipeline(self, rate: float, channels: int, bin_s: float) -> "Pipeline":
        """For a signal of this rate and width. Raises ValueError if the settings do not fit it."""
        from decoders.features._pipeline import Pipeline

        for _, fault in self.faults():
            raise ValueError(fault)
        return Pipeline(self, rate, channels, bin_s)

    def recipe(self, bin_s: float) -> dict[str, Any]:
        """All that decides a feature's value, as plain data."""
        values = {s.key: getattr(self, s.attribute) for s in field_specs(type(self)).values()}
        del values["note"], values["signal"]
        return {"type": self.kind, "bin": bin_s, **values}

    @property
    def warm_up_s(self) -> float:
        """How much signal its first row may need."""
        return 2

    def estimator(self, rate: float, bin_s: float) -> "Estimator":
        raise NotImplementedError


class ArFeatures(Features):
    """An autoregressive spectrum of the latest window, by Burg's method."""

    order: Annotated[int, roles.FixedNumberRole(least=1, most=200, whole=True)] = Field(
        15, description="The order of the autoregressive model."
    )
    window: Annotated[float, roles.FixedNumberRole(unit="s", positive=True, most=60)] = Field(
        0.5, description="The length of signal from which each spectrum is computed."
    )
    bin_width: _PositiveHertz = Field(10, description="The width of each frequency band.")
    lowest: _Hertz = Field(
        0, alias="from", description="The frequency at which the first band begins."
    )
    highest: _Hertz = Field(
        200,
        alias="to",
        description="The frequency at which the last band ends; at most half the sampling rate.",
    )

    def faults(self) -> Iterator[FieldFault]:
        yield from super().faults()
        if self.highest <= self.lowest:
            yield "to", "'to' must be above 'from'"

    @property
    def warm_up_s(self) -> float:
        return self.window

    def estimator(self, rate: float, bin_s: float) -> "Estimator":
        from decoders.features._spectrum import ArEstimator

        return ArEstimator(rate, self.order, self.window, self.bin_width, self.lowest, self.highest)


class BandPowerFeatures(Features):
    """The signal is filtered into bands, and each band's mean square is taken in each bin."""

    bands: list[Annotated[str, BandRole()]] = Field(
        ["1-60", "60-100", "100-300", "300-6000"],
        description="Bands in Hz, as in 60-100. Parts above half the sampling rate are left out.",
    )

    def _edges(self) -> list[tuple[float, float]]:
        pairs = (band.split("-") for band in self.bands)
        return [(float(low), float(high)) for low, high in pairs]

    def faults(self) -> Iterator[FieldFault]:
        yield from super().faults()
        if not self.bands:
            yield "bands", "list at least one band"
        elif len({int(low) for low, _ in self._edges()}) < len(self.bands):
            yield "bands", "a band is known by its lower edge in whole Hz, so these must differ"

    def estimator(self, rate: float, bin_s: float) -> "Estimator":
        from decoders.features._bands import BandEstimator

        return BandEstimator(rate, self._edges(), bin_s)
