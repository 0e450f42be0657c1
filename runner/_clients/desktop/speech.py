"""Finds the finished words or lines in what was typed, and speaks them."""

import queue
import tempfile
import threading
from pathlib import Path

from runner._clients.desktop.actions import CARET_KEYS
from runner._clients.desktop.settings import Speech
from runner._system.speech import render_speech

_CHARACTERS = {"space": " ", "tab": " "}
_LONGEST_LINE = 1000
_MOST_WAITING = 20


class Transcript:
    """The line being typed."""

    def __init__(self, speech: Speech) -> None:
        self._speech = speech
        self._line = ""

    def add(self, key: str) -> str:
        """Takes a named key or a character. Returns what is now to be spoken, if anything."""
        key, line = _CHARACTERS.get(key, key), self._line
        if key == "backspace":
            self._line = line[:-1]
        elif key == "enter" or key in CARET_KEYS:  # What lies before the caret is then unknown.
            self._line = ""
        elif len(key) == 1:
            self._line = (line + key)[-_LONGEST_LINE:]
        if self._speech == "words" and key in (" ", "enter"):
            return line.rpartition(" ")[2]
        return line.strip() if self._speech == "lines" and key == "enter" else ""


class Voice:
    """Speaks one text after another on a thread of its own, as rendering can take a second."""

    def __init__(self) -> None:
        self.fault = ""
        self._waiting: queue.SimpleQueue[tuple[str, threading.Event] | None] = queue.SimpleQueue()
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._work, name="tg speech", daemon=True)
        self._thread.start()

    def say(self, text: str) -> None:
        if self._waiting.qsize() < _MOST_WAITING:
            self._waiting.put((text, self._cancelled))
        else:
            self.fault = "speech fell behind the typing, so some text was not spoken"

    def stop_speaking(self) -> None:
        """Ends what is being said, and drops what waits."""
        self._cancelled.set()
        self._cancelled = threading.Event()

    def close(self) -> None:
        self.stop_speaking()
        self._waiting.put(None)
        self._thread.join(2)

    def _work(self) -> None:
        while job := self._waiting.get():
            if not job[1].is_set():
                try:
                    self._speak(*job)
                except (OSError, ValueError, RuntimeError, ImportError) as error:
                    self.fault = str(error)

    def _speak(self, text: str, cancelled: threading.Event) -> None:
        import pygame  # It is slow to load, and most users never need it.

        from runner._display.audio import open_mixer

        if not pygame.mixer.get_init() and (cause := open_mixer()):
            raise OSError(f"there is no sound: {cause}")
        with tempfile.TemporaryDirectory(prefix="tg-") as folder:
            render_speech(text, file := Path(folder, "speech.wav"))
            sound = pygame.mixer.Sound(file)
        self.fault = ""
        if not cancelled.is_set():
            sound.play()
            if cancelled.wait(sound.get_length()):
                sound.stop()
