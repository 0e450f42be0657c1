"""Streaming features of field potentials. A task's features are computed by the same code.

`step` takes the next block, shaped (samples, channels) and of any length, and `reset` forgets the
stream. How the stream is cut into blocks makes no difference. NaN marks what is missing or bad.
Arguments that cannot be used raise ValueError, which names the cause.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from decoders.features._bands import BandPower
    from decoders.features._feature import Feature
    from decoders.features._recursive import Notch
    from decoders.features._references import CommonAverage, Laplacian
    from decoders.features._spectrum import ARSpectrum
    from decoders.features._zscore import ZScore

__all__ = ["ARSpectrum", "BandPower", "CommonAverage", "Feature", "Laplacian", "Notch", "ZScore"]
_HOMES = {
    "ARSpectrum": "_spectrum",
    "BandPower": "_bands",
    "CommonAverage": "_references",
    "Feature": "_feature",
    "Laplacian": "_references",
    "Notch": "_recursive",
    "ZScore": "_zscore",
}


def __getattr__(name: str) -> object:
    # Imported when first used, as SciPy would add most of a second to the start of every run.
    if name not in _HOMES:
        raise AttributeError(f"module 'decoders.features' has no attribute '{name}'")
    return getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
