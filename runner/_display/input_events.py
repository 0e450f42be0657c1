"""Turns the window's events into samples, stamped as they are polled."""

from collections.abc import Callable, Collection

import pygame

from devices._local.window import FINGER, POINTER, Sample
from runner._display.view import View
from runner._ipc.messages import TogglePause
from tg._base.arrivals import Command, LevelSample, PositionSample
from tg._model.keys import key_channel

_BUTTONS = {
    pygame.BUTTON_LEFT: "left",
    pygame.BUTTON_MIDDLE: "middle",
    pygame.BUTTON_RIGHT: "right",
}
_FINGER_EVENTS = pygame.FINGERDOWN, pygame.FINGERMOTION, pygame.FINGERUP
_RENAMED = {"enter": "keypad_enter", "equals": "keypad_="}
InputEvent = Sample | Command | TogglePause


def _name_of(key: int) -> str:
    name = pygame.key.name(key) or pygame.key.name(key, use_compat=False).lower() or f"code_{key}"
    if len(name) == 3 and name[0] == "[":
        return f"keypad_{name[1]}"
    return _RENAMED.get(name, name.replace(" ", "_"))


class InputPoller:
    def __init__(self, view: View, task_keys: Collection[str], clock: Callable[[], float]) -> None:
        self._view = view
        self._clock = clock
        self._down: set[str] = set()
        self._fingers: dict[tuple[int, int], tuple[float, float]] = {}
        controls: dict[str, Command | TogglePause] = {
            "escape": Command("stop", reason="Esc was pressed"),
            "f9": TogglePause(),
        }
        self._controls = {key: action for key, action in controls.items() if key not in task_keys}

    def present_state(self) -> list[Sample]:
        """For the start of the run: what is held down, and where the pointer is."""
        samples: list[Sample] = [LevelSample(name, 1, 0.0) for name in sorted(self._down)]
        if pygame.mouse.get_focused():
            samples.append(self._pointer(pygame.mouse.get_pos(), 0.0))
        return samples

    def poll(self) -> list[InputEvent]:
        events = pygame.event.get()
        now = self._clock()
        found: list[InputEvent] = []
        for event in events:
            if event.type in _FINGER_EVENTS:
                found += self._finger(event, now)
            elif (sensed := self._translate(event, now)) is not None:
                found.append(sensed)
        return found

    def _finger(self, event: pygame.event.Event, now: float) -> list[Sample]:
        """The oldest finger that is down counts. SDL gives its place as a share of the window."""
        finger, had_one = (event.touch_id, event.finger_id), bool(self._fingers)
        was_first = next(iter(self._fingers), finger) == finger
        if event.type == pygame.FINGERUP:
            self._fingers.pop(finger, None)
        else:
            self._fingers[finger] = event.x, event.y
        samples: list[Sample] = []
        if was_first and (share := next(iter(self._fingers.values()), None)):
            x, y = self._view.to_workspace((share[0] - 0.5, share[1] - 0.5), (1, 1))
            samples.append(PositionSample(FINGER, (round(x, 6), round(y, 6)), now, None, share))
        elif was_first:
            samples.append(PositionSample(FINGER, None, now))
        if had_one != bool(self._fingers):
            samples.append(self._level(f"{FINGER}.down", not had_one, now))
        return samples

    def _translate(self, event: pygame.event.Event, now: float) -> InputEvent | None:
        match event.type:
            case pygame.MOUSEMOTION:
                return self._pointer(event.pos, now)
            case pygame.WINDOWLEAVE:
                return PositionSample(POINTER, None, now)
            case pygame.MOUSEBUTTONDOWN | pygame.MOUSEBUTTONUP if event.button in _BUTTONS:
                is_down = event.type == pygame.MOUSEBUTTONDOWN
                return self._level(f"{POINTER}.{_BUTTONS[event.button]}", is_down, now)
            case pygame.KEYDOWN | pygame.KEYUP:
                name, is_down = _name_of(event.key), event.type == pygame.KEYDOWN
                if name in self._controls:
                    return self._controls[name] if is_down else None
                return self._level(key_channel(name), is_down, now)
            case pygame.QUIT:
                return Command("stop", reason="the subject's window was closed")
        return None

    def _level(self, name: str, is_down: bool, now: float) -> LevelSample:
        (self._down.add if is_down else self._down.discard)(name)
        return LevelSample(name, int(is_down), now)

    def _pointer(self, pixel: tuple[int, int], now: float) -> PositionSample:
        x, y = self._view.to_workspace(pixel, pygame.display.get_window_size())
        return PositionSample(POINTER, (round(x, 6), round(y, 6)), now, None, tuple(pixel))
