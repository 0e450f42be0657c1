"""`tg report`: a run's results, or those of a visit's runs, as one web page."""

import argparse
import os
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from runner._clinician.visit import LOG_FILE, Visit
from runner._offline.report.page import SIGNATURE, Chapter, chapter, page, unreadable
from runner._offline.report.study import Study
from runner._offline.report.values import text
from tg._base.problems import Place, Problem, ProblemError, error_at, suggest, warning_at
from tg._base.wording import counted
from tg._files.text import as_problem, describe_os_error, suggest_file, write_atomically
from tg._runfolder.plugins import plugin_warnings
from tg._runfolder.reader import read_run


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a run folder, or a folder that holds several")
    add("--out", type=Path, metavar="FILE", required=True, help="the HTML file to write")
    meaning = "an outcome that counts as a success (may be repeated); by default from the task"
    add("--success", action="append", default=[], metavar="OUTCOME", help=meaning)
    options = parser.parse_args(arguments)
    try:
        folders = _run_folders(options.run)
        _require_free(options.out, folders)
    except OSError as error:
        path = error.filename or options.run
        raise error_at(path, describe_os_error(error), "bad-file") from None
    is_visit = folders != [options.run]
    chapters, problems, outcomes = list[tuple[str, Chapter]](), list[Problem](), set[str]()
    for folder in folders:
        name = folder.resolve().name
        try:
            started, part, seen = _read(folder, name, options.success, problems)
        except ProblemError as error:
            problems += error.problems
            first = error.problems[0]
            cause = f"{Path(first.place.file).name}, line {first.place.line}: {first.message}"
            started, part, seen = "~", unreadable(name, cause), []
        chapters.append((started, part))
        outcomes.update(seen)
    if chapters and all(started == "~" for started, _ in chapters):
        raise ProblemError(*problems)
    chapters.sort(key=lambda pair: pair[0])
    visit = options.run.resolve().name if is_visit else None
    deviations = _visit_deviations(options.run) if is_visit else []
    content = page([part for _, part in chapters], visit, deviations)
    with as_problem(options.out, "cannot-write", "cannot write the report"):
        _require_free(options.out, folders)  # Again, as a long run takes a while to read.
        options.out.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(options.out, content.encode())
    for name in sorted(set(options.success) - outcomes):
        message, hint = f"no trial has the outcome '{name}'", suggest(name, sorted(outcomes))
        problems.append(warning_at(options.run, message, "unknown-outcome", hint))
    for problem in problems:
        print(replace(problem, severity="warning"), file=sys.stderr)
    print(f"Wrote the report of {counted(len(folders), 'run')} to {options.out}")
    return 0


def _read(
    folder: Path, name: str, successes: list[str], problems: list[Problem]
) -> tuple[str, Chapter, Iterable[str]]:
    """When the run started, its part of the page, and its outcomes."""
    try:
        study = Study(read_run(folder), successes)
        if study.design.lack and study.run.info.get("task"):
            message = f"some sections are left out, as {study.design.lack}"
            problems.append(Problem(Place(str(folder)), message, "task-unreadable"))
            problems += plugin_warnings(study.run)
        return text(study.run.info.get("started")), chapter(study, name), study.outcomes
    except OSError as error:
        message = f"cannot read this: {describe_os_error(error)}"
        raise error_at(error.filename or folder, message, "bad-file") from None


def _visit_deviations(folder: Path) -> list[str]:
    """Some are in no run's folder, such as skipping the last step."""
    try:
        entries = (entry for entry in Visit.read(folder).entries if "deviation" in entry)
        return [f"{text(entry.get('at'))[11:19]}  {entry['deviation']}" for entry in entries]
    except FileNotFoundError:
        return []
    except (OSError, ValueError):
        return [f"{LOG_FILE} cannot be read, so only each run's own deviations are known."]


def _is_run(folder: Path) -> bool:
    return any(os.path.isfile(folder / name) for name in ("run.json", "events.tsv"))


def _run_folders(path: Path) -> list[Path]:
    if not path.exists():
        raise error_at(path, "there is no such folder", "missing-file", suggest_file(path))
    inner = [] if _is_run(path) or not path.is_dir() else sorted(filter(_is_run, path.iterdir()))
    return inner if inner or (path / LOG_FILE).is_file() else [path]


def _require_free(out: Path, folders: list[Path]) -> None:
    hint = "Give --out another name."
    if os.path.lexists(out):
        head = b""
        if out.is_file():
            with out.open("rb") as file:
                head = file.read(len(SIGNATURE))
        if head != SIGNATURE.encode():
            message = "this file exists and is not an earlier report, so it is not replaced"
            raise error_at(out, message, "exists", hint)
    is_in_a_run = any(out.resolve().is_relative_to(folder.resolve()) for folder in folders)
    if is_in_a_run and out.suffix.lower() not in (".html", ".htm"):
        message = "in a run folder a report's name must end in .html, or it could pass for data"
        raise error_at(out, message, "bad-value", hint)
