"""Decoders of neural signals. A task's decoders are these same objects.

Counts are shaped (bins, channels), and positions (bins, dimensions). Data that cannot be used
raise ValueError, which names the cause.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from decoders._filters.base import Filter as Filter
    from decoders._filters.classifier import MaximumLikelihood as MaximumLikelihood
    from decoders._filters.direction import OptimalLinearEstimator as OptimalLinearEstimator
    from decoders._filters.direction import PopulationVector as PopulationVector
    from decoders._filters.integrator import LeakyIntegrator as LeakyIntegrator
    from decoders._filters.kalman import KalmanFilter as KalmanFilter
    from decoders._filters.linear import LinearFilter as LinearFilter
    from decoders._filters.loading import load as load
    from decoders._filters.push_pull import PushPull as PushPull
    from decoders._filters.receptive_field.filter import ReceptiveField as ReceptiveField

_HOMES = {
    "Filter": "base",
    "KalmanFilter": "kalman",
    "LeakyIntegrator": "integrator",
    "LinearFilter": "linear",
    "MaximumLikelihood": "classifier",
    "OptimalLinearEstimator": "direction",
    "PopulationVector": "direction",
    "PushPull": "push_pull",
    "ReceptiveField": "receptive_field.filter",
    "load": "loading",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    # Imported when first used, so that checking a task need not wait for numpy.
    if name not in _HOMES:
        raise AttributeError(f"module 'decoders' has no attribute '{name}'")
    return getattr(_importlib.import_module(f"decoders._filters.{_HOMES[name]}"), name)
