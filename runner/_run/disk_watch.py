"""Watches the disk during a live run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from runner._ipc.messages import Hold
from runner._recording.folder import LITTLE_SPACE, RunFolder
from runner._recording.writer_thread import WriterThread
from runner._system.terminal import say
from tg._base.problems import Place, Problem, warning_at
from tg._files.text import describe_os_error

_SLOW_DISK_S = 1.0
HOW_TO_GO_ON = "To go on, press F9 in the window or type resume here."


@dataclass
class DiskWatch:
    _folder: RunFolder
    _writer: WriterThread
    _tell_loop: Callable[[Any], None]
    _alarm: Callable[[Problem], None]
    can_be_resumed: bool = False  # Whether anyone could end a pause.
    saving_fault: str | None = None

    def __post_init__(self) -> None:
        self._place = Place(str(self._folder.path))
        # Little space at the start has been warned of already.
        self._raised = {"low-disk"} if (self._writer.disk_free or 0) < LITTLE_SPACE else set()

    def poll(self) -> None:
        writer, folder = self._writer, self._folder
        unsynced = folder.recorder.files.sync_failure
        while not folder.news.empty():
            self._alarm(folder.news.get())
        unsure = f"the disk may not hold all that it took ({unsynced}); the run will be copied"
        slow = "the disk is slow: data are waiting in memory"
        faults = (
            self._watch_for_full_disk(),
            self._warn_once("rows-lost", bool(folder.lost_rows), folder.lost_rows or ""),
            self._warn_once("disk-failing", bool(unsynced), unsure),
            self._warn_once("slow-disk", writer.blocked_s > _SLOW_DISK_S, slow),
        )
        self.saving_fault = next(filter(None, faults), None)
        if (free := writer.disk_free) is not None:
            # Twice the limit clears it, so that hovering about the limit gives one alarm.
            limit = LITTLE_SPACE * (2 if "low-disk" in self._raised else 1)
            self._warn_once("low-disk", free < limit, f"only {free / 1e6:.0f} MB of disk are free")

    def _warn_once(self, code: str, is_so: bool, message: str) -> str | None:
        """Once for each time that it becomes so. Returns the message while it is."""
        if is_so and code not in self._raised:
            self._alarm(warning_at(self._place, message, code))
        (self._raised.add if is_so else self._raised.discard)(code)
        return message if is_so else None

    def _watch_for_full_disk(self) -> str | None:
        if failure := self._writer.failure:
            reason = f"the disk is full or failing ({describe_os_error(failure)})"
            if "disk-full" not in self._raised:
                self._raised.add("disk-full")
                self._tell_loop(Hold(reason))
                hint = "Free some space. Until then the data are kept in memory."
                message = f"{reason}, so the run is paused"
                self._alarm(Problem(self._place, message, "disk-full", hint))
            return reason
        if "disk-full" in self._raised:
            self._raised.remove("disk-full")
            self._tell_loop(Hold(None, resumes=not self.can_be_resumed))
            say("The disk can be written again, and nothing was lost.")
            if self.can_be_resumed:
                say(HOW_TO_GO_ON)
        return None
