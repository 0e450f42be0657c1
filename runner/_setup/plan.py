"""Everything that a run needs, gathered and checked before anything starts."""

import secrets
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from devices._local.script import Sample, ScriptInputs, read_script
from runner._setup.default_rig import default_rig, default_rig_data
from runner._setup.media import Media, prepare_media
from tg._base import limits
from tg._base.problems import Address, BadValueError, Place, Problem, ProblemError, has_errors
from tg._check.checker import check
from tg._engine.base.setup import Inherited, Setup
from tg._engine.commands.validation import require_settable, typed_value
from tg._engine.state.names import input_kinds
from tg._files import text as text_files
from tg._files import yaml_writer
from tg._files.scalars import Value, parse_word
from tg._files.yaml_source import Source, read_source
from tg._model.loading import LoadedTask
from tg._model.rig import Rig
from tg._model.roles import PathRole
from tg._model.settings import uses, walk
from tg._model.task import Variable
from tg._runfolder.rows import FAULTS_COLUMN, MISSED_FRAMES_COLUMN, TRIAL_COLUMNS, added_column

Mode = Literal["window", "headless", "virtual"]


@dataclass(frozen=True)
class RunOptions:
    task: Path
    rig: Path | None = None
    mode: Mode = "window"
    subject: str = ""
    seed: int | None = None
    settings: Mapping[str, str] = field(default_factory=dict)  # As typed after --set.
    out: Path | None = None
    runs: Path = Path("runs")  # Where a folder is made if `out` is not given.
    duration: float | None = None
    script: Path | None = None
    investigator: str = ""
    run_number: int | None = None
    port: int | None = None
    opens_console: bool = False
    waits: bool = False  # For the operator's `start`.
    display: Mapping[str, Any] = field(default_factory=dict)  # In place of the rig's settings.
    only_input: str | None = None  # Of the rig, use just this, uncalibrated, and the display.
    # Entries that the operator has put in place of the rig's and the task's.
    inputs: Mapping[str, Any] = field(default_factory=dict)
    decoders: Mapping[str, Any] = field(default_factory=dict)
    # For a step of a protocol.
    inherited: Sequence[Inherited] = ()
    first_seed: int | None = None  # Keeps a simulated cortex as it was in earlier steps.
    facts: Mapping[str, Any] = field(default_factory=dict)  # For run.json.
    exposed: Mapping[str, Variable] | None = None  # All that clients may change, with its limits.


@dataclass(frozen=True)
class Plan:
    options: RunOptions
    loaded: LoadedTask
    rig: Rig
    rig_source: Source | None
    setup: Setup
    media: Media
    script: dict[int, list[Sample]] | None
    warnings: list[Problem]
    stand_ins: list[str]  # What is not real in this run, in words.
    scratch: Path
    copies: Mapping[str, Path]  # In `scratch`, of each file as it was loaded, by its absolute path.
    continues: str | None = None  # The folder of the run that the operator changed from.

    @property
    def title(self) -> str:
        return self.loaded.task.name or self.options.task.stem

    @property
    def has_server(self) -> bool:
        return self.options.mode == "window" or self.options.port is not None

    @property
    def rig_folder(self) -> Path:
        return self.options.rig.parent if self.options.rig else Path()

    @property
    def marks_faults(self) -> bool:
        """Whether trials.tsv has the column for them: only if something can be lost or stall."""
        rig = self.rig
        has_hardware = any(d and d.is_hardware for d in (*rig.inputs.values(), rig.neural))
        return self.options.mode != "virtual" or has_hardware or bool(rig.decoders)

    @property
    def trial_columns(self) -> tuple[str, ...]:
        variables = self.loaded.variables
        added = *[FAULTS_COLUMN] * self.marks_faults, MISSED_FRAMES_COLUMN
        return *TRIAL_COLUMNS, *variables, *(added_column(name, variables) for name in added)

    def rig_place(self, address: Address) -> Place:
        """Where the rig says something; the task's file if there is no rig."""
        if self.rig_source is None:
            return Place(str(self.options.task))
        return self.rig_source.place(address)


