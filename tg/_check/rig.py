"""Whether a rig is valid, and has what a task needs."""

import itertools
import os
from collections.abc import Iterator

from tg._base.problems import Address, closest, suggest
from tg._check.max_high import MaxHighChecker
from tg._check.possible_values import PossibleValues
from tg._files.text import resolve, suggest_file
from tg._model.kinds import Event
from tg._model.loading import LoadedRig, LoadedTask
from tg._model.rig import Device, Rig
from tg._model.rig_parts import PositionCodes, Sync
from tg._model.roles import PathRole
from tg._model.settings import uses, walk


def check_rig_alone(loaded: LoadedRig) -> None:
    source = loaded.source
    for item in (item for item in walk(loaded.rig) if not item.is_broken):
        for key, message in item.check_against_rig(loaded.rig) if isinstance(item, Device) else ():
            source.report((*item.address, key), message, "bad-value")
        for key, message in item.rig_warnings() if isinstance(item, Device) else ():
            source.warn((*item.address, key), message, "doubtful-setting")
        for use in (use for use in uses(item) if isinstance(use.role, PathRole)):
            if not os.path.exists(path := resolve(use.value, source.path.parent)):
                message = f"'{use.value}' does not exist"
                hint = suggest_file(path) or "Paths start from the rig file's folder."
                source.report(use.address, message, "missing-file", hint)
    if not loaded.rig.is_broken:
        for address, message in _wiring_faults(loaded.rig):
            source.report(address, message, "bad-value")
    outputs = [(name, line) for name, line in loaded.rig.outputs.items() if not line.is_broken]
    for (first_name, first), (name, device) in itertools.combinations(outputs[:500], 2):
        if first.port_key == device.port_key and (reason := device.conflict(first)):
            message = f"'{name}' and '{first_name}' share a port, but {reason}"
            source.report(device.address, message, "line-clash", key=True)


def _wiring_faults(rig: Rig) -> Iterator[tuple[Address, str]]:
    diode = rig.display.photodiode
    if diode and diode.input and getattr(rig.inputs.get(diode.input), "gives", "") != "digital":
        yield (*diode.address, "input"), f"the rig has no digital input '{diode.input}'"
    if rig.sync and not (rig.neural and (rig.neural.is_hardware or rig.neural.is_broken)):
        yield rig.sync.address, "'sync' needs a recorder under 'neural'"
    taken: dict[str, list[range]] = {}
    for item in _code_senders(rig):
        if (line := rig.outputs.get(item.line)) is None:
            yield (*item.address, "line"), f"the rig has no output '{item.line}'"
        elif not line.is_broken:
            codes = item.levels(line.top_level)
            if line.safe or not codes or codes[-1] > line.top_level:
                needs = f"they must lie from 1 to {line.top_level}, and the line needs 'safe: 0'"
                yield item.address, f"these codes do not fit the line '{item.line}': {needs}"
            elif any(set(codes) & set(other) for other in taken.get(item.line, ())):
                yield item.address, f"these codes are already used on '{item.line}': choose others"
            taken.setdefault(item.line, []).append(codes)


def _code_senders(rig: Rig) -> list[Sync | PositionCodes]:
    return [item for item in (rig.sync, *rig.position_codes) if item and not item.is_broken]


