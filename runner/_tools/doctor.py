"""`tg doctor`: opens each device of a rig, and shows what it gives."""

import argparse
import os
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from runner._setup.plan import Plan
from runner._system import platform
from runner._system.arguments import seconds
from runner._system.terminal import say
from runner._tick.lines import group_by_port
from runner._tick.outputs import Outputs
from runner._tick.rig_reader import RigReader, checked_rig, plan_without_task, print_faults
from tg._base import system
from tg._base.arrivals import Arrival, LevelSample, PositionSample, RecorderWord, Samples, Spikes
from tg._base.problems import Address, BadValueError, Problem, ProblemError
from tg._base.wording import counted
from tg._engine.base.requests import LineRequest
from tg._engine.commands.validation import require_line
from tg._model.loading import LoadedRig

_UNATTENDED_S = 3
_SHOW_S = 0.5
_PULSE_S = 0.1


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add = parser.add_argument
    add("rig", type=Path, metavar="RIG", help="a rig file")
    until = "in a terminal, by default until Ctrl-C"
    add("--duration", type=seconds, metavar="SECONDS", help=until)
    add("--pulse", metavar="LINE", help=f"also give this output one pulse of {_PULSE_S} s")
    given = parser.parse_args(arguments)
    loaded = checked_rig(given.rig)
    if given.pulse:
        require_line(dict.fromkeys(loaded.rig.outputs, 0), given.pulse)
    problems: list[Problem] = []

    def report(problem: Problem) -> None:
        problems.append(problem)
        say(problem)

    plan = plan_without_task(loaded)
    _check_screen(plan, report)
    for devices in group_by_port(loaded.rig.outputs):
        try:
            try_port(loaded, list(devices), given.pulse)
        except ProblemError as error:
            report(error.problems[0])
    is_watched = sys.stdout.isatty()
    with RigReader(plan, report) as reader:
        readings = Readings(plan, reader)
        duration = given.duration or (None if is_watched else _UNATTENDED_S)
        readings.watch(duration, redraws=is_watched)
        for name, address in readings.without_signal():
            report(Problem(plan.rig_place(address), f"'{name}' gives no signal", "no-signal"))
    say(f"Found {counted(len(problems), 'problem')}." if problems else "Found no problems.")
    return int(bool(problems))


def _check_screen(plan: Plan, report: Callable[[Problem], None]) -> None:
    if not system.may_have_screen():
        say("display: not checked, as there is no screen here")
        return
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    from runner._display.monitors import start_video

    try:
        width, height = start_video(plan.rig.display.screen)[1]
    except BadValueError as error:
        report(Problem(plan.rig_place(("display", "screen")), str(error), error.code, error.hint))
    else:
        say(f"display: screen {plan.rig.display.screen} is there, with {width} by {height} pixels")


def try_port(loaded: LoadedRig, lines: list[str], pulsed: str | None) -> None:
    plan = plan_without_task(loaded, outputs={name: loaded.rig.outputs[name] for name in lines})
    origin = time.perf_counter()
    outputs = Outputs(plan, lambda: time.perf_counter() - origin, lambda edge: None, threads=True)
    with platform.stop_signals(lambda name: None):  # The pulse must end.
        if pulsed in lines:
            outputs.ask(LineRequest(0, "pulse", str(pulsed), None, _PULSE_S))
        while not outputs.is_idle:
            time.sleep(0.01)
        outputs.close()
    if outputs.lost:
        raise ProblemError(*outputs.lost.values())
    for name, device in plan.rig.outputs.items():
        done = "opened, pulsed" if name == pulsed else "opened"
        say(f"{name}: {device.stands_in_as or f'{done} and left at its safe level, {device.safe}'}")


class Readings:
    def __init__(self, plan: Plan, reader: RigReader) -> None:
        self._plan = plan
        self._reader = reader
        self._words: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self._units: set[tuple[int, int]] = set()
        self._had_signal: set[str] = set()
        self._expected = {}
        for name, device in plan.rig.inputs.items():
            if device.is_sensed_by_window or device.is_set_by_clients:
                say(f"{name}: '{device.kind}' is read only during a run")
            elif device.address not in reader.sources.failed and device.recorder_bit is None:
                self._expected[name] = device.address
        if reader.sources.context.neural and plan.rig.neural:
            self._expected["neural"] = plan.rig.neural.address

    def without_signal(self) -> list[tuple[str, Address]]:
        lost = {device for device, _ in self._reader.engine.world.faults}
        working = self._had_signal - lost
        return [(name, at) for name, at in self._expected.items() if name not in working]

    def watch(self, duration: float | None, *, redraws: bool) -> None:
        if not self._expected:
            return
        if redraws:
            os.system("")  # Makes a Windows console understand escape codes.
            say("Move each input and press each button. Ctrl-C ends this.")
        shown_at, drawn = 0.0, 0
        for arrivals in self._reader.ticks(duration):
            if not redraws:
                print_faults(arrivals)
            for arrival in arrivals:
                self._take(arrival)
            if redraws and (now := self._reader.clock()) - shown_at > _SHOW_S:
                lines = self._lines(now - shown_at)
                say(f"\x1b[{drawn}F" * bool(drawn) + "\n".join(f"{line}\x1b[K" for line in lines))
                shown_at, drawn = now, len(lines)
        if not redraws:
            say("\n".join(self._lines(self._reader.clock())))

    def _take(self, arrival: Arrival) -> None:
        match arrival:
            case PositionSample(name, None):
                self._note(name, None)
            case PositionSample(name, position, _, _, own) if position:
                self._note(name, f"{_numbers(position)} from {_numbers(own or position)}")
            case LevelSample(name, level):
                self._note(name, None if level is None else f"{level:g}")
            case Spikes(_, units):
                self._units.update(units)
                self._note("neural", f"{counted(len(self._units), 'unit')} have fired", len(units))
            case Samples(name, _, _, rate, data):
                self._had_signal.add("neural")
                words = f"{counted(data.shape[1], 'channel')} at {rate:g} Hz"
                self._note(f"signal {name}", words, len(data))
            case RecorderWord(word):
                self._note("the recorder's digital input", str(word))

    def _note(self, name: str, words: str | None, count: int = 1) -> None:
        self._words[name] = words or "NO SIGNAL"
        self._counts[name] += count
        if words:
            self._had_signal.add(name)

    def _lines(self, seconds: float) -> list[str]:
        counts, self._counts = self._counts, Counter()
        lost = {device for device, _ in self._reader.engine.world.faults}
        usual = {name: "no spikes" if name == "neural" else "NO SIGNAL" for name in self._expected}
        return [
            f"{name}: LOST"
            if name in lost
            else f"{name}: {words} ({counts[name] / seconds:,.0f} a second)"
            for name, words in (usual | self._words).items()
        ]


def _numbers(point: tuple[float, ...]) -> str:
    return "(" + ", ".join(f"{value:.4g}" for value in point) + ")"
