"""`tg calibrate`: shows points, and writes the map from an input to them into the rig."""

import argparse
import datetime
import math
import statistics
import tempfile
from pathlib import Path
from typing import Any

from devices._base.calibration import calibration_of
from editor._document import edits
from editor._document.patch import patched
from runner._run.command import run
from runner._setup.plan import RunOptions
from runner._system.arguments import between, port_number
from runner._system.terminal import say
from runner._tick.rig_reader import checked_rig
from tg import Run, read_run
from tg._base.figures import Point
from tg._base.problems import BadValueError, ProblemError, suggest
from tg._check.checker import check
from tg._files import yaml_writer
from tg._files.text import describe_os_error, encoded_like, write_atomically
from tg._model.rig import CalibratedInput
from tg._model.task import Workspace

_REACH = 0.4  # Of the workspace, from its centre.
_STEADY_S = 0.1
_TOLERANCE = 0.04  # Of its width.
_OWN_AXES = ("device_x", "device_y", "device_z")


def _points(workspace: Workspace, count: int, axes: int) -> list[Point]:
    if axes == 1:
        shares = [(2 * step / (count - 1) - 1, 0.0) for step in range(count)]
    elif count == 5:
        shares = [(0, 0), (-1, 1), (1, 1), (1, -1), (-1, -1)]
    else:
        steps = [2 * step / (math.isqrt(count) - 1) - 1 for step in range(math.isqrt(count))]
        shares = [(across, -down) for down in steps for across in steps]
    return [(x * _REACH * workspace.width, y * _REACH * workspace.height) for x, y in shares]


def _task(name: str, workspace: Workspace, points: list[Point]) -> dict[str, Any]:
    """No cursor is shown: one that is wrong would lead the subject away from the point."""
    size = workspace.width / 40
    taken = [{"when": "key", "key": "space"}, {"when": "expression", "test": "probe.valid"}]
    prompt = f"Point {{trial}} of {len(points)}: hold still on it, and press space"
    return {
        "format": 1,
        "name": f"Calibration of {name}",
        "workspace": {key: getattr(workspace, key) for key in ("width", "height", "units")},
        "trials": {"rows": [{"across": x, "up": y} for x, y in points]},
        "targets": {
            "probe": {"input": name},
            "ring": {"shape": "circle", "radius": size, "x": "across", "y": "up", "color": "gold"},
            "dot": {"shape": "circle", "radius": size / 6, "input": "ring", "color": "black"},
            "prompt": {"shape": "text", "text": prompt, "height": size, "y": workspace.height / 10},
            "lost": {
                "shape": "text",
                "text": "No signal",
                "height": size,
                "y": -workspace.height / 10,
                "color": "red",
                "visible": "not probe.valid",
            },
        },
        "start": "point",
        "epochs": {
            "point": {
                "events": [{"do": "end_trial", "outcome": "taken"}, {"do": "start_trial"}],
                "conditions": [{"when": "all", "of": taken, "goto": "point"}],
            }
        },
    }


def _readings(recorded: Run, name: str) -> list[Point]:
    """The median of the device's own coordinates just before each press."""
    rows = [row for row in recorded.kinematics if (row["name"], row["of"]) == (name, "input")]
    rows = [row for row in rows if math.isfinite(row["x"])]
    readings = []
    for trial in recorded.trials:
        before = [row for row in rows if row["time"] <= trial["stop"]]
        since = max(trial["stop"] - _STEADY_S, trial["start"])
        # A device that reports only changes was last at its latest value, however it got there.
        is_streaming = before[-1]["time"] > trial["stop"] - _STEADY_S / 4
        steady = [row for row in before if is_streaming and row["time"] > since] or before[-1:]
        axes = [axis for axis in _OWN_AXES if steady[-1][axis] is not None]
        readings.append(tuple(statistics.median(row[axis] for row in steady) for axis in axes))
    return readings


def _workspace(task: Path | None) -> Workspace:
    if task is None:
        return Workspace.model_construct()
    checked = check(task)
    if checked.task is None or checked.has_errors:
        raise ProblemError(*checked.problems)
    return checked.task.task.workspace


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add = parser.add_argument
    add("rig", type=Path, metavar="RIG", help="the fit is written into this file")
    add("input", nargs="?", metavar="INPUT", help="a position input; by default the only one")
    add("--task", type=Path, help="use its workspace; by default 40 by 30 cm")
    add("--points", type=int, choices=(5, 9, 16, 25), default=9)
    add("--tolerance", type=between(0, 1e6), metavar="LENGTH", help="the largest error to accept")
    add("--port", type=port_number, metavar="N", help="for a console to attach, and press space")
    given = parser.parse_args(arguments)
    listed = checked_rig(given.rig).rig.inputs.items()
    inputs = {n: d for n, d in listed if isinstance(d, CalibratedInput) and d.gives == "position"}
    names = list(inputs)
    if (name := given.input or "".join(names if len(names) == 1 else ())) not in names:
        hint = suggest(name, names) or "The rig has none that comes from a device."
        raise BadValueError("name a position input that can be calibrated", hint, "unknown-input")
    workspace, axes = _workspace(given.task), len(inputs[name].position_channels)
    points = _points(workspace, given.points, axes)
    with tempfile.TemporaryDirectory(prefix="tg-") as scratch:
        task = Path(scratch, "calibration.yaml")
        task.write_text(yaml_writer.block(_task(name, workspace, points)), encoding="utf-8")
        outcome = run(RunOptions(task, given.rig, port=given.port, only_input=name))
    try:
        if outcome.ending.how != "completed":
            raise BadValueError("not every point was taken")
        readings = [own[:axes] for own in _readings(read_run(outcome.folder), name)]
        calibration = _checked_calibration(readings, points, workspace, given.tolerance)
        _store(given.rig, name, calibration)
    except BadValueError as error:
        hint = f"{error.hint} {given.rig} is unchanged, and so is any earlier calibration in it."
        raise BadValueError(
            f"THE CALIBRATION FAILED: {error}", hint.strip(), "calibration-failed"
        ) from None
    say(f"Calibrated '{name}', with an error of {calibration['error']:g} {workspace.units}.")
    return 0


def _checked_calibration(
    readings: list[Point], points: list[Point], workspace: Workspace, tolerance: float | None
) -> dict[str, Any]:
    rows, misses = calibration_of(readings, points)
    error = float(f"{math.sqrt(statistics.fmean(miss**2 for miss in misses)):.3g}")
    if error > (limit := tolerance or _TOLERANCE * workspace.width):
        hint = f"Point {misses.index(max(misses)) + 1} was furthest out. Try again."
        raise BadValueError(
            f"its error is {error:g} {workspace.units}, over the {limit:g} allowed", hint
        )
    facts = {"units": workspace.units, "error": error, "points": len(points)}
    return dict(zip("xyz", rows, strict=False)) | facts | {"date": str(datetime.date.today())}


def _store(path: Path, name: str, calibration: dict[str, Any]) -> None:
    source = checked_rig(path).source  # Again, in case it was edited meanwhile.
    text = patched(
        source, edits.put(source.data, ("inputs", name, "calibration"), calibration)
    ).text
    try:
        write_atomically(path, encoded_like(text, path.read_bytes()))
    except OSError as error:
        raise BadValueError(f"the rig cannot be written: {describe_os_error(error)}") from None
