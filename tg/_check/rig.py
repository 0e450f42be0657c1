"""Whether a rig is sound, and has what a task needs."""

import itertools
import os

from tg._check.foresight import Foresight
from tg._files.text import resolve, suggest_file
from tg._kinds.input_conditions import Button
from tg._kinds.line_events import Code, LineEvent, Output, Pulse
from tg._model.loading import LoadedRig, LoadedTask
from tg._model.rig import Device, Rig
from tg._model.roles import PathRole
from tg._model.settings import uses, walk
from tg._problems import closest, suggest


def check_rig_alone(loaded: LoadedRig) -> None:
    source = loaded.source
    for item in (item for item in walk(loaded.rig) if not item.is_broken):
        for key, message in item.rig_misfits(loaded.rig) if isinstance(item, Device) else ():
            source.report((*item.address, key), message, "bad-value")
        for use in (use for use in uses(item) if isinstance(use.role, PathRole)):
            if not os.path.exists(path := resolve(use.value, source.path.parent)):
                message = f"'{use.value}' does not exist"
                hint = suggest_file(path) or "Paths start from the rig file's folder."
                source.report(use.address, message, "missing-file", hint)
    outputs = [
        (name, device) for name, device in loaded.rig.outputs.items() if not device.is_broken
    ]
    for (first_name, first), (name, device) in itertools.combinations(outputs[:500], 2):
        if first.port_key == device.port_key and (reason := device.conflict(first)):
            message = f"'{name}' and '{first_name}' share a port, but {reason}"
            loaded.source.report(device.address, message, "line-clash", key=True)


def check_fit(loaded: LoadedTask, rig: Rig, foresight: Foresight, *, needs_inputs: bool) -> None:
    if needs_inputs:
        _check_inputs(loaded, rig)
    if loaded.task.decoders and rig.neural is None and not rig.is_broken:
        message, hint = "the rig has no neural source for the decoders", "Add 'neural' to the rig."
        loaded.source.report(("decoders",), message, "rig-lacks-name", hint, key=True)
    for name, address in loaded.wiring.lines.items():
        if name not in rig.outputs:
            message = f"the rig has no output '{name}'"
            loaded.source.report(address, message, "rig-lacks-name", _hint(name, rig, "outputs"))
    for event in loaded.items:
        if isinstance(event, LineEvent) and not event.is_broken:
            _check_line_event(event, loaded, rig, foresight)


def _hint(name: str, rig: Rig, section: str) -> str:
    match = closest(name, getattr(rig, section))
    return f"Did you mean '{match}'?" if match else f"Add it under '{section}' in the rig."


def _check_inputs(loaded: LoadedTask, rig: Rig) -> None:
    source = loaded.source
    either_kind = {use.address for use in loaded.naming("input")}
    for name, address in loaded.wiring.inputs.items():
        wanted = "digital" if name in loaded.wiring.digitals else "position"
        if (device := rig.inputs.get(name)) is None:
            message = f"the rig has no input '{name}'"
            source.report(address, message, "rig-lacks-name", _hint(name, rig, "inputs"))
        elif device.is_broken or device.gives == wanted:
            continue
        elif address in either_kind:  # Only tested for being invalid, so the rig decides.
            loaded.wiring.digitals[name] = loaded.wiring.positions.pop(name)
        else:
            message = f"the task needs a {wanted} input '{name}', but the rig's is {device.gives}"
            source.report(address, message, "wrong-input-kind")
    for button in loaded.items:
        if isinstance(button, Button) and not button.is_broken:
            device = rig.inputs.get(button.input)
            if device and not device.is_broken and button.button not in device.buttons:
                message = f"the input '{button.input}' has no button '{button.button}'"
                hint = suggest(button.button, device.buttons)
                source.report((*button.address, "button"), message, "rig-lacks-name", hint)


def _check_line_event(event: LineEvent, loaded: LoadedTask, rig: Rig, foresight: Foresight) -> None:
    device = rig.outputs.get(event.line)
    if device is None or device.is_broken:
        return
    if isinstance(event, Output | Code):
        top = max(foresight.of(event, "value").values, default=0)
        if top > device.top_level:
            message = (
                f"{top} does not fit the line '{event.line}', which goes to {device.top_level}"
            )
            loaded.source.report((*event.address, "value"), message, "bad-value")
    if isinstance(event, Code) and device.safe in foresight.of(event, "value").values:
        message = f"{device.safe} is the safe level of '{event.line}', so this code cannot be seen"
        loaded.source.warn((*event.address, "value"), message, "no-effect")
    if isinstance(event, Pulse | Code) and device.max_high is not None:
        longest = max(foresight.of(event, "duration").values, default=0)
        if longest > device.max_high:
            message = (
                f"the rig cuts '{event.line}' off after {device.max_high:g} s, not {longest:g}"
            )
            loaded.source.warn((*event.address, "duration"), message, "pulse-too-long")
