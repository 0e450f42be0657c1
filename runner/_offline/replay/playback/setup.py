"""What the engine was told before a run, from the run's folder alone."""

from pathlib import Path
from typing import Any, NamedTuple

import decoders
from runner._setup.default_rig import default_rig
from runner._setup.plan import tables_of
from runner._system.terminal import say
from tg import Run
from tg._base.arrivals import Unit
from tg._base.problems import ProblemError, error_at, has_errors
from tg._base.rules import FIRST_RULES, RULES
from tg._engine.base.setup import Inherited, MediaFacts, Setup
from tg._engine.state.names import input_kinds
from tg._files.yaml_source import read_source
from tg._model.loading import LoadedTask, load_rig, load_task
from tg._model.rig import Rig
from tg._runfolder.plugins import plugin_warnings
from tg._runfolder.stretches import rate_of


class RecordedSetup(NamedTuple):
    loaded: LoadedTask
    rig: Rig  # A device whose plug-in is not installed here is broken, and is never opened.
    rig_data: dict[str, Any]
    setup: Setup
    files: dict[str, Path]  # The copies, by their names in the task.
    units: frozenset[Unit]  # Empty if the source did not list them.
    refresh_hz: float | None  # By which missed frames were counted.


def refusal(run: Run, message: str) -> ProblemError:
    return error_at(run.path / "run.json", message, "cannot-replay")


def inside(run: Run, name: object) -> Path:
    """Folders get shared, so one may name nothing outside itself."""
    path = (run.path / str(name)).resolve()
    if not path.is_relative_to(run.path.resolve()):
        raise refusal(run, f"it names '{name}', which is outside the run folder")
    return path


def read_recorded_setup(run: Run) -> RecordedSetup:
    """Raises ProblemError."""
    if not run.info.get("task") or run.info.get("seed") is None:
        cause = "was converted from a recorder's file" if "converted" in run.info else "is damaged"
        raise refusal(run, f"this folder {cause}, so it has no task and seed to replay")
    advice = plugin_warnings(run)
    try:
        recorded = _read(run)
    except ProblemError as error:
        raise ProblemError(*error.problems, *advice) from None
    except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise refusal(run, f"its description is damaged ({error!r})") from None
    for warning in advice:
        if warning.code == "plug-in-changed":  # One that is not loaded was not needed, then.
            say(warning)
    return recorded


def _read(run: Run) -> RecordedSetup:
    info = run.info
    if (rules := info.get("rules", FIRST_RULES)) not in range(FIRST_RULES, RULES + 1):
        raise refusal(run, f"it ran by rules {rules}, and this TG knows those up to {RULES}")
    files = {name: inside(run, copy) for name, copy in info["files"].items()}
    source = read_source(inside(run, info["task"]))
    trials, tables = source.data.get("trials") or {}, []
    for block in (trials, *(trials.get("blocks") or ())):
        if block.get("table") in files:  # One with an absolute path has moved.
            tables.append(block["table"])
            block["table"] = str(files[block["table"]])
    loaded = load_task(source, rules)
    if has_errors(source.problems):
        raise ProblemError(*source.problems)
    rig, written = default_rig(loaded)[0], {}
    if info["rig"]:
        rig = load_rig(rig_source := read_source(inside(run, info["rig"]))).rig
        written = rig_source.data
    known = {name: device for name, device in rig.inputs.items() if not device.is_broken}
    is_scripted = bool(info["script"])
    others = {*info["media"], *tables, *tables_of(rig, run.path)}
    setup = Setup(
        seed=info["seed"],
        rate=rate_of(run),
        overrides={name: _value(loaded, name, value) for name, value in info["set"].items()},
        bridges={n: float(d.get("bridge", 0)) for n, d in (written.get("inputs") or {}).items()},
        input_kinds=input_kinds(loaded, {name: device.gives for name, device in known.items()}),
        client_inputs=[n for n, d in known.items() if d.is_set_by_clients and not is_scripted],
        remote_decoders=[] if info["mode"] == "virtual" else list(rig.decoders),
        safe_levels={name: device.safe for name, device in rig.outputs.items()},
        top_levels={n: 65535 if d.is_broken else d.top_level for n, d in rig.outputs.items()},
        media={name: MediaFacts(**facts) for name, facts in info["media"].items()},
        speech_seconds=info["speech_seconds"],
        filters={name: decoders.load(files[name]) for name in files if _is_filter(name, others)},
        inherited=_inherited(run),
        rules=rules,
    )
    pairs = (unit.split(":") for unit in info.get("units") or ())
    units = frozenset((int(channel), int(unit)) for channel, unit in pairs)
    refresh_hz = (info.get("display") or {}).get("expected_hz")
    if refresh_hz is not None and not 0 < refresh_hz < 1e6:
        raise ValueError(f"{refresh_hz} is no refresh rate")
    return RecordedSetup(loaded, rig, written, setup, files, units, refresh_hz)


def _value(loaded: LoadedTask, name: str, value: Any) -> Any:
    """JSON holds NaN and infinity as text."""
    is_text = isinstance(loaded.variables[name], str)
    return float(value) if isinstance(value, str) and not is_text else value


def _is_filter(name: str, others: set[str]) -> bool:
    # A device whose plug-in is not loaded cannot say that a table is its own.
    return name not in others and not name.lower().endswith((".csv", ".tsv", ".xlsx", ".txt"))


def _inherited(run: Run) -> list[Inherited]:
    """Those that did not fit were never saved here, and did nothing."""
    listed = {(item["name"], item["origin"]): item for item in run.info.get("inherited") or ()}
    inherited = []
    for row in run.filters if listed else ():
        if row["time"] == 0 and row["action"] == "loaded":
            name, origin = row["filter"], row["detail"]
            if item := listed.get((name, origin)):
                made = decoders.load(inside(run, row["file"]))
                inherited.append(Inherited(row["decoder"], name, made, origin, item["in_use"]))
    return inherited
