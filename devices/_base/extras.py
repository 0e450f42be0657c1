"""Imports the library of a device when it is first opened."""

import importlib
from typing import Any

from tg._base.problems import BadValueError
from tg._base.registry import install_hint


def library(module: str, extra: str) -> Any:
    """Raises BadValueError, with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        message = f"the Python package '{module.partition('.')[0]}' cannot be loaded ({error})"
        raise BadValueError(message, install_hint(extra), "missing-library") from None
