"""`tg convert`: a recorder's file becomes a run folder."""

import argparse
import contextlib
import hashlib
import heapq
import itertools
import json
import platform
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import tg
from devices._formats.opening import (
    SUFFIXES,
    as_file_problem,
    companions,
    format_of,
    open_recording,
)
from devices._formats.recording import RecordedSignal, Recording, Stretch, Track, pieces, ticks_of
from runner._offline.staging import interruptible, staged_folder
from runner._recording.folder_name import refuse_if_used, writing_folder
from runner._recording.run_info import write_info
from runner._recording.table_files import TableFiles
from runner._recording.tables import TableWriter
from runner._system.terminal import say
from tg._base.arrivals import Samples, Spikes
from tg._base.problems import Problem, shorten, warning_at
from tg._base.wording import counted, free_name
from tg._files.text import write_atomically
from tg._runfolder import unobserved
from tg._runfolder.cells import encode
from tg._runfolder.rows import (
    COLUMNS,
    RUN_FORMAT,
    TRIAL_COLUMNS,
    EventRow,
    KinematicsRow,
    Row,
    SignalRows,
    SpikeRows,
)

_RATE = 1000
_FINE_RATE = 1_000_000  # Events and positions keep their own times, which lie between ticks.
_PIECE_ROWS = 20_000
_PIECE_VALUES = 1 << 20


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help=f"a {SUFFIXES} file")
    add("--out", type=Path, metavar="DIR", required=True, help="a new or empty run folder")
    add("--salvage", action="store_true", help="save the intact part of a file that is cut short")
    add("--rate", type=float, metavar="HZ", help="the rate of TDMS channels that give none")
    options = parser.parse_args(arguments)
    if options.rate is not None and not 0 < options.rate <= 1e9:
        parser.error("--rate must be above 0, and at most 1e9")
    if options.rate and options.file.suffix.lower() != ".tdms":
        parser.error("--rate is for TDMS files")
    refuse_if_used(options.out)
    with (
        open_recording(options.file, salvage=options.salvage, rate=options.rate) as recording,
        writing_folder(options.out),
        interruptible(),
        staged_folder(options.out) as folder,
    ):
        _require_space(folder, recording)
        _write_tables(folder, options.file, recording)
        write_info(folder, _describe(options.file, recording))
    for warning in _warnings(options.file, recording):
        say(warning)
    for line in _summary(options.file, recording):
        say("".join(char if char.isprintable() else "?" for char in line))
    say(f"Saved in {options.out}")
    return 0


def _require_space(folder: Path, recording: Recording) -> None:
    needed = sum(np.dtype(s.dtype).itemsize * s.samples * len(s.units) for s in recording.signals)
    if needed > (free := shutil.disk_usage(folder).free):
        raise OSError(f"the signals need {needed / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB are free")


def _write_tables(folder: Path, source: Path, recording: Recording) -> None:
    with contextlib.closing(TableFiles(folder, COLUMNS)) as files:
        recorder = TableWriter(files, _FINE_RATE)

        def write(rows: Iterable[Row]) -> None:
            recorder.add(rows)
            if failure := recorder.flush(0, everything=True):
                raise failure

        for name in COLUMNS.keys() - {"trials"}:
            files.add(name, COLUMNS[name])
        for cells in _trial_lines(recording):
            files.add("trials", cells)
        write(())
        tracks = itertools.starmap(_position_rows, recording.tracks.items())
        positions = heapq.merge(*tracks, key=lambda row: row.tick)
        rows = itertools.chain[Row](_event_rows(recording), positions)
        while some := list(itertools.islice(rows, _PIECE_ROWS)):
            write(some)
        for first in range(0, len(recording.spikes), _PIECE_ROWS):
            write(_spike_rows(recording.spikes[first : first + _PIECE_ROWS]))
        for row in _signal_rows(source, recording):
            write([row])
        files.sync()
    if recording.unobserved:
        table = unobserved.table_of(recording.unobserved)
        write_atomically(folder / unobserved.FILE, table.encode())
    by_name = {one.name: one for one in recording.signals}
    for path in folder.glob("signals/*.json"):
        _add_rates(path.with_suffix(".tsv"), by_name[json.loads(path.read_bytes())["name"]])


def _add_rates(table: Path, one: RecordedSignal) -> None:
    if any(stretch.rate for stretch in one.stretches):
        rates = ["rate", *(encode(piece.rate or one.rate) for _, piece in _pieces(one))]
        lines = zip(table.read_text(encoding="utf-8").splitlines(), rates, strict=True)
        write_atomically(table, "".join(f"{line}\t{rate}\n" for line, rate in lines).encode())


def _trial_lines(recording: Recording) -> Iterator[list[str]]:
    """The file's own `outcome` is the trial's. Its other columns give way to the fixed ones."""
    own = [name for trial in recording.trials[:1] for name in trial.columns if name != "outcome"]
    taken = {*TRIAL_COLUMNS, *own}
    headings = [free_name(f"{name}_", taken) if name in TRIAL_COLUMNS else name for name in own]
    yield [encode(heading, is_text_column=True) for heading in (*TRIAL_COLUMNS, *headings)]
    for number, (start, stop, columns) in enumerate(recording.trials, 1):
        outcome = "" if columns.get("outcome") is None else str(columns["outcome"])
        yield [
            *map(encode, (number, round(start, 6), round(stop, 6))),
            encode(outcome, is_text_column=True),
            *map(encode, (None, *(columns[name] for name in own))),
        ]


