"""The rig of a run that names none: the mouse, keys, logged outputs and a simulated cortex."""

import itertools
import string
from pathlib import Path

from tg._check.foresight import Foresight
from tg._files.yaml_source import Source
from tg._kinds.input_conditions import KeyPress
from tg._model.loading import LoadedTask, load_rig
from tg._model.rig import RIG_FORMAT, Rig


def keys_of(loaded: LoadedTask) -> set[str]:
    """The keys that the task's conditions are known to wait for."""
    foresight = Foresight(loaded, {})
    presses = (item for item in loaded.items if isinstance(item, KeyPress))
    return {key for press in presses for key in foresight.of(press, "key").values}


def stand_in_rig(loaded: LoadedTask) -> tuple[Rig, list[str]]:
    """The rig, and what stands in for what, in words."""
    wiring, taken = loaded.wiring, keys_of(loaded)
    candidates = ("space", *string.digits[1:], *string.ascii_lowercase)
    free = [key for key in candidates if key not in taken] or ["space"]
    keys = dict(zip(wiring.digitals, itertools.cycle(free)))
    inputs = {name: {"device": "mouse"} for name in wiring.positions}
    inputs |= {name: {"device": "key", "key": key} for name, key in keys.items()}
    outputs = {name: {"device": "log"} for name in wiring.lines}
    data = {"format": RIG_FORMAT, "inputs": inputs, "outputs": outputs}
    if loaded.task.decoders:
        driver = next(iter(wiring.positions), "hand")
        inputs[driver] = {"device": "mouse"}
        data["neural"] = {"source": "cortex", "input": driver}
    words = [
        f"{name} is the mouse" for name, device in inputs.items() if device["device"] == "mouse"
    ]
    words += [f"{name} is the key '{key}'" for name, key in keys.items()]
    return load_rig(Source(Path(), "", data)).rig, words
