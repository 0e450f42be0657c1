"""The least that a Python loop can do with the same I/O. Each runs in a process of its own.

They get TG's priority and its way of waiting, so that what differs is TG's own work.
"""

import itertools
import select
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from runner._system import platform
from runner._system.timing import Histogram, wait_until
from runner._tools.bench.cables import RigEntry, open_input, open_output
from runner._tools.bench.figures import Measurements

TICK_S = 0.001
FEWEST = 10  # Answers in a round, however slow the computer.
SETTLING_S = 0.2  # What was sent before then may have waited for the start.
WINDOW = 800, 600


class BareRun(NamedTuple):
    origin: float  # On `perf_counter`.
    lateness: Measurements
    cost: Measurements
    flips: tuple[tuple[float, float], ...] = ()  # When an input was sent, and when it was shown.


def _tick(seconds: float, step: Callable[[int], bool]) -> BareRun:
    """`step` returns whether it has answered something."""
    platform.raise_timer_resolution()
    platform.shorten_wakeups()
    platform.request_real_time(first="")
    lateness, cost, origin = Histogram(), Histogram(), time.perf_counter()
    answers = 0
    for tick in itertools.count():
        began = wait_until(deadline := origin + tick * TICK_S)
        answers += step(tick) and began > origin + SETTLING_S
        lateness.add(began - deadline)
        cost.add(time.perf_counter() - began)
        if tick * TICK_S > seconds and answers > FEWEST:
            break
    return BareRun(origin, Measurements(**lateness.summary_ms()), Measurements(**cost.summary_ms()))


def copy_level(source: RigEntry, sink: RigEntry, seconds: float) -> BareRun:
    read, write = open_input(source), open_output(sink)

    def step(tick: int) -> bool:
        if words := read().split():
            write(words[-1])
        return bool(words)

    return _tick(seconds, step)


def decode_spikes(port: int, sink: RigEntry, units: int, bin_ticks: int, seconds: float) -> BareRun:
    """Counts spikes, weighs each bin, and then sends the time of the newest spike in it."""
    import numpy as np

    from devices._recorders.plexnet.client import PlexNetClient
    from devices._recorders.plexnet.source import PlexNet

    client: Any = PlexNetClient(PlexNet.model_validate({"port": port}))
    write, weights = open_output(sink), np.ones((units, 2))
    channels: list[int] = []
    newest = 0.0

    def step(tick: int) -> bool:
        nonlocal newest
        while select.select([client._socket], [], [], 0)[0]:
            for chunk in client.read():
                channels.extend(channel - 1 for channel, _ in chunk.spike_units)
                newest = chunk.spike_times[-1] if chunk.spike_times else newest
        if is_closing := bool(channels) and tick % bin_ticks == 0:
            np.bincount(channels, minlength=units) @ weights
            channels.clear()
            write(repr(newest).encode())
        return is_closing

    return _tick(seconds, step)


def show_position(source: RigEntry, seconds: float) -> BareRun:
    """One turn of its loop is a frame: read, draw, flip."""
    import pygame

    from runner._display.monitors import start_video
    from runner._display.screen import measure_flips, open_window

    platform.raise_timer_resolution()
    surface = open_window(WINDOW, 0, start_video()[0], vsync=True)
    pacer = measure_flips(pygame.display.get_current_refresh_rate() or None, vsync=True)
    read = open_input(source)
    flips: list[tuple[float, float]] = []
    origin, rest = time.perf_counter(), b""
    while (began := wait_until(pacer.next_draw())) < origin + seconds or len(flips) < FEWEST:
        pygame.event.pump()
        *lines, rest = (rest + read()).split(b"\n")
        rows = [tuple(map(float, words)) for line in lines if len(words := line.split()) == 3]
        surface.fill("black")
        if rows:
            pygame.draw.circle(surface, "white", (400 + 20 * rows[-1][0], 300), 10)
        drawn = time.perf_counter()
        pygame.display.flip()
        pacer.note_frame(drawn - began, flipped := time.perf_counter())
        flips += ((sent, flipped) for _, _, sent in rows if sent > origin + SETTLING_S)
    pygame.quit()
    return BareRun(origin, Measurements.of(()), Measurements.of(()), tuple(flips))
