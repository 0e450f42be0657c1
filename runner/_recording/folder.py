"""A run folder, kept whole whatever other programs and the disk do to it."""

import errno
import queue
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from runner._ipc.messages import Ready
from runner._recording import run_info
from runner._recording.archive import inputs_to_archive
from runner._recording.fixed_files import FixedFiles
from runner._recording.folder_name import refuse_if_used, writing_folder
from runner._recording.table_files import TableFiles
from runner._recording.tables import TableWriter
from runner._setup.plan import Plan
from runner._system.folder_handle import FolderHandle
from tg._base.problems import Place, Problem, warning_at
from tg._engine.base.ending import Ending
from tg._files.text import describe_os_error, unused_path
from tg._runfolder.rows import COLUMNS

LITTLE_SPACE = 200_000_000
_SPARED = COLUMNS.keys() - {"kinematics", "spikes"}  # Those two are too large to write twice.
_TABLES_S, _ALL_FILES_S = 0.25, 2.0  # How often they are looked at.
_OTHERS_TURN_S = 0.1  # For a program that is deleting or replacing files to finish.
_MOVED = "it was moved or deleted"
WaitForRoom = Callable[["RunFolder", OSError], OSError | None]


class RunFolder:
    """Made whole, with every table's headings, before the first tick. Raises ProblemError.

    `path` is where it is now. `news` has a warning for each thing that was found done to it.
    """

    def __init__(self, path: Path, plan: Plan, ready: Ready) -> None:
        self.path = self._first_path = path
        self.warnings: list[Problem] = []
        self.news: queue.SimpleQueue[Problem] = queue.SimpleQueue()
        self.unsaved: list[Callable[[Path], object]] = []  # Jobs that the disk has refused.
        self.lost_rows: str | None = None  # Why some could not even be spelt.
        self.is_whole = True
        self._rate = plan.rig.rate
        self._why_elsewhere: str | None = None
        self._is_in_temporary = self._is_info_stale = False
        self._tables_due = self._all_files_due = 0.0
        self._fixed = FixedFiles(plan.scratch)
        refuse_if_used(path)
        with writing_folder(path):
            path.mkdir(parents=True, exist_ok=True)
            (path / "events.tsv").touch(exist_ok=False)  # Of two runs given one folder, one wins.
            self._handle = FolderHandle(path)
            self._fill(plan, ready)

    def _fill(self, plan: Plan, ready: Ready) -> None:
        spared = () if plan.options.mode == "virtual" else _SPARED
        self.recorder = TableWriter(TableFiles(self.locate, COLUMNS, spared), self._rate)
        self.recorder.marks_faults = plan.marks_faults
        for name, columns in COLUMNS.items():
            self.recorder.files.add(name, plan.trial_columns if name == "trials" else columns)
        if failure := self.recorder.files.flush():
            raise failure
        where, copies = inputs_to_archive(plan)
        for name, content in (copies | {n: t.encode() for n, t in ready.files.items()}).items():
            self._fixed.put(self.locate(), name, content)
        self.info = run_info.describe(plan, plan.warnings + ready.warnings)
        self.info |= where | ready.facts
        self._write_info()
        if (free := shutil.disk_usage(self.path).free) < LITTLE_SPACE:
            text = f"only {free / 1e6:.1f} MB are free on this disk"
            self.warnings.append(warning_at(self._first_path, text, "low-disk"))

    def locate(self) -> Path:
        """Every write goes by this, as another run may have taken the old name. Raises OSError."""
        if (path := self._handle.locate()) is None:
            raise FileNotFoundError(errno.ENOENT, "the run folder was deleted")
        return path

    def note_start(self) -> None:
        """For a run that waited. The next `maintain` writes it."""
        self.info["started"] = run_info.now()
        self._is_info_stale, self._tables_due = True, 0.0

    def maintain(self) -> OSError | None:
        """Call it often, on the thread that writes. Returns why data are not being saved."""
        if (now := time.perf_counter()) < self._tables_due:
            return None
        try:
            self._repair(all_files=now >= self._all_files_due or self._is_info_stale)
            if self._is_info_stale:
                self._write_info()
        except OSError as error:
            return error
        self._tables_due = now + _TABLES_S
        return None

    def _write_info(self) -> None:
        self._fixed.put(self.locate(), run_info.INFO_FILE, run_info.encoded(self.info))
        self._is_info_stale = False

    def _repair(self, *, all_files: bool, thorough: bool = False) -> None:
        files = self.recorder.files
        self._follow()
        self._fixed.adopt(self.path, "filters/*.npz")
        if all_files:
            self._all_files_due = time.perf_counter() + _ALL_FILES_S
        tables = files.damaged_files(thorough=thorough)
        if not (tables or (all_files and self._fixed.damaged_files(self.path))):
            return
        time.sleep(_OTHERS_TURN_S)
        self._follow()
        tables = files.damaged_files(thorough=thorough)
        others = self._fixed.damaged_files(self.path)
        for name in tables:
            files.repair(name)
        for name in others:
            self._fixed.repair(self.path, name)
        if restored := [name for name in (*tables, *others) if name not in files.damaged]:
            more = f" and {len(restored) - 5} more" if len(restored) > 5 else ""
            listed = ", ".join(restored[:5]) + more
            text = f"another program deleted or changed {listed}; TG put it all back"
            hint = "What that program wrote is kept beside it. Work on a copy during a run."
            self._warn("file-restored", text, hint)
        for name in files.damaged.intersection(tables):
            self._warn("file-damaged", _overwritten([name]))

    def _follow(self) -> None:
        if (path := self._handle.locate()) is None:
            self._move_to(None, _MOVED)
            text = f"the run folder was deleted; the whole run is now being saved in {self.path}"
            self._warn("folder-gone", text)
        elif path != self.path:
            self.path, self._why_elsewhere = path, self._why_elsewhere or _MOVED
            text = f"the run folder was moved; the run goes on being saved in {path}"
            self._warn("folder-gone", text)

    def _warn(self, code: str, text: str, hint: str = "") -> None:
        self.news.put(warning_at(self._first_path, text, code, hint))

    def _move_to(self, parent: Path | None, why: str) -> None:
        """Into a new folder in `parent`, or in the temporary one. Raises OSError, leaving none."""
        files, home = self.recorder.files, parent or Path(tempfile.gettempdir())
        home.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(home).free < files.size + self._fixed.size:
            raise OSError(errno.ENOSPC, f"there is no room in {home}")
        if parent:
            (made := unused_path(parent / self._first_path.absolute().name, "_")).mkdir()
        else:
            made = Path(tempfile.mkdtemp(prefix="tg-rescued-"))
        new_path = made if parent else made / self._first_path.absolute().name
        try:
            new_path.mkdir(exist_ok=True)
            files.copy_to(new_path)
            self._fixed.copy_to(new_path)
            handle = FolderHandle(new_path)
        except OSError:
            shutil.rmtree(made, ignore_errors=True)  # It would take the room that is freed.
            raise
        files.continue_in(new_path)
        old, self._handle, self.path = self._handle, handle, new_path
        old.close()
        self._why_elsewhere, self._is_in_temporary = self._why_elsewhere or why, parent is None

    def try_to_finish(self, parent: Path | None = None) -> OSError | None:
        """In place or else in the temporary folder; with `parent`, there. Returns why it cannot."""
        try:
            self._finish_here()
        except OSError as cause:
            try:
                self._move_to(parent, describe_os_error(cause))
                self._finish_here()
            except OSError as error:
                return error if parent else cause
        return None

    def _finish_here(self) -> None:
        files = self.recorder.files
        self._repair(all_files=True, thorough=True)
        if failure := files.flush():
            raise failure
        while self.unsaved:
            try:
                self.unsaved[0](self.path)
            except ValueError as error:  # It is not for the disk's sake, so waiting will not help.
                self._warn("filter-failed", str(error))
            del self.unsaved[0]
        files.sync()
        if files.sync_failure:
            raise files.sync_failure
        self.info |= {"damaged": sorted(files.damaged)} if files.damaged else {}
        self._write_info()

    def close(
        self, ending: Ending, tick: int, facts: dict[str, Any], wait: WaitForRoom | None = None
    ) -> list[Problem]:
        """`wait` is called if no disk takes the run, and returns as `try_to_finish` does."""
        self.info |= run_info.ending_facts(ending, tick, self._rate) | facts
        self.recorder.flush(tick, everything=True)  # What it cannot write is tried again below.
        if (failure := self.try_to_finish()) and wait:
            failure = wait(self, failure)
        self.recorder.files.close()
        self._handle.close()
        problems = [self.news.get() for _ in range(self.news.qsize())]
        faults = [_overwritten(sorted(damaged))] if (damaged := self.recorder.files.damaged) else []
        faults += filter(None, [self.lost_rows])
        if failure:
            rows = self.recorder.files.backlog.items()
            lost = sum(data.count(b"\n") for name, data in rows if name.endswith(".tsv"))
            cause = describe_os_error(failure)
            faults.append(f"the last {lost} rows and the run's ending were not saved: {cause}")
        self.is_whole, place = not faults, Place(str(self._first_path))
        problems += (Problem(place, fault, "cannot-write") for fault in faults)
        if self._why_elsewhere:
            what = "the whole run" if self.is_whole else "the run"
            text = f"this folder could not be finished ({self._why_elsewhere}); {what} is in"
            hint = "That is a temporary folder: move it now." * self._is_in_temporary
            problems.append(Problem(place, f"{text} {self.path}", "cannot-write", hint))
        return problems


def _overwritten(names: list[str]) -> str:
    return f"another program wrote into {', '.join(names)}, so what was in it may be lost"
