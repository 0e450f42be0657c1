"""Reads a saved filter."""

import io
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from decoders._filters.base import DESCRIPTION, FILTER_FORMAT
from tg._base import registry
from tg._base.problems import BadValueError, Place, Problem, ProblemError
from tg._files.text import read_bytes

_LARGEST_BYTES = 500_000_000


def load(path: str | os.PathLike[str]) -> Any:
    """The filter that `save` wrote, reset. Raises ValueError, which says what is wrong.

    Args:
        path: An .npz file. A plug-in's filter needs its class to be registered or installed.
    """
    return from_bytes(read_bytes(Path(path), _LARGEST_BYTES), str(path))


def from_bytes(data: bytes, origin: str) -> Any:
    try:
        if not data.startswith(b"PK"):
            raise ValueError("it is not a NumPy archive")
        items = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(item.file_size for item in items) > _LARGEST_BYTES:
            raise ValueError("it is too large")
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return _class_of(json.loads(str(archive[DESCRIPTION])))._from_archive(archive)
    except BadValueError as error:
        problem = Problem(Place(origin), str(error), error.code, error.hint)
    except Exception as error:  # A damaged archive fails in many ways.
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        message = f"this is not a filter that TG saved, or it is damaged: {cause}"
        problem = Problem(Place(origin), message, "bad-filter")
    raise ProblemError(problem)


def _class_of(description: dict[str, Any]) -> Any:
    kind, version = description["type"], description["format"]
    if not version <= FILTER_FORMAT:
        message = f"this filter has format {version}, and this TG reads up to {FILTER_FORMAT}"
        raise BadValueError(message, "Install a newer TG.", "newer-format")
    if not registry.is_installed("decoders", kind):
        message = f"this filter's type is '{kind}', but no decoder has that name"
        raise BadValueError(message, registry.missing_hint(), "unknown-decoder")
    if (found := registry.load("decoders", kind).filter_class()) is None:
        raise ValueError(f"a decoder of type {kind} has no filters")
    return found
