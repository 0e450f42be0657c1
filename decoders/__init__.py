"""Decoders of neural signals. A task's decoders are these same objects.

Counts are shaped (bins, channels), and positions (bins, dimensions). Data that cannot be used
raise ValueError, which names the cause.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from decoders._filters.base import Filter
    from decoders._filters.classifier import MaximumLikelihood
    from decoders._filters.direction import OptimalLinearEstimator, PopulationVector
    from decoders._filters.integrator import LeakyIntegrator
    from decoders._filters.kalman import KalmanFilter
    from decoders._filters.linear import LinearFilter
    from decoders._filters.loading import load
    from decoders._filters.push_pull import PushPull
    from decoders._filters.receptive_field.filter import ReceptiveField

__all__ = [
    "Filter",
    "KalmanFilter",
    "LeakyIntegrator",
    "LinearFilter",
    "MaximumLikelihood",
    "OptimalLinearEstimator",
    "PopulationVector",
    "PushPull",
    "ReceptiveField",
    "load",
]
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


def __getattr__(name: str) -> object:
    # Imported when first used, so that checking a task need not wait for numpy.
    if name not in _HOMES:
        raise AttributeError(f"module 'decoders' has no attribute '{name}'")
    return getattr(_importlib.import_module(f"decoders._filters.{_HOMES[name]}"), name)
