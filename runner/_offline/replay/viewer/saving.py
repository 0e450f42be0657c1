"""Saving a video from the window: where to, how far it is, and Cancel."""

import copy
import os
import time
from collections.abc import Generator, Iterator
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QWidget

from devices._base.extras import library
from runner._console.parts import ElidedLabel, ask_for_file, button
from runner._offline.replay.viewer.background import BackgroundReplay
from runner._offline.replay.viewer.frame_store import ReplayFrame
from runner._offline.replay.viewer.screen import ScreenPainter, marks_of
from runner._offline.replay.viewer.video import VideoMaker, check_destination
from tg import Run
from tg._base.problems import BadValueError, ProblemError
from tg.qt._layouts import hbox
from tg.qt._plain import Button, tell

_SLICE_S = 0.03  # Then the window has its turn.


class VideoSaver(QWidget):
    def __init__(self, run: Run, background: BackgroundReplay, painter: ScreenPainter) -> None:
        super().__init__()
        self._run, self._painter = run, painter
        self._background, self._store = background, background.store
        self._writing: Generator[int, None, None] | None = None
        self._out, self._span = Path(), range(0)
        self.words, self.bar = ElidedLabel(), QProgressBar()
        self.bar.setAccessibleName("Saving the video")
        self.bar.setFixedWidth(160)
        self.cancel_button = button("Cancel", self.cancel, "Stop saving the video (Esc)")
        hbox((self.words, 1), self.bar, self.cancel_button, on=self, margins=0)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._write_some)
        self._end("")

    @property
    def is_busy(self) -> bool:
        return self._writing is not None

    def ask(self, span: range, suffix: str) -> None:
        """`span` is of frames, and may go beyond the run's end."""
        try:
            library("av", "movies")
        except BadValueError as error:
            tell(self, f"No video can be saved: {error}.\n{error.hint}")
            return

        def begin_soon(name: str) -> None:
            QTimer.singleShot(0, self, lambda: self._begin(name, span))

        near = f"{self._run.path.resolve()}{suffix}.mp4"
        ask_for_file(self, "Save video", "MP4 video (*.mp4)", begin_soon, is_new=True, near=near)

    def _begin(self, name: str, span: range) -> None:
        if self.is_busy:
            tell(self, "Another video is still being saved.")
            return
        out = Path(name if name.lower().endswith(".mp4") else f"{name}.mp4")
        try:
            check_destination(out, self._run.path, may_replace=True)
        except ProblemError as error:
            tell(self, f"{out}: {error.problems[0].message}. {error.problems[0].hint}")
            return
        exists, question = os.path.lexists(out), f"{out} exists already. Replace it?"
        if exists and tell(self, question, Button.Yes | Button.No) != Button.Yes:
            return
        # A copy, so that what is ticked in the window meanwhile does not change the video.
        maker = VideoMaker(copy.copy(self._painter), marks_of(self._run.info), self._store.fps)
        self._writing = maker.write(out, self._frames(span), may_replace=exists)
        self._out, self._span = out, span
        self.words.say(f"Saving {out.name}")
        self.bar.setValue(0)
        self.bar.show()
        self.cancel_button.show()
        self._timer.start(0)

    def _frames(self, span: range) -> Iterator[tuple[int, ReplayFrame] | None]:
        for number in span:
            while (frame := self._store.frame(number)) is None:
                if not self._background.is_over:
                    yield None
                elif self._background.failure or number == span.start:
                    raise BadValueError("the replay does not get that far")
                else:
                    return
            yield number, frame

    def _write_some(self) -> None:
        until, written = time.perf_counter() + _SLICE_S, -1
        try:
            while self._writing and time.perf_counter() < until:
                before, written = written, next(self._writing)
                self._timer.setInterval(50 if written == before else 0)
                if written == before:  # It waits for the replay.
                    break
        except StopIteration:
            self._end(f"Saved {self._out.name}")
        except Exception as error:
            self._end("The video was not saved.")
            tell(self, f"The video was not saved.\n{error}")
        else:
            in_all = min(self._span.stop, self._store.length) - self._span.start
            self.bar.setValue(100 * written // max(in_all, 1))

    def cancel(self) -> None:
        if self._writing:
            self._writing.close()
            self._end("Cancelled: no video was saved.")

    def _end(self, words: str) -> None:
        self._writing = None
        self._timer.stop()
        self.bar.hide()
        self.cancel_button.hide()
        self.words.say(words)
