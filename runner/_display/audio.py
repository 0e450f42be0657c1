"""Plays the sounds, tones and speech that the engine asks for."""

import io
import tempfile
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path

import numpy as np
import pygame

from runner._setup.media import SAMPLE_RATE, Media
from runner._system import platform
from runner._system.speech import can_speak, render_speech
from tg._engine.base.requests import (
    HoldSounds,
    PlaySound,
    PlayTone,
    SoundRequest,
    Speech,
    StopPlaying,
)

_BUFFER_SAMPLES = 256
_CHANNELS = 32
_RAMP_S = 0.005


def open_mixer() -> str | None:
    """Returns why there can be no sound, if there cannot."""
    try:
        with platform.quiet_c_libraries():
            pygame.mixer.init(SAMPLE_RATE, -16, 2, _BUFFER_SAMPLES, allowedchanges=0)
    except (pygame.error, NotImplementedError) as error:
        return str(error)
    pygame.mixer.set_num_channels(_CHANNELS)
    return None


@lru_cache(maxsize=64)
def _tone(tone: PlayTone) -> pygame.mixer.Sound:
    time = np.arange(max(round(tone.seconds * SAMPLE_RATE), 1)) / SAMPLE_RATE
    ramp = np.clip(np.minimum(time, tone.seconds - time) / _RAMP_S, 0, 1)
    samples = (32767 * ramp * np.sin(2 * np.pi * tone.frequency * time)).astype(np.int16)
    return pygame.mixer.Sound(buffer=np.repeat(samples, 2).tobytes())


def _render(text: str) -> bytes:
    with tempfile.TemporaryDirectory(prefix="tg-") as folder:
        render_speech(text, file := Path(folder, "speech.wav"))
        return file.read_bytes()


class Audio:
    """Needs an open mixer."""

    def __init__(self, media: Media, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._sounds: dict[str | Speech, pygame.mixer.Sound] = {}
        for name, file in media.files.items():
            if path := file.path if file.medium == "sound" else file.soundtrack:
                self._sounds[name] = pygame.mixer.Sound(path)
        for phrase, (path, _) in media.phrases.items():
            self._sounds[Speech(phrase)] = pygame.mixer.Sound(path)
        self._playing: dict[int, PlaySound] = {}  # By channel.
        self._rendering: dict[str, tuple[PlaySound, Future[bytes]]] = {}
        self._renderer = ThreadPoolExecutor(1) if can_speak() else None
        self._is_held = False

    def apply(self, request: SoundRequest) -> None:
        if isinstance(request, HoldSounds):
            self._is_held = request.held
            (pygame.mixer.pause if request.held else pygame.mixer.unpause)()
            return
        self._stop(request.name)
        if isinstance(request, StopPlaying):
            return
        content = request.content
        if isinstance(content, PlayTone):
            self._start(request, _tone(content))
        elif content in self._sounds:
            self._start(request, self._sounds[content])
        elif isinstance(content, Speech) and self._renderer and content.text.strip():
            self._rendering[request.name] = request, self._renderer.submit(_render, content.text)

    def poll(self) -> None:
        """Start speech that had to be rendered during the run."""
        for name, (request, rendered) in list(self._rendering.items()):
            if rendered.done() and not self._is_held:
                del self._rendering[name]
                if error := rendered.exception():
                    self._warn(str(error))
                else:
                    self._start(request, pygame.mixer.Sound(io.BytesIO(rendered.result())))

    def _start(self, request: PlaySound, sound: pygame.mixer.Sound) -> None:
        free = (n for n in range(_CHANNELS) if not pygame.mixer.Channel(n).get_busy())
        if (number := next(free, None)) is None:
            self._warn(f"a sound was left out, as {_CHANNELS} were already playing")
            return
        channel = pygame.mixer.Channel(number)
        channel.play(sound, loops=-1 if request.loop else 0)
        channel.set_volume(request.volume)
        self._playing[number] = request

    def _stop(self, name: str | None) -> None:
        for number, request in list(self._playing.items()):
            if name in (None, request.name):
                pygame.mixer.Channel(number).stop()
                del self._playing[number]
        self._rendering = {n: job for n, job in self._rendering.items() if name not in (None, n)}

    def end_loops(self) -> None:
        for request in [request for request in self._playing.values() if request.loop]:
            self._stop(request.name)

    @property
    def is_busy(self) -> bool:
        return bool(self._rendering) or pygame.mixer.get_busy()
