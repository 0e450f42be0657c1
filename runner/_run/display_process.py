"""Where the display's process starts. It alone imports pygame, and it needs no supervisor."""

from typing import Any


def main(*arguments: Any, **pipes: Any) -> None:
    from runner._display import process

    process.main(*arguments, **pipes)
