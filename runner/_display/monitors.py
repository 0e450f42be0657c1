"""Starts SDL's video on the monitor that was asked for."""

import ctypes
import os
import re

import pygame

from tg._base.problems import BadValueError
from tg._base.wording import counted

_SDL_HINTS = {
    "SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS": "0",  # A click on the operator's screen must not hide it.
    "SDL_MOUSE_FOCUS_CLICKTHROUGH": "1",
    "SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS": "1",
    "SDL_WINDOWS_DPI_AWARENESS": "permonitorv2",  # Real pixels, not stretched ones.
    "SDL_NO_SIGNAL_HANDLERS": "1",
    "SDL_VIDEO_ALLOW_SCREENSAVER": "0",
}


def start_video(monitor: int = 0) -> tuple[int, tuple[int, int]]:
    """Returns the number by which SDL knows that monitor, and its size. Raises BadValueError."""
    for name, value in _SDL_HINTS.items():
        os.environ.setdefault(name, value)
    try:
        pygame.display.init()
        # With no screen SDL quietly draws to nowhere, which is right only if someone asked for it.
        is_nowhere = pygame.display.get_driver() in ("offscreen", "dummy")
        if is_nowhere and not os.environ.get("SDL_VIDEODRIVER"):
            raise pygame.error("no display was found")
    except pygame.error as error:
        message = f"there is no screen to open the subject's window on ({error})"
        raise BadValueError(message, code="no-screen") from None
    if not 0 <= monitor < (present := pygame.display.get_num_displays()):
        message = f"there is no screen {monitor}: this computer has {counted(present, 'screen')}"
        hint = "Screens count from 0. Is the subject's monitor plugged in and switched on?"
        raise BadValueError(message, hint, "missing-screen")
    known_as = _select_x_screen(monitor)
    pygame.font.init()
    return known_as, pygame.display.get_desktop_sizes()[known_as]


def _select_x_screen(monitor: int) -> int:
    """SDL tells monitors apart by position, and separate X screens all lie at the origin.

    So it would open every window on the first. Without XRandR it sees only DISPLAY's screen.
    """
    if pygame.display.get_driver() != "x11":
        return monitor
    count, default = _x_screens()
    if count != pygame.display.get_num_displays() or monitor == default == 0:
        return monitor
    screen = [default, *(other for other in range(count) if other != default)][monitor]
    os.environ["DISPLAY"] = re.sub(r"(:\d+)(\.\d+)?$", rf"\1.{screen}", os.environ["DISPLAY"])
    os.environ["SDL_VIDEO_X11_XRANDR"] = "0"
    pygame.display.quit()
    pygame.display.init()
    return 0


def _x_screens() -> tuple[int, int]:
    """How many there are, and which is the default."""
    try:
        x11 = ctypes.CDLL("libX11.so.6")
    except OSError:
        return 1, 0
    x11.XOpenDisplay.restype = ctypes.c_void_p
    if not (display := ctypes.c_void_p(x11.XOpenDisplay(None))):
        return 1, 0
    found = x11.XScreenCount(display), x11.XDefaultScreen(display)
    x11.XCloseDisplay(display)
    return found
