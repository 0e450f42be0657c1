"""The paths through a loop that are timed from outside: what is sent in, and what comes back.

All times are on `perf_counter`, which processes share.
"""

import bisect
import random
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from decoders import KalmanFilter
from devices._base.recorder import Chunk, Emulated
from devices._recorders.plexnet.emulator import PlexNetEmulator
from runner._tools.bench import bare
from runner._tools.bench.bare import FEWEST, SETTLING_S, TICK_S, BareRun
from runner._tools.bench.cables import Cable, UdpCable, serial_cable
from tg import Run
from tg._base.network import LOOPBACK

UNITS = 1024
_RATE_HZ = 20  # Of each unit.
_BIN_TICKS = 20
_ASK_AGAIN_S = 0.1


class TimedPath:
    """One is made for each round of each variant."""

    name: str
    ticks_name: str | None = None  # Under which the loop's own figures are given.
    has_window = False
    task: dict[str, Any]
    rig: dict[str, Any]
    bare_loop: Callable[[float], BareRun]  # Given the seconds. It is pickled.
    _cable: Cable

    def __init__(self, scratch: Path) -> None:
        self._draws = random.Random(0)
        self._answers: list[tuple[float, float]] = []  # Two times, the second that of arrival.

    def drive(self, ending: threading.Event) -> None:
        """Plays the outside world, from before the loop starts."""
        raise NotImplementedError

    def has_enough(self, run: Run) -> bool:
        return sum(at > run.info["origin"] + SETTLING_S for _, at in self._answers) > FEWEST

    def pairs(self, run: Run | BareRun) -> list[tuple[float, float]]:
        """When each thing was sent, and when it had its effect."""
        return self._answers

    def close(self) -> None:
        self._cable.close()


class InputToOutput(TimedPath):
    name = "Input to output"
    ticks_name = "lines"

    def __init__(self, scratch: Path) -> None:
        super().__init__(scratch)
        self._cable = cable = serial_cable()
        self.bare_loop = partial(bare.copy_level, cable.input, cable.output)
        lever = cable.input | {"channel": "1", "stale_after": 60}
        self.rig = {"inputs": {"lever": lever}, "outputs": {"line": cable.output}}
        self.task = {
            "start": "low",
            "epochs": {
                name: {
                    "events": [{"do": "output", "line": "line", "value": level}],
                    "conditions": [{"when": "digital", "input": "lever", "is": to, "goto": to}],
                }
                for level, (name, to) in enumerate([("low", "high"), ("high", "low")])
            },
        }

    def drive(self, ending: threading.Event) -> None:
        level = 0
        while not ending.is_set():
            time.sleep(self._draws.uniform(0.003, 0.005))  # At every phase of a tick.
            level, sent, answer = 1 - level, time.perf_counter(), b""
            while not (ending.is_set() or (answer and answer[-1] & 1 == level)):
                self._cable.write(b"%d\n" % level)
                answer = self._cable.read(_ASK_AGAIN_S)
            if not ending.is_set():
                self._answers.append((sent, time.perf_counter()))


