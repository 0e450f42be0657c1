"""Opens the subject's window on the rig's monitor, and measures what it can do."""

import itertools
import time
import warnings
from dataclasses import dataclass
from typing import Any

import pygame

from runner._display.monitors import start_video
from runner._display.pacing import Pacer
from runner._display.view import View, make_view, window_size
from runner._setup.plan import Plan
from tg._base.problems import BadValueError, Problem, error_at, warning_at

_TEST_FLIPS = 24
_SETTLING_FLIPS = 6


@dataclass(frozen=True)
class SubjectWindow:
    surface: pygame.Surface
    view: View
    reported_hz: float | None


def open_screen(plan: Plan) -> SubjectWindow:
    """Raises ProblemError."""
    display, workspace = plan.rig.display, plan.loaded.task.workspace
    try:
        monitor, desktop = start_video(display.screen)
    except BadValueError as error:
        is_one_missing = error.code == "missing-screen"
        place = plan.rig_place(("display", "screen") if is_one_missing else ("display",))
        hint = error.hint or "To run without one, add --headless or --virtual."
        raise error_at(place, str(error), error.code, hint) from None
    size, flags = window_size(workspace, display, desktop), pygame.FULLSCREEN * display.fullscreen
    pygame.display.set_caption(window_title(plan))
    surface = open_window(size, flags, monitor, vsync=display.vsync)
    pygame.mouse.set_visible(False)
    pygame.key.stop_text_input()  # Or an input method would keep keys for itself.
    window = pygame.display.get_window_size()
    view = make_view(workspace, display, desktop, window, surface.get_size())
    return SubjectWindow(surface, view, pygame.display.get_current_refresh_rate() or None)


def open_window(size: tuple[int, int], flags: int, monitor: int, *, vsync: bool) -> pygame.Surface:
    with warnings.catch_warnings(action="ignore"):  # Of slow renderers; flips are measured anyway.
        try:
            return pygame.display.set_mode(size, flags, 0, monitor, int(vsync))
        except pygame.error:
            return pygame.display.set_mode(size, flags, 0, monitor)


def raise_window(plan: Plan) -> None:
    """On a monitor that it shares with the console, a click on Start has left it behind that."""
    display = plan.rig.display
    is_alone = display.screen == 0 and pygame.display.get_num_displays() == 1
    if is_alone or display.screen == display.console_screen or not display.fullscreen:
        with warnings.catch_warnings(action="ignore"):
            pygame.Window.from_display_module().focus()


def window_title(plan: Plan, *, paused: bool = False) -> str:
    return f"{'PAUSED (F9 resumes): ' * paused}{plan.title} - TG".replace("\0", "")


def measure_flips(expected_hz: float | None, *, vsync: bool) -> Pacer:
    flips = []
    for _ in range(_TEST_FLIPS):
        pygame.event.pump()
        pygame.display.flip()
        flips.append(time.perf_counter())
    intervals = [after - before for before, after in itertools.pairwise(flips[_SETTLING_FLIPS:])]
    return Pacer(intervals, expected_hz, vsync)


def display_warnings(screen: SubjectWindow, pacer: Pacer, plan: Plan) -> list[Problem]:
    display, workspace, view = plan.rig.display, plan.loaded.task.workspace, screen.view
    found = []

    def warn(message: str, code: str, hint: str) -> None:
        found.append(warning_at(plan.rig_place(("display",)), message, code, hint))

    if not view.is_true_to_scale:
        needed = "'width_cm' and 'distance_cm'" if workspace.units == "deg" else "'width_cm'"
        message = "sizes are not true to scale: the workspace is fitted to the window"
        warn(message, "not-to-scale", f"Give {needed} under 'display' in a rig.")
    shown = view.size[0] / view.scale, view.size[1] / view.scale
    if workspace.width > shown[0] * 1.005 or workspace.height > shown[1] * 1.005:
        part = f"{shown[0]:.1f} by {shown[1]:.1f} {workspace.units}"
        message = f"only {part} of the workspace are on the screen"
        warn(message, "workspace-cut", "Targets near its edges may not be seen.")
    expected_hz = display.refresh or screen.reported_hz
    if display.vsync and not pacer.is_synced:
        hint = "Check the graphics driver's settings, and confirm onsets with a photodiode."
        warn("flips do not wait for the monitor, so their times are not onsets", "no-vsync", hint)
    elif expected_hz and abs(1 / pacer.period - expected_hz) > 0.06 * expected_hz:
        message = f"the display runs at {1 / pacer.period:.1f} Hz, not {expected_hz:g} Hz"
        warn(message, "wrong-refresh", "Check the monitor's mode and the graphics driver.")
    return found


def facts(screen: SubjectWindow, pacer: Pacer) -> dict[str, Any]:
    return {
        "driver": pygame.display.get_driver(),
        "pixels": screen.view.size,
        "pixels_per_unit": screen.view.scale,
        "true_to_scale": screen.view.is_true_to_scale,
        "refresh_hz": round(1 / pacer.period, 2),
        "expected_hz": round(1 / pacer.expected_period, 2),
        "flips_wait": pacer.is_synced,
    }
