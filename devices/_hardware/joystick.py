"""Joysticks and gamepads, read through pygame in a process that has no window."""

import math
import os
import re
import time
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from pydantic import Field, PrivateAttr

from devices import ChannelInput, Connection, Frame
from tg._base.problems import BadValueError
from tg._model import fields, roles
from tg._model.streams import DeviceContext

_NUMBER = "(0|[1-9][0-9]{0,2})"
_CHANNEL = re.compile(f"-?axis{_NUMBER}|button{_NUMBER}|-?hat{_NUMBER}[xy]")
_POLL_S = 0.001  # SDL's events carry no time, so this is their resolution.
_KEEP_ALIVE_S = 0.02
SDL_SETTINGS = {
    "PYGAME_HIDE_SUPPORT_PROMPT": "1",
    "SDL_VIDEODRIVER": "dummy",  # pygame has no events without a video driver.
    "SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS": "1",
    "SDL_JOYSTICK_THREAD": "1",  # On Windows, the dummy driver takes no messages for the sticks.
    "SDL_NO_SIGNAL_HANDLERS": "1",
}


def started_pygame() -> Any:
    """It is never quit: that would renumber the sticks, which could then not be told apart."""
    os.environ.update(SDL_SETTINGS)
    import pygame

    pygame.display.init()
    pygame.joystick.init()
    return pygame


def beyond_dead_zone(value: float, dead_zone: float) -> float:
    """The rest of the travel is stretched, so that there is no jump and the ends stay at 1."""
    if abs(value) <= dead_zone:
        return 0.0
    return math.copysign((abs(value) - dead_zone) / (1 - dead_zone), value)


class _StickFinder:
    """Chooses a stick as the rig says, and from then on accepts only that one.

    SDL knows a stick's model, and gives it a new id each time that it is plugged in. So among
    twins, ours is the one that is new while all the others have stayed.
    """

    def __init__(self, name: str, index: int | None) -> None:
        self._name, self._index = name, index
        self._model: tuple[str, str] | None = None
        self._twin_ids: set[int] = set()
        self._most_twins = 0

    def find(self, pygame: Any) -> Any:
        sticks = _attached(pygame)
        return self._first_choice(sticks) if self._model is None else self._same_again(sticks)

    def note_twins(self, pygame: Any, ours: Any) -> None:
        self._model = _model_of(ours)
        alike = {s.get_instance_id() for s in _attached(pygame) if _model_of(s) == self._model}
        self._twin_ids = alike - {ours.get_instance_id()}
        self._most_twins = max(self._most_twins, len(self._twin_ids))

    def _first_choice(self, sticks: list[Any]) -> Any:
        if not sticks:
            hint = "Plug it in. On Linux, you must be allowed to read it in /dev/input."
            raise BadValueError("no joystick is plugged in", hint)
        fitting = [s for s in sticks if self._name.casefold() in s.get_name().casefold()]
        if not fitting:
            raise BadValueError(f"no joystick has '{self._name}' in its name", _listed(sticks))
        if self._index is None and len(fitting) > 1:
            message = f"{len(fitting)} joysticks fit: choose one by 'name' or 'index'"
            raise BadValueError(message, _listed(fitting))
        if (self._index or 0) >= len(fitting):
            raise BadValueError(f"there is no joystick of index {self._index}", _listed(fitting))
        return fitting[self._index or 0]

    def _same_again(self, sticks: list[Any]) -> Any:
        alike = [stick for stick in sticks if _model_of(stick) == self._model]
        new = [stick for stick in alike if stick.get_instance_id() not in self._twin_ids]
        if not new:
            raise BadValueError("the joystick is unplugged")
        if len(new) > 1 or len(alike) - 1 < self._most_twins:
            hint = "Start a new run, and check which is which."
            raise BadValueError("joysticks of one model can no longer be told apart", hint)
        return new[0]


def _attached(pygame: Any) -> list[Any]:
    sticks = []
    for index in range(pygame.joystick.get_count()):
        try:
            sticks.append(pygame.joystick.Joystick(index))
        except pygame.error:
            continue  # One that is just leaving must not take ours with it.
    return sticks


def _model_of(stick: Any) -> tuple[str, str]:
    return stick.get_guid(), stick.get_name()


def _listed(sticks: list[Any]) -> str:
    return f"There are: {', '.join(f'{i} ({s.get_name()})' for i, s in enumerate(sticks))}."


