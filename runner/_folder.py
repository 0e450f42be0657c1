"""A run folder: its name, its making, and run.json."""

import contextlib
import json
import math
import os
import platform
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tg
from runner._archive import archive_inputs
from runner._lines import Edge
from runner._messages import Ready
from runner._plan import Plan, RunOptions
from runner._table_files import TableFiles
from runner._tables import Recorder
from runner._terminal import say
from tg._engine.ending import Ending
from tg._files.text import describe_os_error, unused_path, write_atomically
from tg._problems import Place, Problem, ProblemError
from tg._runfolder.rows import COLUMNS, RUN_FORMAT, Row

_LIBRARIES = ("numpy", "pydantic", "pygame-ce", "python-statemachine", "PyYAML")
LITTLE_SPACE = 200_000_000


def choose_folder(options: RunOptions) -> Path:
    """Where the run will go. Raises ProblemError if that would touch earlier data."""
    if options.out is not None:
        refuse_if_used(options.out)
        return options.out
    number = "" if options.run_number is None else f"run{options.run_number}"
    # The date comes first, so that no subject's ID can make a name that Windows reserves.
    parts = (f"{datetime.now():%Y-%m-%d_%H%M%S}", options.subject, options.task.stem, number)
    name = "_".join(filter(None, map(_portable, parts)))
    return unused_path(options.runs / name, "_")


def _portable(text: str) -> str:
    return re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFC", text))[:30].strip("-")


def refuse_if_used(folder: Path) -> None:
    try:
        is_used = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    except OSError as error:
        raise ProblemError(cannot_write(folder, error)) from None
    if is_used:
        what = "folder already holds files" if folder.is_dir() else "is a file, not a folder"
        hint = "A run never overwrites anything. Give --out a new or empty folder."
        raise ProblemError(Problem(Place(str(folder)), f"this {what}", "folder-in-use", hint))


def cannot_write(folder: Path, error: OSError) -> Problem:
    message = f"the run folder cannot be written: {describe_os_error(error)}"
    return Problem(Place(str(folder)), message, "cannot-write")