def make_plan(options: RunOptions, scratch: Path) -> Plan:
    """Raises ProblemError with every problem found. `scratch` must last as long as the run."""
    try:
        copies = text_files.Copies({}, scratch := Path(tempfile.mkdtemp(dir=scratch)).absolute())
    except OSError as error:
        raise ProblemError(text_files.cannot_copy(options.task, error)) from None
    with copies.in_use():
        return _make_plan(options, scratch, copies)


def tables_of(rig: Rig, rig_path: Path | None) -> dict[str, Path]:
    """By their names in the rig."""
    return {
        use.value: text_files.resolve(use.value, rig_path.parent)
        for item in walk(rig)
        for use in uses(item)
        if isinstance(use.role, PathRole) and use.role.is_table and rig_path
    }


def _make_plan(options: RunOptions, scratch: Path, copies: text_files.Copies) -> Plan:
    typed = {name: parse_word(text.strip()) for name, text in options.settings.items()}
    text = _amended(options.task, "decoders", options.decoders)
    rig_path, rig_text = options.rig, _amended(options.rig, "inputs", options.inputs)
    if options.inputs and rig_path is None:
        rig_path, rig_text = Path("rig.yaml"), _amended_stand_in(options, text)
    if options.only_input and rig_path:
        rig_text = _reduced(read_source(rig_path).data, options.only_input)
    is_scripted = bool(options.script)
    checked = check(
        options.task, rig_path, text=text, rig_text=rig_text, overrides=typed, scripted=is_scripted
    )
    problems, loaded = checked.problems, checked.task
    if loaded is None or checked.has_errors:
        raise ProblemError(*problems)
    overrides = _overrides(options.settings, loaded, problems)
    rig, stand_ins = (checked.rig.rig, []) if checked.rig else default_rig(loaded)
    rig = rig.model_copy(update={"display": rig.display.model_copy(update=options.display)})
    if checked.rig and options.mode == "virtual":
        problems += _refuse_hardware(rig, checked.rig.source, is_scripted=is_scripted)
    script = None
    if options.script:
        try:
            text_files.read_bytes(options.script, limits.TABLE_BYTES, may_be_pipe=True)
            script = read_script(options.script, script_inputs(loaded, rig), rig.rate, problems)
        except ProblemError as error:
            problems += error.problems
    for table in tables_of(rig, options.rig).values():  # Their devices read them later.
        text_files.read_bytes(table, limits.TABLE_BYTES)
    media = prepare_media(checked.media, loaded.source, copies, scratch, problems)
    if has_errors(problems):
        raise ProblemError(*problems)
    stand_ins = stand_ins_of(rig, stand_ins, options.mode, is_scripted=is_scripted)
    fed = [name for name, device in rig.inputs.items() if device.is_set_by_clients]
    setup = Setup(
        seed=secrets.randbelow(2**31) if options.seed is None else options.seed,
        rate=rig.rate,
        overrides=overrides,
        bridges={name: device.bridge for name, device in rig.inputs.items()},
        input_kinds=input_kinds(loaded, {n: device.gives for n, device in rig.inputs.items()}),
        client_inputs=[] if options.script else fed,
        remote_decoders=[] if options.mode == "virtual" else list(rig.decoders),
        safe_levels={name: device.safe for name, device in rig.outputs.items()},
        top_levels={name: device.top_level for name, device in rig.outputs.items()},
        media={name: file.facts for name, file in media.files.items() if file.medium != "filter"},
        filters=media.filters,
        inherited=options.inherited,
        first_seed=options.first_seed,
        speech_seconds={phrase: seconds for phrase, (_, seconds) in media.phrases.items()},
    )
    source = checked.rig.source if checked.rig else None
    kept = copies.paths
    return Plan(
        options, loaded, rig, source, setup, media, script, problems, stand_ins, scratch, kept
    )