class SpikesToCursor(TimedPath):
    """The task sends its time on a line whenever the cursor has moved."""

    name = "Spike packet to cursor"
    ticks_name = f"{UNITS:,} units"

    def __init__(self, scratch: Path) -> None:
        super().__init__(scratch)
        self._units = [(channel + 1, 1) for channel in range(UNITS)]
        self._cable, self._zero = UdpCable(), time.perf_counter()
        self._recorder = PlexNetEmulator(Emulated(LOOPBACK, 0, self._units, ()))
        port, sink = self._recorder.port, self._cable.output
        self.bare_loop = partial(bare.decode_spikes, port, sink, UNITS, _BIN_TICKS)
        if not (saved := scratch / "kalman.npz").exists():
            self._train().save(saved)
        self.rig = {"neural": {"source": "plexnet", "port": port}, "outputs": {"moved": sink}}
        brain = {"type": "kalman", "bin": _BIN_TICKS * TICK_S, "control": "position"}
        events = [
            {"do": "send", "line": "moved", "text": "{time:.3f}"},
            {"do": "set", "variable": "seen", "value": "cursor.x"},
        ]
        moved = {"when": "expression", "test": "cursor.x != seen", "goto": "watch"}
        self.task = {
            "variables": {"seen": 0},
            "decoders": {"brain": brain | {"filter": saved.name}},
            "targets": {"cursor": {"shape": "circle", "input": "brain"}},
            "start": "watch",
            "epochs": {"watch": {"events": events, "conditions": [moved]}},
        }

    def _train(self) -> KalmanFilter:
        draws, bin_s = np.random.default_rng(0), _BIN_TICKS * TICK_S
        positions = np.sin(np.arange(3000)[:, None] * [0.05, 0.031])
        tuning = np.exp(positions @ draws.normal(0, 0.2, (2, UNITS)))
        counts = draws.poisson(_RATE_HZ * bin_s * tuning)
        return KalmanFilter(bin_width=bin_s, lag=0).fit(counts, positions, units=self._units)

    def drive(self, ending: threading.Event) -> None:
        while not ending.is_set():
            units = self._draws.choices(self._units, k=round(UNITS * _RATE_HZ * TICK_S))
            due = (now := time.perf_counter()) + self._draws.uniform(0.5, 1.5) * TICK_S
            self._recorder.send(Chunk([now - self._zero] * len(units), units), now)
            while (left := due - time.perf_counter()) > 0:
                if text := self._cable.read(left):
                    self._answers.append((float(text), time.perf_counter()))

    def pairs(self, run: Run | BareRun) -> list[tuple[float, float]]:
        """Each move with the newest packet that its bin counted."""
        if isinstance(run, BareRun):
            return [(self._zero + newest, at) for newest, at in self._answers]
        ticks, sent = run.spikes["tick"], run.spikes["device_time"]
        counted = ((bisect.bisect(ticks, round(t / TICK_S)), at) for t, at in self._answers)
        return [(self._zero + sent[count - 1], at) for count, at in counted if count]

    def close(self) -> None:
        self._recorder.close()
        super().close()


class InputToFlip(TimedPath):
    """Each position carries the time at which it was sent."""

    name = "Input to flip"
    has_window = True

    def __init__(self, scratch: Path) -> None:
        super().__init__(scratch)
        self._cable = cable = serial_cable()
        self.bare_loop = partial(bare.show_position, cable.input)
        hand = cable.input | {"time_column": 3, "stale_after": 60}
        self.rig = {"display": {"window": list(bare.WINDOW)}, "inputs": {"hand": hand}}
        self.task = {
            "targets": {"cursor": {"shape": "circle", "radius": 0.5, "input": "hand"}},
            "start": "follow",
            "epochs": {"follow": {"conditions": [{"when": "key", "key": "q", "goto": "end"}]}},
        }

    def drive(self, ending: threading.Event) -> None:
        while not ending.wait(self._draws.uniform(0.003, 0.005)):
            self._cable.write(b"%.3f 0 %.6f\n" % (self._draws.uniform(-9, 9), time.perf_counter()))

    def has_enough(self, run: Run) -> bool:
        return sum(sent > run.info["origin"] + SETTLING_S for sent, _ in self.pairs(run)) > FEWEST

    def pairs(self, run: Run | BareRun) -> list[tuple[float, float]]:
        if isinstance(run, BareRun):
            return list(run.flips)
        frames = list(run.frames)
        shown = [frame["tick"] for frame in frames]
        inputs = (row for row in run.kinematics if row["device_time"] is not None)
        firsts = ((row, bisect.bisect_left(shown, round(row["time"] / TICK_S))) for row in inputs)
        return [
            (row["device_time"], run.info["origin"] + frames[first]["clock"])
            for row, first in firsts
            if first < len(frames)
        ]