class RunFolder:
    """Made whole, with every table's headings, before the first tick. Raises ProblemError."""

    def __init__(self, path: Path, plan: Plan, ready: Ready) -> None:
        self.path = path
        self.warnings: list[Problem] = []
        self._rate = plan.rig.rate
        refuse_if_used(path)
        try:
            path.mkdir(parents=True, exist_ok=True)
            (path / "events.tsv").touch(exist_ok=False)  # Of two runs given one folder, one wins.
            self.recorder = Recorder(TableFiles(path, COLUMNS), self._rate)
            self.recorder.marks_faults = plan.marks_faults
            for name, columns in COLUMNS.items():
                headings = plan.trial_columns if name == "trials" else columns
                self.recorder.files.add(name, headings)
            if failure := self.recorder.files.flush():
                raise failure
            for name, text in ready.files.items():
                (path / name).write_text(text, encoding="utf-8", newline="\n")
            self.info = _describe(plan, plan.warnings + ready.warnings)
            self.info |= archive_inputs(plan, path) | ready.facts
            write_info(path, self.info)
            if (free := shutil.disk_usage(path).free) < LITTLE_SPACE:
                message = f"only {free / 1e6:.1f} MB are free on this disk"
                self.warnings.append(Problem(Place(str(path)), message, "low-disk", "", "warning"))
        except OSError as error:
            raise ProblemError(cannot_write(path, error)) from None

    def note_start(self) -> None:
        """For a run that waited. Should this fail, closing the folder tries again."""
        self.info["started"] = _now()
        with contextlib.suppress(OSError):
            write_info(self.path, self.info)

    def close(self, ending: Ending, tick: int, facts: dict[str, Any]) -> list[Problem]:
        """If the disk still refuses, the whole run is saved elsewhere, and `path` says where."""
        files = self.recorder.files
        self.info |= _ending_facts(ending, tick, self._rate) | facts
        failure = self.recorder.flush(tick, everything=True)
        files.sync()
        try:
            if failure:
                raise failure
            if self.is_missing():
                raise OSError("it was moved or deleted")
            write_info(self.path, self.info)
        except OSError as error:
            return [self._rescue(error)]
        finally:
            files.close()
        return []

    def is_missing(self) -> bool:
        return not os.path.exists(self.path / "events.tsv")

    def _rescue(self, cause: OSError) -> Problem:
        place, fault = Place(str(self.path)), describe_os_error(cause)
        try:
            refuge = Path(tempfile.mkdtemp(prefix="tg-rescued-")) / self.path.name
            refuge.mkdir()
            self.recorder.files.copy_to(refuge)
            write_info(refuge, self.info)
            for part in ("task", "filters"):
                with contextlib.suppress(OSError):  # The tables are what cannot be made again.
                    shutil.copytree(self.path / part, refuge / part)
        except OSError:
            lost = sum(waiting.count(b"\n") for waiting in self.recorder.files.backlog.values())
            message = f"the last {lost} rows and the run's ending could not be saved: {fault}"
            return Problem(place, message, "cannot-write")
        self.path = refuge
        message = f"this folder could not be finished ({fault}); the whole run is in {refuge}"
        return Problem(place, message, "cannot-write", "That is a temporary folder: move it now.")


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def _describe(plan: Plan, warnings: list[Problem]) -> dict[str, Any]:
    workspace, setup = plan.loaded.task.workspace, plan.setup
    return {
        "format": RUN_FORMAT,
        "rules": setup.rules,
        "versions": {
            "tg": tg.__version__,
            "python": platform.python_version(),
            "system": f"{platform.system()} {platform.release()}",
            **{name: version(name) for name in _LIBRARIES},
        },
        "seed": setup.seed,
        "subject": plan.options.subject,
        "investigator": plan.options.investigator,
        "run_number": plan.options.run_number,
        "continues": plan.continues,
        "first_seed": setup.first_seed,
        "inherited": [
            {"name": item.name, "origin": item.origin, "in_use": item.was_in_use}
            for item in setup.inherited
        ],
        "started": _now(),
        "ended": None,
        "name": plan.title,
        "mode": plan.options.mode,
        "rate": setup.rate,
        "workspace": {
            "width": workspace.width,
            "height": workspace.height,
            "units": workspace.units,
        },
        "variables": {**plan.loaded.variables, **setup.overrides},
        "set": dict(setup.overrides),
        "stand_ins": plan.stand_ins,
        "warnings": [str(problem) for problem in warnings],
        "media": {name: asdict(facts) for name, facts in setup.media.items()},
        "speech_seconds": dict(setup.speech_seconds),
        **plan.options.facts,
    }


def _ending_facts(ending: Ending, tick: int, rate: int) -> dict[str, Any]:
    return {"ended": ending.how, "reason": ending.reason, "duration": max(tick, 0) / rate}


def write_info(folder: Path, info: dict[str, Any]) -> None:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        # JSON has no NaN or infinity.
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    write_atomically(folder / "run.json", (json.dumps(strict(info), indent=2) + "\n").encode())


def close_orphaned_folder(
    path: Path, plan: Plan, rows: Iterable[Row | Edge], ending: Ending, tick: int
) -> None:
    """For the loop, when the supervisor has died and can write no more."""

    rate = plan.rig.rate

    def ends_whole(name: str) -> bool:
        with (path / f"{name}.tsv").open("rb") as file:
            file.seek(-1, 2)
            return file.read() == b"\n"

    with contextlib.suppress(OSError, ValueError):  # It opens without its ending too.
        recorder = Recorder(TableFiles(path, filter(ends_whole, COLUMNS)), rate)
        recorder.marks_faults = plan.marks_faults
        recorder.add(rows)
        recorder.flush(tick, everything=True)
        recorder.files.close()
        info = json.loads((path / "run.json").read_bytes())
        write_info(path, info | _ending_facts(ending, tick, rate))
    text = "the supervisor process died, so the run has ended"
    hint = f"The outputs were put at their safe levels, and the data are in {path}"
    say(Problem(Place(str(plan.options.task)), text, "supervisor-died", hint))