def _event_rows(recording: Recording) -> Iterator[EventRow]:
    starts = np.array([trial.start for trial in recording.trials])
    order = np.argsort(starts, kind="stable")
    started = starts[order].searchsorted([event.time for event in recording.events], side="right")
    trials = np.concatenate([[0], order + 1])[started].tolist()
    for (time, name, value), trial in zip(recording.events, trials, strict=True):
        yield EventRow(round(time * _FINE_RATE), time, trial, "", "recorder", name, value)


def _position_rows(name: str, track: Track) -> Iterator[KinematicsRow]:
    """As a target's, which is what decoders are trained on."""
    has_z = not np.isnan(track.positions[:, 2]).all()
    for time, position in zip(map(float, track.times), track.positions, strict=True):
        x, y, z = position.tolist()
        tick, nothing = round(time * _FINE_RATE), (None, None, None, None)
        yield KinematicsRow(tick, name, x, y, z if has_z else None, *nothing, "target", time)


def _spike_rows(spikes: Any) -> Iterator[SpikeRows]:
    rows = zip(ticks_of(spikes["time"], _RATE).tolist(), spikes.tolist(), strict=True)
    for tick, together in itertools.groupby(rows, key=lambda row: row[0]):
        times, channels, units, device_times = zip(*(row[1] for row in together), strict=True)
        pairs = list(zip(channels, units, strict=True))
        yield SpikeRows(tick, Spikes(list(times), pairs, list(device_times)))


def _pieces(one: RecordedSignal) -> Iterator[tuple[int, Stretch]]:
    return pieces(one.stretches, one.rate, max(_PIECE_VALUES // len(one.units), 1))


def _signal_rows(source: Path, recording: Recording) -> Iterator[SignalRows]:
    for one in recording.signals:
        facts = {"dtype": one.dtype, "channel_names": one.channel_names, "units": one.units}
        for first, piece in _pieces(one):
            with as_file_problem(source), np.errstate(all="ignore"):
                data = one.read(first, first + piece.samples).astype(one.dtype)
                if data.shape != (piece.samples, len(one.units)):
                    raise ValueError(f"'{one.name}' has fewer samples than the file says")
            tick = int(ticks_of(piece.time + piece.seconds(one.rate), _RATE))
            samples = Samples(one.name, piece.time, piece.device_time, one.rate, data, facts=facts)
            yield SignalRows(tick, samples)


def _units(recording: Recording) -> list[str]:
    pairs = np.unique(recording.spikes[["channel", "unit"]]).tolist()
    return [f"{channel}:{unit}" for channel, unit in pairs]


def _warnings(source: Path, recording: Recording) -> list[Problem]:
    warnings = [warning_at(source, note, "recording-note") for note in recording.notes]
    if recording.cut:
        message = f"{recording.cut}; only what came before is saved"
        warnings.append(warning_at(source, message, "cut-recording"))
    return warnings


def _describe(source: Path, recording: Recording) -> dict[str, Any]:
    with as_file_problem(source), source.open("rb") as file:
        checksum, size = hashlib.file_digest(file, "sha256").hexdigest(), file.tell()
    info = {
        "format": RUN_FORMAT,
        "versions": {"tg": tg.__version__, "python": platform.python_version()},
        "name": source.stem,
        "mode": "converted",
        "started": recording.date,
        "ended": "error" if recording.cut else "completed",
        "reason": recording.cut or "the recording was over",
        "rate": _RATE,
        "duration": int(ticks_of(recording.duration, _RATE)) / _RATE,
        "units": _units(recording),
        "warnings": [str(warning) for warning in _warnings(Path(source.name), recording)],
        "converted": {
            "file": source.name,
            "sha256": checksum,
            "bytes": size,
            "format": format_of(source).title,
            "device_start": recording.start,
            "words": recording.words,
            "salvaged": recording.cut is not None,
        },
    }
    if len(lengths := {track.unit for track in recording.tracks.values()}) == 1:
        info["workspace"] = {"units": lengths.pop()}
    return info


def _summary(source: Path, recording: Recording) -> Iterator[str]:
    yield f"{source.name}: {format_of(source).title}, {recording.duration:.6g} s"
    of_units = f" of {counted(len(_units(recording)), 'unit')}" if len(recording.spikes) else ""
    yield f"  {counted(len(recording.spikes), 'spike')}{of_units}"
    counts = Counter(event.name for event in recording.events).most_common()
    names = shorten(", ".join(f"{name} ({count:,})" for name, count in counts), 200)
    yield f"  {counted(len(recording.events), 'event')}" + f": {names}" * bool(names)
    if recording.trials:
        yield f"  {counted(len(recording.trials), 'trial')}"
    for name, track in recording.tracks.items():
        yield f"  {counted(len(track.times), 'position')} of '{name}'"
    if gaps := len(recording.unobserved):
        yield f"  {counted(gaps, 'unobserved interval')}, listed in {unobserved.FILE}"
    for one in recording.signals:
        size = f"{counted(len(one.units), 'channel')}, {counted(one.samples, 'sample')}"
        parts = f", in {len(one.stretches):,} stretches" * (len(one.stretches) > 1)
        yield f"  signal '{one.name}': {size} at {one.rate:,g} Hz{parts}"
    if others := companions(source):
        yield f"Other files of this recording, not converted: {', '.join(others)}"