def stand_ins_of(rig: Rig, defaults: list[str], mode: Mode, *, is_scripted: bool) -> list[str]:
    """What is not real in a run. `defaults` say what the inputs are when there is no rig file."""
    sensed = [name for name, device in rig.inputs.items() if device.is_sensed_by_window]
    if is_scripted:
        defaults = ["the inputs come from a script"]
    elif mode != "window" and sensed:
        defaults = [f"with no window and no script there is no signal on {', '.join(sensed)}"]
    inputs = () if is_scripted else rig.inputs.items()
    devices = *inputs, *rig.outputs.items(), ("neural", rig.neural)
    return defaults + [f"{n} is {d.stands_in_as}" for n, d in devices if d and d.stands_in_as]


def _with_entries(data: Any, section: str, entries: Mapping[str, Any]) -> str | None:
    if not isinstance(data, dict) or not isinstance(known := data.get(section) or {}, dict):
        return None  # The checker says what is wrong with the file.
    replaced = {name: entries.get(name, old) for name, old in known.items()}
    return yaml_writer.block(data | {section: replaced})


def _reduced(rig: dict[str, Any], name: str) -> str:
    entry = {key: value for key, value in rig["inputs"][name].items() if key != "calibration"}
    display = {key: part for key, part in (rig.get("display") or {}).items() if key != "photodiode"}
    kept = {key: rig[key] for key in ("format", "rate", "lsl", "network") if key in rig}
    return yaml_writer.block(kept | {"display": display, "inputs": {name: entry}})


def _amended(path: Path | None, section: str, entries: Mapping[str, Any]) -> str | None:
    """The file's text with the operator's entries, or None if it serves as it is."""
    return _with_entries(read_source(path).data, section, entries) if path and entries else None


def _amended_stand_in(options: RunOptions, task_text: str | None) -> str | None:
    checked = check(options.task, text=task_text)
    if checked.task is None or checked.has_errors:
        raise ProblemError(*checked.problems)
    return _with_entries(default_rig_data(checked.task), "inputs", options.inputs)


def _overrides(
    settings: Mapping[str, str], loaded: LoadedTask, problems: list[Problem]
) -> dict[str, Value]:
    overrides = {}
    trials = loaded.task.trials
    for name, text in settings.items():
        value = typed_value(loaded, name, text)
        place = loaded.source.place(("variables", name), key=True)
        try:
            require_settable(loaded, name, value)
        except BadValueError as error:
            problems.append(Problem(place, f"--set: {error}", error.code, error.hint))
            continue
        overrides[name] = value
        if any(name in b.columns for b in loaded.blocks) or (trials and name in trials.staircases):
            message = f"--set: '{name}' gets a new value from 'trials' as soon as a trial starts"
            problems.append(Problem(place, message, "no-effect", severity="warning"))
    return overrides


def _refuse_hardware(rig: Rig, source: Source, *, is_scripted: bool) -> list[Problem]:
    inputs = [pair for pair in rig.inputs.items() if pair[1].is_hardware and not is_scripted]
    hint = "Leave out --rig, or use --headless to run in real time."
    return [
        Problem(
            source.place(device.address, key=True),
            f"--virtual refuses real hardware, and '{name}' is a {device.kind} device",
            "hardware-in-virtual-time",
            hint,
        )
        for name, device in (*inputs, *rig.outputs.items(), ("neural", rig.neural))
        if device and (device.is_hardware or not device.stands_in_as)
    ]


def script_inputs(loaded: LoadedTask, rig: Rig) -> ScriptInputs:
    positions = dict.fromkeys(loaded.wiring.positions)
    levels = dict.fromkeys([*loaded.wiring.digitals, *loaded.buttons])
    for name, device in rig.inputs.items():
        if name not in loaded.wiring.inputs:
            (positions if device.gives == "position" else levels)[name] = None
        levels |= {f"{name}.{button}": None for button in device.button_names}
    return ScriptInputs(positions, levels)
