"""A rig like a lab's own, with each piece of hardware replaced by a simulated twin."""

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
from tg._model.loading import LoadedTask
from tg._model.rig import Rig

_SIMULATORS = ("cortex", "ecog", "parietal")
_USUAL_UNITS, _USUAL_CHANNELS = 96, 32


def write_simulated_rig(checked: Checked, folder: Path) -> Path:
    """For a task and rig with no errors. Hands become the mouse, levers keys, and outputs logs."""
    assert checked.task is not None
    data = default_rig_data(checked.task)
    real = checked.rig.rig if checked.rig else None
    if checked.rig:
        _copy_what_matters(checked.rig.rig, checked.rig.source.data, data)
    if (neural := data.get("neural")) and checked.rig and real and real.neural:
        if real.neural.kind in _SIMULATORS:
            neural = data["neural"] = dict(checked.rig.source.data["neural"])
            if "tuning" in neural:
                table = resolve(str(neural["tuning"]), checked.rig.source.path.parent)
                neural["tuning"] = str(table.absolute())
            if driver := getattr(real.neural, "input", None):
                data["inputs"].setdefault(driver, {"device": "mouse"})
        else:
            _match_the_recorder(checked, real, neural, folder)
    (path := folder / "twin-rig.yaml").write_text(yaml_writer.block(data), encoding="utf-8")
    return path


def _copy_what_matters(real: Rig, written: dict[str, Any], data: dict[str, Any]) -> None:
    data["rate"] = real.rate
    data["display"] = {k: v for k, v in (written.get("display") or {}).items() if k != "photodiode"}
    for name, twin in data["inputs"].items():
        if device := real.inputs.get(name):
            is_harmless = device.is_sensed_by_window or device.kind in ("subject", "robot")
            twin |= written["inputs"][name] if is_harmless else {"bridge": device.bridge}
            if is_harmless and "key" not in written["inputs"][name]:
                twin.pop("key", None)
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


def _match_the_recorder(checked: Checked, real: Rig, neural: dict[str, Any], folder: Path) -> None:
    from devices._simulators.tuning import random_tuning

    assert checked.task is not None
    task, named = checked.task.task, set(_named_units(checked, checked.task))
    if neural["source"] == "ecog":
        wanted = [f for d in task.decoders.values() if (f := d.traits.features)]
        needed = [channel for channel, _ in named] + [c for f in wanted for c in f.channels or ()]
        needed += [f.grid[0] * f.grid[1] for f in wanted if f.grid]
        channels, rate = (getattr(real.neural, key, None) for key in ("channels", "rate"))
        neural["channels"] = channels if type(channels) is int else max([_USUAL_CHANNELS, *needed])
        neural |= {"rate": min(max(round(rate), 300), 30_000)} if rate else {}
        neural["signal"] = next((f.signal for f in wanted if f.signal), "ecog")
    elif neural["source"] == "cortex":
        usual = [(channel, 1) for channel in range(1, _USUAL_UNITS + 1)]
        if others := sorted(named - set(usual)):
            units = usual + others
            tuning = random_tuning(len(units), 20, 40 / task.workspace.width, 2, seed=0)
            tuning.units = units
            (folder / "twin-units.tsv").write_text(tuning.as_table(), encoding="utf-8")
            neural["tuning"] = "twin-units.tsv"
