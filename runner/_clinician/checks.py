"""The checks before a visit. They open devices, so they run in a process apart."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from runner._clinician.wording import cause_of, plain_words
from runner._recording.folder import LITTLE_SPACE
from runner._setup.plan import RunOptions, make_plan
from runner._setup.simulated_rig import write_simulated_rig
from runner._tick.lines import group_by_port
from runner._tick.rig_reader import RigReader, checked_rig, plan_without_task
from runner._tools.doctor import Readings, try_port
from tg._base.problems import BadValueError, Problem, ProblemError
from tg._check.checker import check
from tg._model.loading import LoadedRig
from tg._model.rig import Device, InputDevice

_LISTEN_S = 2
_COMFORTABLE_SPACE = 5_000_000_000
_PLUG_IN = "See that it is plugged in and switched on, and that no other program is using it."


@dataclass(frozen=True)
class CheckResult:
    what: str
    state: Literal["good", "doubtful", "failed"]
    words: str


def with_simulated_devices(options: RunOptions, scratch: Path) -> RunOptions:
    """For practice with no practice rig. Raises ProblemError."""
    if (checked := check(options.task, options.rig)).has_errors:
        raise ProblemError(*checked.problems)
    return replace(options, rig=write_simulated_rig(checked, scratch))


@dataclass(frozen=True)
class Checks:
    rig: Path
    tasks: list[RunOptions]
    needs_simulation: bool
    folder: Path

    def __call__(self) -> list[CheckResult]:
        findings = []
        with tempfile.TemporaryDirectory(prefix="tg-") as scratch:
            for options in self.tasks:
                try:
                    make_plan(options, Path(tempfile.mkdtemp(dir=scratch)))
                except ProblemError as error:
                    what = f"Task {options.task.name}"
                    findings.append(CheckResult(what, "failed", cause_of(error)))
            if self.tasks:
                first = replace(self.tasks[0], rig=self.rig)
                if self.needs_simulation:
                    first = with_simulated_devices(first, Path(scratch))
                loaded = checked_rig(first.rig or self.rig)
                findings += [_screen(loaded), *_outputs(loaded), *_inputs(loaded)]
        return [*findings, _disk(self.folder)]


def _screen(loaded: LoadedRig) -> CheckResult:
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    import pygame

    from runner._display.monitors import start_video

    what, display = "Subject's screen", loaded.rig.display
    try:
        pygame.display.init()
        count = pygame.display.get_num_displays()
        pygame.display.quit()
    except pygame.error:  # The next call says why.
        count = 0
    try:
        width, height = start_video(display.screen)[1]
    except BadValueError as error:
        hint = "Plug in the subject's monitor, switch it on, and extend the desktop to it."
        cause = "It is not connected." if error.code == "missing-screen" else cause_of(error)
        return CheckResult(what, "failed", f"{cause} {hint}")
    if count == 1:
        words = "There is only one screen, so each task will open over this window."
        return CheckResult(what, "doubtful", f"{words} In a task, F9 pauses and Esc stops.")
    if display.console_screen is not None and display.console_screen >= count:
        words = "The subject's screen is connected, but the rig's screen for this window is not."
        return CheckResult(what, "doubtful", words)
    return CheckResult(what, "good", f"Connected, with {width} by {height} pixels.")


def _working(what: str, device: Device, words: str) -> CheckResult:
    if device.stands_in_as:
        return CheckResult(what, "doubtful", f"Not a real device: it is {device.stands_in_as}.")
    return CheckResult(what, "good", words)


def _outputs(loaded: LoadedRig) -> Iterator[CheckResult]:
    for lines in group_by_port(loaded.rig.outputs):
        try:
            try_port(loaded, list(lines), None)
        except ProblemError as error:
            advice = _repair_advice(error.problems[0])
            yield CheckResult(f"Output: {', '.join(lines)}", "failed", advice)
        else:
            for name in lines:
                yield _working(f"Output: {name}", loaded.rig.outputs[name], "Connected, and safe.")


def _repair_advice(problem: Problem) -> str:
    more = f" For the technician: {problem.hint}" * bool(problem.hint)
    return plain_words(replace(problem, hint=_PLUG_IN + more))


def _inputs(loaded: LoadedRig) -> Iterator[CheckResult]:
    plan, problems = plan_without_task(loaded), list[Problem]()
    with RigReader(plan, problems.append) as reader:
        readings = Readings(plan, reader)
        readings.watch(_LISTEN_S, redraws=False)
        silent, failed = {at for _, at in readings.without_signal()}, set(reader.sources.failed)
    devices: dict[str, Device] = {"Brain signal": plan.rig.neural} if plan.rig.neural else {}
    devices |= {f"Input: {name}": device for name, device in plan.rig.inputs.items()}
    for what, device in devices.items():  # In the order in which they were opened.
        if device.address in failed:
            yield CheckResult(what, "failed", _repair_advice(problems.pop(0)))
        elif device.address in silent and device is plan.rig.neural:
            words = "Nothing is coming from the recorder. See that it is recording and connected."
            yield CheckResult(what, "failed", words)
        elif device.address in silent:
            words = "It gives no signal. Check its cable, and keep it moving while you check again."
            yield CheckResult(what, "failed", words)
        elif isinstance(device, InputDevice) and device.is_sensed_by_window:
            words = f"The {device.kind.replace('_', ' ')} is read in each task."
            yield CheckResult(what, "good", words)
        elif isinstance(device, InputDevice) and device.is_set_by_clients:
            words = "It comes from another program, and was not checked."
            yield CheckResult(what, "doubtful", words)
        else:
            yield _working(what, device, "Its signal is coming in.")


def _disk(folder: Path) -> CheckResult:
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(4096))
            file.flush()
            os.fsync(file.fileno())
        free = shutil.disk_usage(folder).free
    except OSError as error:
        words = f"Nothing can be saved in {folder}. {cause_of(error)} Free some space on its disk."
        return CheckResult("Disk", "failed", words)
    if free >= _COMFORTABLE_SPACE:
        return CheckResult("Disk", "good", f"{free / 1e9:,.0f} GB are free.")
    words = f"Only {free / 1e9:.1f} GB are free. Move old recordings off this disk."
    return CheckResult("Disk", "failed" if free < LITTLE_SPACE else "doubtful", words)
