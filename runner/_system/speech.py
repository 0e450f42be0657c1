"""Renders speech to a WAV file with the system's own synthesiser."""

import os
import shutil
import subprocess
import sys
import wave
from pathlib import Path

from tg._base.problems import BadValueError

# The words travel on standard input and the path in the environment, so neither becomes code.
_POWERSHELL = (
    "Add-Type -AssemblyName System.Speech;"
    "[Console]::InputEncoding = [Text.Encoding]::UTF8;"
    "$voice = New-Object System.Speech.Synthesis.SpeechSynthesizer;"
    "$voice.SetOutputToWaveFile($env:TG_SPEECH_FILE);"
    "$voice.Speak([Console]::In.ReadToEnd());"
    "$voice.Dispose()"
)


def _command(file: Path) -> list[str] | None:
    if sys.platform == "win32":
        command = ["powershell", "-NoProfile", "-NonInteractive", "-Command", _POWERSHELL]
    elif sys.platform == "darwin":
        command = ["say", "--data-format=LEI16@22050", "-o", str(file), "-f", "-"]
    else:
        command = ["espeak-ng", "-b", "1", "-w", str(file), "--stdin"]
    return command if shutil.which(command[0]) else None


def can_speak() -> bool:
    return _command(Path()) is not None


def render_speech(text: str, file: Path) -> float:
    """Returns its length in seconds. Raises BadValueError."""
    if (command := _command(file)) is None:
        raise BadValueError("there is no speech synthesiser", code="no-speech")
    environment = os.environ | {"TG_SPEECH_FILE": str(file)}
    try:
        words = text.encode(errors="replace")
        subprocess.run(
            command, input=words, env=environment, capture_output=True, check=True, timeout=60
        )
        with wave.open(str(file)) as sound:
            return float(sound.getnframes() / sound.getframerate())
    except (OSError, EOFError, subprocess.SubprocessError, wave.Error) as error:
        raise BadValueError(f"speech could not be rendered: {error}", code="no-speech") from None
