"""How a run ended."""

from dataclasses import dataclass
from typing import Literal

from tg._base.problems import Problem


@dataclass(frozen=True)
class Ending:
    how: Literal["completed", "stopped", "error"]
    reason: str
    problem: Problem | None = None
    is_gentle: bool = False  # Pulses and sounds may finish.