def _check_rig_settings(loaded: LoadedTask, rig: Rig, possible: PossibleValues) -> None:
    task, source = loaded.task, loaded.source
    for item in _code_senders(rig):
        if isinstance(item, PositionCodes) and (name := item.target) not in task.targets:
            message = f"the rig sends the position of '{name}', and the task has no such target"
            source.report(("targets",), message, "unknown-target", key=True)
        if (line := rig.outputs.get(item.line)) is None or line.is_broken:
            continue
        codes = item.levels(line.top_level)
        for event in (e for e in loaded.events if not e.is_broken and e.driven_line == item.line):
            if event.line_action not in (None, "text"):
                levels = [1] if event.line_action == "pulse" else possible.of(event, "value").values
                if any(level in codes for level in levels):
                    what = "sync" if isinstance(item, Sync) else "positions"
                    message = f"the rig keeps {codes[0]} to {codes[-1]} on '{item.line}' for {what}"
                    source.report((*event.address, "line"), message, "line-clash")
    for name, decoder in task.decoders.items():
        wants = decoder.traits.takes
        if rig.neural and not (decoder.is_broken or getattr(rig.neural, f"gives_{wants}")):
            message = f"'{name}' reads {wants}, and the rig's source '{rig.neural.kind}' gives none"
            source.report(decoder.address, message, "wrong-input-kind", key=True)
        if name in rig.decoders and not (decoder.is_broken or decoder.can_be_remote):
            message = "only a trained movement decoder of spikes, with no 'adapt', can be remote"
            source.report(decoder.address, message, "bad-value", key=True)
    units = task.workspace.units
    for name, device in rig.inputs.items():
        made_in = None if device.is_broken else device.calibrated_in
        if name in loaded.wiring.positions and made_in and made_in != units:
            message = f"'{name}' is calibrated in {made_in}, and the task is in {units}"
            source.report(loaded.wiring.positions[name], message, "wrong-units")


def check_fit(loaded: LoadedTask, rig: Rig, possible: PossibleValues, *, scripted: bool) -> None:
    if not rig.is_broken and not loaded.task.workspace.is_broken:
        _check_rig_settings(loaded, rig, possible)
    if not scripted:
        _check_inputs(loaded, rig)
    if loaded.task.decoders and rig.neural is None and not rig.is_broken:
        message, hint = "the rig has no neural source for the decoders", "Add 'neural' to the rig."
        loaded.source.report(("decoders",), message, "rig-lacks-name", hint, key=True)
    for name, address in loaded.wiring.lines.items():
        if name not in rig.outputs:
            message = f"the rig has no output '{name}'"
            loaded.source.report(address, message, "rig-lacks-name", _hint(name, rig, "outputs"))
    for event in loaded.events:
        if event.line_action and not event.is_broken:
            _check_line_event(event, loaded, rig, possible)
    if not rig.is_broken:
        MaxHighChecker(loaded, rig, possible).check()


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
    for condition in (c for c in loaded.conditions if not c.is_broken and c.level_test):
        name, _, button = (condition.level_test or [""])[0].partition(".")
        device = rig.inputs.get(name)
        if button and device and not device.is_broken and button not in device.button_names:
            message = f"the input '{name}' has no button '{button}'"
            hint = suggest(button, device.button_names)
            source.report((*condition.address, "button"), message, "rig-lacks-name", hint)


def _check_line_event(event: Event, loaded: LoadedTask, rig: Rig, possible: PossibleValues) -> None:
    line, action = str(event.driven_line), event.line_action
    device = rig.outputs.get(line)
    if device is None or device.is_broken:
        return
    if action == "text" and not device.carries_text:
        message = f"the line '{line}' is a '{device.kind}' output, which carries no text"
        loaded.source.report((*event.address, "line"), message, "bad-value", "Use a 'udp' output.")
    if action in ("level", "code"):
        top = max(possible.of(event, "value").values, default=0)
        if top > device.top_level:
            message = f"{top} does not fit the line '{line}', which goes to {device.top_level}"
            loaded.source.report((*event.address, "value"), message, "bad-value")
    codes = possible.sampled(event, "value") if action == "code" else ()
    if device.safe in codes and not device.can_send_safe_level:
        message = f"{device.safe} is the safe level of '{line}', so this code cannot be seen"
        hint = "Use another code, or give the line a 'strobe' in the rig."
        is_always_zero = any(use.spec.key == "value" and use.value == 0 for use in uses(event))
        report = loaded.source.report if is_always_zero else loaded.source.warn
        report((*event.address, "value"), message, "no-effect", hint)
    if action in ("pulse", "code") and device.max_high is not None:
        longest = max(possible.sampled(event, "duration"), default=0)
        if longest > device.max_high:
            message = f"the rig cuts '{line}' off after {device.max_high:g} s, not {longest:g}"
            loaded.source.warn((*event.address, "duration"), message, "pulse-too-long")
