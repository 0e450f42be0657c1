"""`tg export`."""

import argparse
import errno
import importlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from devices._base.extras import library
from runner._offline.export import subject
from runner._offline.export.columns import rows_in
from runner._offline.export.content import Content
from runner._offline.export.privacy import Anonymous, Disclosure
from runner._offline.export.reading import ExportReader, started_at
from runner._offline.staging import interruptible, refuse_if_taken, staged
from runner._system.terminal import say
from tg._base.problems import BadValueError, Problem, ProblemError, error_at, warning_at
from tg._base.wording import counted
from tg._files.text import as_problem, describe_os_error
from tg._runfolder.reader import Run, read_run

# Each format is a module here with `write(content, path) -> warnings`, and needs these libraries.
_FORMATS = {"nwb": ("h5py", "pynwb", "pynwb.event"), "mat": (), "tdms": ("nptdms",)}


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a run folder")
    add("--to", type=str.lower, choices=_FORMATS, required=True, help="the format")
    add("--out", type=Path, metavar="FILE", required=True, help="the new file to write")
    meaning = "leave out dates, notes and the subject's code"
    add("--anonymize", "--anonymise", action="store_true", help=meaning)
    subject.add_flags(parser)
    options = parser.parse_args(arguments)
    with as_problem(options.run, "bad-run", "cannot read this run"):
        run = read_run(options.run)
    refuse_if_taken(options.out)
    for module in _FORMATS[options.to]:
        library(module, "files")
    try:
        content, warnings = _export(run, options.out, options)
    except OSError as error:
        raise _cannot_write(options.out, error) from None
    for warning in (*_warnings(run, content, options), *warnings):
        say(warning)
    say(_summary(content))
    say(f"Saved in {options.out}")
    return 0


def _export(run: Run, out: Path, options: argparse.Namespace) -> tuple[Content, list[Problem]]:
    writer = importlib.import_module(f"runner._offline.export.{options.to}")
    disclosure = Anonymous(run, options.subject) if options.anonymize else Disclosure()
    details = subject.details(options, run.info.get("subject"), started_at(run))
    # The spool is beside the output, because the system's temporary folder may be in memory.
    with interruptible(), staged(out) as stage, tempfile.TemporaryFile(dir=stage.parent) as spool:
        reader = ExportReader(run, disclosure, spool)
        content = reader.read(details)
        try:
            notes = writer.write(content, stage)
        except BadValueError as error:
            raise error_at(out, str(error), error.code, error.hint) from None
    return content, reader.warnings + [warning_at(out, note, "export-note") for note in notes]


def _cannot_write(out: Path, error: OSError) -> ProblemError:
    is_full = error.errno in (errno.ENOSPC, errno.EFBIG)
    hint = "Nothing was saved. " + ("Make room, or choose another disk." if is_full else "")
    message = f"the file cannot be written: {describe_os_error(error)}"
    return error_at(out, message, "cannot-write", hint.strip())


def _warnings(run: Run, content: Content, options: argparse.Namespace) -> Iterator[Problem]:
    if flags := subject.missing_flags(content.subject):
        message = f"some of the subject's details are missing: {', '.join(flags)}"
        hint = "The file is usable, but archives such as DANDI ask for them."
        yield warning_at(options.run, message, "subject-details", hint)
    if not run.info.get("ended"):
        message = "this run was cut off, or is going on; it is exported up to its last whole rows"
        yield warning_at(options.run, message, "unfinished-run")
    if options.to == "nwb" and not (content.started or options.anonymize):
        message = "this run has no date, and NWB needs one, so the file says 1970-01-01"
        yield warning_at(options.run, message, "no-date")
    code = str(options.subject or run.info.get("subject") or "")
    if options.anonymize and len(code) > 1 and code.casefold() in options.out.stem.casefold():
        message = "the exported file's name contains the subject's code"
        yield warning_at(options.out, message, "named-file", "Rename it.")


def _summary(content: Content) -> str:
    counts = {name: rows_in(content.tables[f"{name}s"]) for name in ("trial", "epoch", "event")}
    counts["position"] = sum(rows_in(track.sheet) for track in content.tracks.values())
    counts["spike"] = sum(rows_in(unit.sheet) for unit in content.units)
    counts["signal"] = len(content.signals)
    return ", ".join(counted(count, noun) for noun, count in counts.items())
