"""What the loop does about output lines that are lost, stuck, or behind their time."""

import math
from functools import partial

from runner._tick.outputs import Outputs
from runner._tick.stalls import Stalls, Watched
from tg._base.arrivals import Fault
from tg._base.problems import Problem

_UNATTENDED_LOSS_S = 5  # With no window, a run whose output stays lost this long is ended.


class OutputWatch:
    def __init__(
        self, outputs: Outputs, lines: list[str], stalls: Stalls, *, is_unattended: bool
    ) -> None:
        self._outputs = outputs
        self._lines = lines
        self._stalls = stalls
        self._patience_s = _UNATTENDED_LOSS_S if is_unattended else math.inf
        self._lost: dict[tuple[str, ...], Problem] = {}
        self._behind: set[str] = set()
        self._give_up_at = math.inf
        for line in lines:
            words, signs = f"the output '{line}' has not answered", outputs.signs_of_life
            stalls.watch(Watched(line, "output-hung", words, partial(signs, line)))

    def note_losses(self) -> None:
        """Trials with no reward or no codes are worthless, so the run pauses."""
        before, self._lost = self._lost, dict(self._outputs.lost)
        for lines in self._lost.keys() ^ before.keys():
            cause = self._lost[lines].message if lines in self._lost else None
            self._stalls.news += (Fault(line, "output-lost", cause) for line in lines)
            if cause:
                self._stalls.begin(f"output-lost {lines}", cause)
            else:
                self._stalls.end(f"output-lost {lines}")
        if not self._lost:
            self._give_up_at = math.inf

    def poll(self, now: float) -> Problem | None:
        """While the task runs. Returns the problem to end the run with, if it is time to."""
        for line in self._lines:
            is_behind = self._outputs.is_behind(line)
            if is_behind != (line in self._behind):
                self._behind ^= {line}
                words = f"after a stall, '{line}' is behind its time, as its pulses keep their gaps"
                self._stalls.news.append(Fault(line, "output-behind", words if is_behind else None))
        if self._lost:
            self._give_up_at = min(self._give_up_at, now + self._patience_s)
        return next(iter(self._lost.values())) if now > self._give_up_at else None
