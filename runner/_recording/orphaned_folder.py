"""The loop closes the run folder if the supervisor has died and can write no more."""

import json
from collections.abc import Iterable
from pathlib import Path

from runner._recording.run_info import INFO_FILE, ending_facts, write_info
from runner._recording.table_files import TableFiles
from runner._recording.tables import TableWriter
from runner._setup.plan import Plan
from runner._system.terminal import say
from runner._tick.lines import Edge
from tg._base.problems import Place, Problem
from tg._engine.base.ending import Ending
from tg._files.text import describe_os_error
from tg._runfolder.rows import COLUMNS, Row


def close_orphaned_folder(
    path: Path | None, plan: Plan, rows: Iterable[Row | Edge], ending: Ending, tick: int
) -> None:
    """`path` is None if the folder is gone."""
    try:
        if path is None:
            raise OSError("it was deleted")
        _close(path, plan, rows, ending, tick)
        data = f"the data are in {path}"
    except (OSError, ValueError) as error:
        data = f"the run folder could not be finished: {describe_os_error(error)}"
    text = "the supervisor process died, so the run has ended"
    hint = f"The outputs were put at their safe levels, and {data}"
    say(Problem(Place(str(plan.options.task)), text, "supervisor-died", hint))


def _close(path: Path, plan: Plan, rows: Iterable[Row | Edge], ending: Ending, tick: int) -> None:
    def ends_whole(name: str) -> bool:
        with (path / f"{name}.tsv").open("rb") as file:
            file.seek(-1, 2)
            return file.read() == b"\n"

    recorder = TableWriter(TableFiles(path, filter(ends_whole, COLUMNS)), plan.rig.rate)
    recorder.marks_faults = plan.marks_faults
    recorder.add(rows)
    failure = recorder.flush(tick, everything=True)
    recorder.files.close()
    if failure:
        raise failure
    info = json.loads((path / INFO_FILE).read_bytes())
    write_info(path, info | ending_facts(ending, tick, plan.rig.rate))
