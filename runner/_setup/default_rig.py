"""The rig of a run that names none: the mouse, keys, logged outputs and a simulated cortex."""

import itertools
import string
from pathlib import Path
from typing import Any

from tg._check.possible_values import PossibleValues
from tg._files.yaml_source import Source
from tg._model.loading import LoadedTask, load_rig
from tg._model.rig import RIG_FORMAT, Rig
from tg._model.roles import KeyRole


def keys_of(loaded: LoadedTask) -> set[str]:
    """The keys that the task's conditions are known to wait for."""
    possible = PossibleValues(loaded, {})
    keys = (use for use in loaded.uses if isinstance(use.role, KeyRole))
    return {key for use in keys for key in possible.of_written(use.role, use.value).values}


def default_rig_data(loaded: LoadedTask) -> dict[str, Any]:
    """As a rig file would have it."""
    wiring, taken = loaded.wiring, keys_of(loaded)
    candidates = ("space", *string.digits[1:], *string.ascii_lowercase)
    free = itertools.cycle([key for key in candidates if key not in taken] or ["space"])
    inputs = {name: {"device": "mouse"} for name in wiring.positions}
    inputs |= {name: {"device": "key", "key": next(free)} for name in wiring.digitals}
    outputs = {name: {"device": "log"} for name in wiring.lines}
    data = {"format": RIG_FORMAT, "inputs": inputs, "outputs": outputs}
    decoders = [decoder.traits for decoder in loaded.task.decoders.values()]
    if goal := next((d.train_on for d in decoders if d.gives == "goal"), None):
        data["neural"] = {"source": "parietal", "target": goal}
    elif decoders:
        driver = next(iter(wiring.positions), "hand")
        inputs[driver] = {"device": "mouse"}
        wants_samples = any(d.takes == "samples" for d in decoders)
        data["neural"] = {"source": "ecog" if wants_samples else "cortex", "input": driver}
    return data


def default_rig(loaded: LoadedTask) -> tuple[Rig, list[str]]:
    """The rig, and what stands in for each input, in words."""
    data = default_rig_data(loaded)
    return load_rig(Source(Path(), "", data)).rig, stand_in_words(data)


def stand_in_words(data: dict[str, Any]) -> list[str]:
    return [
        f"{name} is the key '{device['key']}'" if "key" in device else f"{name} is the mouse"
        for name, device in data["inputs"].items()
    ]
