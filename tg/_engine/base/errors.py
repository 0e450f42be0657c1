"""Errors during a run, tied to their place in the task."""

import contextlib
from collections.abc import Iterator
from typing import Literal

from tg._base.problems import Address, BadValueError

Cause = Literal["lost-signal", "blank-cell"]


class TaskError(Exception):
    def __init__(self, address: Address, message: str) -> None:
        super().__init__(address, message)
        self.address = address
        self.message = message
        self.origin: BaseException = self  # `raise ... from` would overwrite a `__cause__`.


class MissingValueError(TaskError):
    """A field has no value for now. Whoever reads it goes on without."""

    def __init__(self, address: Address, message: str, cause: Cause) -> None:
        super().__init__(address, message)
        self.cause: Cause = cause


def located(error: BaseException, address: Address) -> TaskError:
    """The error with a place. One that already has a place, being nearer the cause, keeps it."""
    if isinstance(error, TaskError):
        return error
    located_error = TaskError(address, explain(error))
    located_error.__cause__ = located_error.origin = error
    return located_error


@contextlib.contextmanager
def locating(address: Address) -> Iterator[None]:
    """Code that runs in every tick uses `located` itself, which costs nothing without an error."""
    try:
        yield
    except Exception as error:
        raise located(error, address) from error


def explain(error: BaseException) -> str:
    if isinstance(error, ZeroDivisionError):
        return "division by zero"
    if isinstance(error, IndexError):
        return "an index is beyond the end of its list"
    if isinstance(error, OverflowError):
        return "a number is too large"
    if isinstance(error, BadValueError):
        return f"the value {error}" if error.code == "bad-value" else str(error)
    return f"{type(error).__name__}: {error}"
