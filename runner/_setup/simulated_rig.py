"""A rig like a lab's own, with each piece of hardware replaced by a simulator."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import decoders
from decoders._training.units import UnitRole
from runner._setup.default_rig import default_rig_data
from tg._check.checker import Checked
from tg._files import yaml_writer
from tg._files.text import resolve
from tg._model.loading import LoadedRig, LoadedTask
from tg._model.rig import Device, NeuralSource
from tg._model.roles import PathRole
from tg._model.settings import uses

_USUAL_UNITS, _USUAL_CHANNELS = 96, 32


def write_simulated_rig(checked: Checked, folder: Path) -> Path:
    """For a task and rig with no errors. Hands become the mouse, levers keys, and outputs logs."""
    assert checked.task is not None
    data = default_rig_data(checked.task)
    if rig := checked.rig:
        _copy_what_matters(rig, data)
        if "neural" in data and (source := rig.rig.neural):
            if source.is_simulator:
                data["neural"] = _movable(source, rig.source.data["neural"], rig)
                if source.driving_input:
                    data["inputs"].setdefault(source.driving_input, {"device": "mouse"})
            else:
                _match_recorder(checked, source, data["neural"], folder)
    (path := folder / "twin-rig.yaml").write_text(yaml_writer.block(data), encoding="utf-8")
    return path


def _movable(device: Device, written: dict[str, Any], rig: LoadedRig) -> dict[str, Any]:
    """The device's entry with absolute paths, for a rig in another folder."""
    files = (u for u in uses(device) if isinstance(u.role, PathRole) and not u.spec.container)
    home = rig.source.path.parent
    return written | {use.spec.key: str(resolve(use.value, home).absolute()) for use in files}


def _copy_what_matters(rig: LoadedRig, data: dict[str, Any]) -> None:
    real, written = rig.rig, rig.source.data
    data["rate"] = real.rate
    data["display"] = {k: v for k, v in (written.get("display") or {}).items() if k != "photodiode"}
    for name, entry in data["inputs"].items():
        if (device := real.inputs.get(name)) is None:
            continue
        if device.is_sensed_by_window or device.is_simulator:
            data["inputs"][name] = _movable(device, written["inputs"][name], rig)
        else:
            entry["bridge"] = device.bridge
    data["outputs"] = {
        name: {"device": "log", "safe": line.safe}
        | ({"max_high": line.max_high, "rest": line.rest_s} if line.max_high else {})
        for name, line in real.outputs.items()
    }


def _named_units(checked: Checked, loaded: LoadedTask) -> Iterator[tuple[int, int]]:
    """Those that the task lists, and those that its saved filters read."""
    for use in (use for use in loaded.uses if isinstance(use.role, UnitRole)):
        yield use.value[0], 1 if use.value[1] is None else use.value[1]
    for name, (medium, _) in checked.media.files.items():
        with contextlib.suppress(ValueError):  # The run says what is wrong with the file.
            if medium == "filter":
                yield from decoders.load(resolve(name, loaded.source.path.parent)).units


def _match_recorder(
    checked: Checked, real: NeuralSource, neural: dict[str, Any], folder: Path
) -> None:
    from devices._simulators.tuning import random_tuning

    assert checked.task is not None
    task, named = checked.task.task, set(_named_units(checked, checked.task))
    simulator = NeuralSource.class_of(neural["source"])
    assert simulator is not None and issubclass(simulator, NeuralSource)
    if simulator.gives_samples:
        wanted = [f for d in task.decoders.values() if (f := d.traits.features)]
        needed = [channel for channel, _ in named] + [c for f in wanted for c in f.channels or ()]
        needed += [f.grid[0] * f.grid[1] for f in wanted if f.grid]
        channels, rate = real.sampling
        neural["channels"] = channels or max([_USUAL_CHANNELS, *needed])
        neural |= {"rate": min(max(round(rate), 300), 30_000)} if rate else {}
        neural["signal"] = next((f.signal for f in wanted if f.signal), "ecog")
    elif "input" in neural:  # Units that follow a hand.
        usual = [(channel, 1) for channel in range(1, _USUAL_UNITS + 1)]
        if others := sorted(named - set(usual)):
            units = usual + others
            tuning = random_tuning(len(units), 20, 40 / task.workspace.width, 2, seed=0)
            tuning.units = units
            (folder / "twin-units.tsv").write_text(tuning.as_table(), encoding="utf-8")
            neural["tuning"] = "twin-units.tsv"
