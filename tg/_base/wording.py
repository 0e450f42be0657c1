"""Small helpers for messages and names."""

import itertools
from collections.abc import Container


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def free_name(stem: str, taken: Container[object]) -> str:
    names = (stem if number == 1 else f"{stem}{number}" for number in itertools.count(1))
    return next(name for name in names if name not in taken)