class _StickConnection(Connection[Frame]):
    def __init__(self, finder: _StickFinder, channels: Sequence[str], dead_zone: float) -> None:
        self._pygame = pygame = started_pygame()
        self._finder, self._dead_zone = finder, dead_zone
        pygame.event.clear()  # This also has SDL look for sticks.
        self._stick = finder.find(pygame)
        self._id = self._stick.get_instance_id()
        finder.note_twins(pygame, self._stick)
        self._events()  # Until it has been pumped, a stick that was just opened reads as centred.
        self._channels = [(name, name.lstrip("-")) for name in channels]
        self._sent: dict[str, float] = {}
        has = self._state()
        for _, own in self._channels:
            if own not in has:
                message = f"'{self._stick.get_name()}' has no {own}: it has {', '.join(has)}"
                raise BadValueError(message)

    def facts(self) -> dict[str, Any]:
        guid, name = _model_of(self._stick)
        return {"name": name, "guid": guid, "channels": list(self._state())}

    def read(self) -> list[Frame]:
        deadline = time.perf_counter() + _KEEP_ALIVE_S
        while True:
            # Events keep the shortest press, but SDL sends none for where an axis starts. The
            # state is taken first, so that an unplugging which has zeroed it is seen below.
            changes = [self._state(), *self._changes(self._events())]
            frames = [Frame(news) for news in map(self._news, changes) if news]
            if frames or time.perf_counter() > deadline:
                return frames or [Frame({})]
            time.sleep(_POLL_S)

    def _events(self) -> list[Any]:
        pygame = self._pygame
        events = pygame.event.get()
        ours = [event for event in events if getattr(event, "instance_id", None) == self._id]
        if any(event.type == pygame.JOYDEVICEREMOVED for event in ours):
            # The rest are dropped: SDL centres the axes and lifts the buttons as it removes one.
            raise BadValueError("the joystick is unplugged")
        if any(event.type == pygame.JOYDEVICEADDED for event in events):
            self._finder.note_twins(pygame, self._stick)
        return ours

    def _state(self) -> dict[str, float]:
        stick = self._stick
        state = {f"axis{n}": stick.get_axis(n) for n in range(stick.get_numaxes())}
        state |= {f"button{n}": stick.get_button(n) for n in range(stick.get_numbuttons())}
        for n in range(stick.get_numhats()):
            state[f"hat{n}x"], state[f"hat{n}y"] = stick.get_hat(n)
        return state

    def _changes(self, events: list[Any]) -> Iterator[dict[str, float]]:
        pygame = self._pygame
        axes: dict[str, float] = {}  # Those that moved together make one sample, not a staircase.
        for event in events:
            is_axis = event.type == pygame.JOYAXISMOTION
            if axes and (not is_axis or f"axis{event.axis}" in axes):
                yield axes
                axes = {}
            if is_axis:
                axes[f"axis{event.axis}"] = event.value
            elif event.type in (pygame.JOYBUTTONDOWN, pygame.JOYBUTTONUP):
                yield {f"button{event.button}": event.type == pygame.JOYBUTTONDOWN}
            elif event.type == pygame.JOYHATMOTION:
                yield {f"hat{event.hat}x": event.value[0], f"hat{event.hat}y": event.value[1]}
        yield axes

    def _news(self, change: dict[str, float]) -> dict[str, float]:
        news = {}
        for name, own in self._channels:
            if own in change:
                value = change[own] if name == own else -change[own]
                value = beyond_dead_zone(value, self._dead_zone)
                if value != self._sent.get(name):
                    news[name] = self._sent[name] = value
        return news

    def close(self) -> None:
        self._stick.quit()


class Joystick(ChannelInput):
    """A joystick or gamepad. By default its first two axes span the workspace."""

    runs_apart = True  # SDL wants a main thread, and the subject's window may not have the focus.
    usual_axes = ("axis0", "-axis1")  # SDL counts downwards.
    spans_unit_square = True

    name: fields.Label = Field("", description="Part of the stick's name, in upper or lower case.")
    index: fields.Index | None = Field(
        None, description="Which stick, from 0, if several match `name`."
    )
    dead_zone: Annotated[float, roles.FixedNumberRole(least=0, most=0.9)] = Field(
        0, description="The share of each axis's travel from the centre that reads as 0."
    )

    # Outlives each connection, in the device's process, to know the stick when it comes back.
    _finder: _StickFinder | None = PrivateAttr(None)

    def channel_fault(self, name: str) -> str | None:
        if _CHANNEL.fullmatch(name):
            return None
        return f"a joystick has no '{name}': write axis0, -axis1, button0, hat0x or the like"

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        self._finder = self._finder or _StickFinder(self.name, self.index)
        return _StickConnection(self._finder, channels, self.dead_zone)
