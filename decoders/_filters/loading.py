"""Reads a saved filter."""

import io
import json
import math
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from decoders._filters.base import FILTER_FORMAT, Filter
from decoders._filters.classifier import MaximumLikelihood
from decoders._filters.direction import OptimalLinearEstimator, PopulationVector
from decoders._filters.integrator import LeakyIntegrator
from decoders._filters.kalman import KalmanFilter
from decoders._filters.linear import LinearFilter
from decoders._filters.push_pull import PushPull
from decoders._filters.receptive_field.filter import ReceptiveField
from tg._base.problems import Place, Problem, ProblemError
from tg._files.text import read_bytes

_LARGEST_BYTES = 500_000_000
_CLASSES = {
    c._kind: c
    for c in (
        KalmanFilter,
        LinearFilter,
        MaximumLikelihood,
        LeakyIntegrator,
        PopulationVector,
        OptimalLinearEstimator,
        PushPull,
        ReceptiveField,
    )
}


def load(path: str | os.PathLike[str]) -> Any:
    """The decoder that `save` wrote, reset. Raises ValueError, which says what is wrong."""
    return from_bytes(read_bytes(Path(path), _LARGEST_BYTES), str(path))


def from_bytes(data: bytes, origin: str) -> Any:
    try:
        if not data.startswith(b"PK"):
            raise ValueError("it is not a NumPy archive")
        if (
            sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > _LARGEST_BYTES
        ):
            raise ValueError("it is too large")
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            description = json.loads(str(archive["description"]))
            if description["format"] <= FILTER_FORMAT:
                arrays = {n: archive[n].astype(float) for n in archive.files if n != "description"}
                return _rebuild(description, arrays)
    except Exception as error:  # A damaged archive fails in many ways.
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        message = f"this is not a filter that TG saved, or it is damaged: {cause}"
        raise ProblemError(Problem(Place(origin), message, "bad-filter")) from None
    message = (
        f"this filter has format {description['format']}, and this TG reads up to {FILTER_FORMAT}"
    )
    raise ProblemError(Problem(Place(origin), message, "newer-format", "Install a newer TG."))


def _rebuild(description: dict[str, Any], arrays: dict[str, Any]) -> Filter:
    declaration: Any = _CLASSES[description["type"]]
    decoder: Filter = declaration(**description["settings"])
    decoder.units = decoder._name_units(description["units"], len(description["units"]))
    decoder.score = math.nan if description["score"] is None else float(description["score"])
    decoder._facts = dict(description["facts"])
    if not 0 <= decoder._facts.get("lag", 0) <= 1000:
        raise ValueError("its lag is out of range")
    decoder._restore(arrays)
    decoder.reset()
    _try_out(decoder)
    decoder.reset()
    return decoder


def _try_out(decoder: Filter) -> None:
    """Steps until a bin has passed through the lag, which shows that the arrays fit together."""
    with np.errstate(all="raise", under="ignore"):
        for _ in range(decoder._facts.get("lag", 0) + 2):
            estimate = decoder.step(np.ones(len(decoder.units)))
    if isinstance(decoder, MaximumLikelihood):
        return
    if not np.isfinite(estimate).all():
        raise ValueError("it gives NaN")
    dimensions = decoder._facts["dimensions"]
    if type(dimensions) is not int or np.ndim(estimate) > 1 or np.size(estimate) != dimensions:
        raise ValueError("its estimate has the wrong shape")
