"""Opens every image, sound and movie before the run, and renders what will be said."""

import contextlib
import io
import os
import wave
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import decoders
from runner._system.speech import can_speak, render_speech
from tg._base.problems import Address, BadValueError, Problem, ProblemError, warning_at
from tg._base.registry import install_hint
from tg._check.values import MediaNeeds
from tg._engine.base.setup import MediaFacts
from tg._files.text import Copies, describe_os_error, resolve
from tg._files.yaml_source import Source
from tg._model.roles import Medium

SAMPLE_RATE = 48_000
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")


@dataclass(frozen=True)
class MediaFile:
    path: Path
    medium: Medium
    facts: MediaFacts
    address: Address  # Of the field that asks for it.
    soundtrack: Path | None = None


@dataclass
class Media:
    files: dict[str, MediaFile] = field(default_factory=dict)
    phrases: dict[str, tuple[Path, float]] = field(default_factory=dict)  # With seconds.
    filters: dict[str, Any] = field(default_factory=dict)


def prepare_media(
    needs: MediaNeeds, source: Source, copies: Copies, scratch: Path, problems: list[Problem]
) -> Media:
    """What is made on the way goes into `scratch`."""
    media = Media()
    for number, (name, (medium, address)) in enumerate(needs.files.items()):
        path = resolve(name, source.path.parent).absolute()
        try:
            # The display loads it later, and must get what was measured here.
            path = path if medium == "filter" else copies.keep(path)
            if medium == "filter":
                media.filters[name], facts, soundtrack = decoders.load(path), MediaFacts(), None
            elif medium == "movie":
                facts, soundtrack = _probe_movie(path, scratch / f"movie-{number}.wav")
            else:
                facts, soundtrack = _probe_with_pygame(path, medium), None
            media.files[name] = MediaFile(path, medium, facts, address, soundtrack)
        except ProblemError as error:
            problems += error.problems
        except Exception as error:  # Codecs fail in many ways on a damaged file.
            message = f"the {medium} '{name}' cannot be loaded: {describe_os_error(error)}"
            hint = getattr(error, "hint", "")
            problems.append(Problem(source.place(address), message, "bad-media", hint))
    if needs.speaks and not can_speak():
        message = "there is no speech synthesiser, so nothing will be spoken"
        hint = "On Debian or Ubuntu: sudo apt-get install espeak-ng"
        problems.append(warning_at(source.place(needs.speaks), message, "no-speech", hint))
        return media
    for number, (phrase, address) in enumerate(needs.phrases.items()):
        file = scratch / f"speech-{number}.wav"
        try:
            media.phrases[phrase] = file, render_speech(phrase, file)
        except BadValueError as error:
            problems.append(Problem(source.place(address), str(error), error.code))
    return media


@contextlib.contextmanager
def _silent_mixer() -> Iterator[None]:
    """Lengths must not depend on the sound card, or on there being one."""
    import pygame

    before = os.environ.get("SDL_AUDIODRIVER")
    os.environ["SDL_AUDIODRIVER"] = "dummy"
    try:
        pygame.mixer.init(SAMPLE_RATE, -16, 2, allowedchanges=0)
        yield
    finally:
        pygame.mixer.quit()
        del os.environ["SDL_AUDIODRIVER"]
        if before is not None:
            os.environ["SDL_AUDIODRIVER"] = before


def _probe_with_pygame(path: Path, medium: Medium) -> MediaFacts:
    import pygame

    if medium == "image":
        width, height = pygame.image.load(path).get_size()
        return MediaFacts(aspect=width / height)
    with _silent_mixer():
        # SDL pads the end when it resamples, so a WAV file's own header is the better witness.
        seconds = pygame.mixer.Sound(path).get_length()
        with contextlib.suppress(wave.Error, EOFError), wave.open(str(path)) as sound:
            stated = sound.getnframes() / sound.getframerate()
            seconds = stated if abs(stated - seconds) < 0.01 else seconds
    return MediaFacts(seconds=round(seconds, 6))


def open_movie(data: bytes) -> Any:
    """From memory, with no protocol allowed: a playlist must not reach other files or hosts."""
    try:
        import av
    except ImportError:
        raise BadValueError("movies need the package av", install_hint("movies")) from None
    return av.open(io.BytesIO(data), mode="r", options={"protocol_whitelist": "none"})


def _probe_movie(path: Path, soundtrack: Path) -> tuple[MediaFacts, Path | None]:
    data = path.read_bytes()
    with open_movie(data) as movie:
        if not movie.streams.video:
            raise ValueError("it has no video")
        stream = movie.streams.video[0]
        first = next(movie.decode(stream), None)
        if first is None:
            raise ValueError("it has no frames")
        frame_s = 1 / float(stream.average_rate or stream.guessed_rate or 25)
        has_sound = bool(movie.streams.audio)
    with open_movie(data) as movie:
        packets = [p.pts * p.time_base for p in movie.demux(video=0) if p.pts is not None]
    seconds = float(max(packets) - min(packets)) + frame_s if packets else frame_s
    if has_sound:
        _extract_sound(data, soundtrack)
    facts = MediaFacts(round(seconds, 6), first.width / first.height)
    return facts, soundtrack if has_sound else None


def _extract_sound(data: bytes, file: Path) -> None:
    import av

    resampler = av.AudioResampler("s16", "stereo", SAMPLE_RATE)
    with open_movie(data) as movie, wave.open(str(file), "wb") as sound:
        sound.setparams((2, 2, SAMPLE_RATE, 0, "NONE", ""))
        for frame in movie.decode(audio=0):
            for part in resampler.resample(frame):
                sound.writeframes(part.to_ndarray().tobytes())
