"""Events that make sound."""

from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from tg._engine.base import requests
from tg._engine.state.world import EngineWorld
from tg._model import fields, roles
from tg._model.kinds import Action, Event, in_words

_Content = str | requests.PlayTone | requests.Speech


class SoundEvent(Event):
    drives_outputs = True
    volume: fields.Fraction = Field(1, description="The volume, from 0 (silent) to 1 (full).")
    name: fields.Label | None = Field(
        None,
        description="A name for `sound_done` and `stop_sound`. Any sound of that name is stopped.",
    )

    @property
    def played_sound(self) -> str:
        return self.name or ""

    def _play(
        self,
        world: EngineWorld,
        choose: Callable[[], tuple[_Content, float, str]],
        loop: Callable[[], bool] = bool,
    ) -> Action:
        """`choose` gives what to play, its length in seconds, and its words for the log."""
        volume, name = world.reader(self, "volume"), self.name or repr(self.address)

        def act() -> str:
            content, seconds, detail = choose()
            world.play(requests.PlaySound(name, content, volume(), loop()), seconds)
            return detail

        return act


class Sound(SoundEvent):
    """Play a WAV, OGG, FLAC or MP3 file."""

    wording = "play {file}"
    file: fields.SoundFile = Field(description="The sound file, relative to the task's folder.")
    loop: fields.Flag = Field(False, description="Repeat the sound until `stop_sound`.")

    def bind(self, world: EngineWorld) -> Action:
        read = world.reader(self, "file")

        def choose() -> tuple[_Content, float, str]:
            file = read()
            return file, world.media(file).seconds, file

        return self._play(world, choose, world.reader(self, "loop"))


class Tone(SoundEvent):
    """Play a sine tone with ramps of 5 ms."""

    wording = "tone of {frequency} Hz"
    frequency: Annotated[float | str, roles.NumberRole(unit="Hz", least=1, most=22000)] = Field(
        880, description="The tone's frequency."
    )
    duration: Annotated[float | str, roles.NumberRole(unit="s", least=0, most=60)] = Field(
        0.1, description="How long the tone lasts."
    )

    def bind(self, world: EngineWorld) -> Action:
        frequency, duration = world.reader(self, "frequency"), world.reader(self, "duration")

        def choose() -> tuple[_Content, float, str]:
            tone = requests.PlayTone(frequency(), duration())
            return tone, tone.seconds, f"frequency={tone.frequency:g} duration={tone.seconds:g}"

        return self._play(world, choose)


class Speak(SoundEvent):
    """Say something in the computer's voice."""

    wording = "say {text}"
    text: fields.Speech = Field(description="The words to say.")

    def bind(self, world: EngineWorld) -> Action:
        read = world.reader(self, "text")

        def choose() -> tuple[_Content, float, str]:
            text = read()
            return requests.Speech(text), world.setup.speech_length(text), text

        return self._play(world, choose)


class StopSound(Event):
    """Stop a sound, tone or speech."""

    sound: fields.SoundName | None = Field(None, description="The sound's `name`. By default all.")

    def words(self) -> str:
        return f"stop {in_words(self.sound or 'all sounds')}"

    def bind(self, world: EngineWorld) -> Action:
        def act() -> str | None:
            for name in [self.sound] if self.sound else list(world.sounds):
                if world.sounds.pop(name, None):
                    world.requests.append(requests.StopPlaying(name))
            return self.sound

        return act
