"""The display's process: sense, draw, flip."""

import contextlib
import gc
import queue
import time
from functools import partial
from typing import Any

import pygame

from runner._display import screen as screens
from runner._display.audio import Audio, open_mixer
from runner._display.input_events import InputPoller
from runner._display.painter import Painter
from runner._display.sprites import font_file
from runner._ipc.messages import (
    Alarm,
    Failed,
    FrameShown,
    Ready,
    SceneWanted,
    Shutdown,
    Start,
    TogglePause,
)
from runner._setup.default_rig import keys_of
from runner._setup.plan import Plan
from runner._system import platform
from tg._base.arrivals import Command
from tg._base.figures import Scene
from tg._base.problems import Problem, ProblemError, error_at, warning_at
from tg._base.processes.pipe import MessagePipe, PipeClosed
from tg._engine.base.requests import HoldSounds, PlaySound, StopPlaying
from tg._model.roles import FontRole

_POLL_S = 0.001
_SCENE_WAIT_S = 0.003  # After this the last scene is shown again: the loop is stalled.
_LAST_SOUND_S = 10


def main(plan: Plan, to_supervisor: Any, to_loop: Any) -> None:
    platform.block_suspend()
    platform.raise_timer_resolution()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    supervisor = MessagePipe(to_supervisor, lambda message: None)
    loop = MessagePipe(to_loop, inbox.put)
    try:
        with platform.stop_signals(
            lambda name: loop.send(Command("stop", reason=f"it received {name}"))
        ):
            display = _Display(plan, loop, inbox)
            supervisor.send(display.ready)
            display.run()
    except Exception as error:
        fault = error_at(plan.options.task, f"the display failed: {error}", "display-failed")
        failed = Failed((error if isinstance(error, ProblemError) else fault).problems)
        supervisor.send(failed)
        loop.send(failed)
    finally:
        supervisor.finish(1)
        loop.finish(1)
        pygame.quit()


class _Display:
    def __init__(self, plan: Plan, loop: MessagePipe, inbox: queue.SimpleQueue[Any]) -> None:
        self._plan = plan
        self._loop = loop
        self._inbox = inbox
        self._origin: float | None = None
        self._scene: Scene | None = None
        self._is_scene_awaited = False
        self._is_paused = False
        self._shutdown: Shutdown | None = None
        screen = screens.open_screen(plan)
        self._painter = Painter(screen.surface, screen.view, plan)
        self._painter.clear()
        self._input = InputPoller(screen.view, keys_of(plan.loaded), self._clock)
        warnings = self._missing_fonts()
        self._audio = self._open_audio(warnings)
        gc.collect()
        gc.freeze()
        display = plan.rig.display
        expected_hz = display.refresh or screen.reported_hz
        self._pacer = screens.measure_flips(expected_hz, vsync=display.vsync)
        warnings += screens.display_warnings(screen, self._pacer, plan)
        self.ready = Ready(warnings, {"display": screens.facts(screen, self._pacer)})

    def _missing_fonts(self) -> list[Problem]:
        loaded, warnings = self._plan.loaded, []
        for use in loaded.uses:
            if isinstance(use.role, FontRole) and use.value and not font_file(use.value):
                message = f"the font '{use.value}' is not installed, so another is used"
                warnings.append(
                    warning_at(loaded.source.place(use.address), message, "missing-font")
                )
        return warnings

    def _open_audio(self, warnings: list[Problem]) -> Audio | None:
        plan = self._plan
        users = [event.address for event in plan.loaded.events if event.played_sound is not None]
        users += [file.address for file in plan.media.files.values() if file.soundtrack]
        if not users:
            return None
        problem = partial(warning_at, plan.loaded.source.place(users[0]), code="no-sound")
        if cause := open_mixer():
            warnings.append(problem(f"there is no sound card, so the run is silent ({cause})"))
            return None
        return Audio(plan.media, lambda message: self._loop.send(Alarm(problem(message))))

    def _clock(self) -> float:
        return time.perf_counter() - (self._origin or 0.0)

    def run(self) -> None:
        while self._shutdown is None:
            if self._origin is None:
                self._poll(_POLL_S)
            elif (wait_s := self._pacer.next_draw() - self._clock()) > 0:
                self._poll(min(wait_s, _POLL_S))
            else:
                self._show_frame()
        self._painter.close()
        if self._audio and self._shutdown.let_sounds_finish:
            self._audio.end_loops()
            deadline = self._clock() + _LAST_SOUND_S
            while self._audio.is_busy and self._clock() < deadline:
                self._poll(0.01)

    def _show_frame(self) -> None:
        if not self._is_scene_awaited:
            self._is_scene_awaited = True
            self._loop.send(SceneWanted())
        deadline = self._clock() + _SCENE_WAIT_S
        while self._is_scene_awaited and self._clock() < deadline:
            self._poll(_POLL_S)
        if (scene := self._scene) is None:
            return
        began = self._clock()
        self._painter.draw(scene)
        self._poll(0)
        drawn = self._clock()
        pygame.display.flip()
        flipped = self._clock()
        interval, is_late = self._pacer.note_frame(drawn - began, flipped)
        interval_ms = None if interval is None else round(interval * 1000, 3)
        self._loop.send(FrameShown(scene.tick, flipped, interval_ms, is_late))
        if scene.paused != self._is_paused:
            self._is_paused = scene.paused
            pygame.display.set_caption(screens.window_title(self._plan, paused=scene.paused))

    def _poll(self, wait_s: float) -> None:
        """Take the loop's messages, waiting at most this long for one, then poll the input."""
        with contextlib.suppress(queue.Empty):
            self._handle(self._inbox.get(block=wait_s > 0, timeout=wait_s))
            while True:
                self._handle(self._inbox.get_nowait())
        for sensed in self._input.poll():
            if self._origin is not None or isinstance(sensed, Command | TogglePause):
                self._loop.send(sensed)
        if self._audio:
            self._audio.poll()

    def _handle(self, message: Any) -> None:
        match message:
            case Scene():
                self._scene, self._is_scene_awaited = message, False
            case PlaySound() | StopPlaying() | HoldSounds() if self._audio:
                self._audio.apply(message)
            case Start(origin):
                self._input.poll()
                self._origin = origin
                if self._plan.options.waits:
                    screens.raise_window(self._plan)
                for sample in self._input.present_state():
                    self._loop.send(sample)
            case Shutdown():
                self._shutdown = message
            case PipeClosed():
                self._shutdown = self._shutdown or Shutdown(let_sounds_finish=False)
