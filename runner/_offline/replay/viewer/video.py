"""Saves frames as an MP4 file: the subject's screen, above a strip that says when it was."""

import contextlib
import os
import uuid
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QFont, QImage, QPainter

from devices._base.extras import library
from runner._offline.replay.viewer.frame_store import ReplayFrame
from runner._offline.replay.viewer.screen import ScreenPainter
from runner._offline.staging import staged
from tg._base.problems import error_at

STRIP = 32
_LARGEST, _NARROWEST = QSizeF(1280, 720), 640
# Neither is under the GPL, as x264 is.
_ENCODERS = {
    "libvpx-vp9": {"deadline": "realtime", "cpu-used": "8", "crf": "20", "b": "0", "row-mt": "1"},
    "mpeg4": {"qmin": "2", "qmax": "4"},
}
_BT_601 = 6  # What PyAV converts by. Untagged, players would guess another for a large picture.


def check_destination(out: Path, run: Path, *, may_replace: bool = False) -> None:
    """Raises ProblemError, or BadValueError without PyAV."""
    library("av", "movies")
    if Path(os.path.realpath(out.parent)).is_relative_to(run.resolve()):
        message = "this is inside the run folder, which is never changed"
        raise error_at(out, message, "inside-run", "Save the video elsewhere.")
    if out.suffix.lower() != ".mp4":
        raise error_at(out, "the video is an MP4 file, so its name must end in .mp4", "bad-name")
    if os.path.isdir(out) or (os.path.lexists(out) and not may_replace):
        raise error_at(out, "this exists already", "file-exists", "Give the name of a new file.")


def moment_words(seconds: float, frame: ReplayFrame) -> str:
    trial = f"trial {frame.trial}" if frame.trial else "no trial yet"
    return f"{seconds:.3f} s   {trial}   {frame.epoch}"


@contextlib.contextmanager
def _whole_or_nothing(out: Path, may_replace: bool) -> Iterator[Path]:
    new = out.with_name(f".finished-{uuid.uuid4().hex[:12]}") if may_replace else out
    with staged(new) as stage:
        yield stage
    if may_replace:
        try:
            new.replace(out)
        finally:
            new.unlink(missing_ok=True)


class VideoMaker:
    def __init__(self, screen_painter: ScreenPainter, marks: list[str], fps: int) -> None:
        self._screen_painter, self._marks, self._fps = screen_painter, marks, fps
        size = screen_painter.size
        if size.width() > _LARGEST.width() or size.height() > _LARGEST.height():
            size = size.scaled(_LARGEST, Qt.AspectRatioMode.KeepAspectRatio)
        width, height = (max(2 * round(side / 2), 2) for side in (size.width(), size.height()))
        self._room = QRectF(0, 0, max(width, _NARROWEST), height)
        self._image = QImage(max(width, _NARROWEST), height + STRIP, QImage.Format.Format_RGBX8888)
        self._drawn: ReplayFrame | None = None

    def write(
        self,
        out: Path,
        frames: Iterable[tuple[int, ReplayFrame] | None],
        *,
        may_replace: bool = False,
    ) -> Generator[int, None, None]:
        """Yields how many are written. Closed early, it leaves nothing. Raises ProblemError.

        A None among the frames is one that is not there yet.
        """
        av, written = library("av", "movies"), 0
        try:
            with (
                _whole_or_nothing(out, may_replace) as stage,
                stage.open("wb") as file,
                av.open(file, "w", format="mp4") as movie,
            ):
                encoder = next((n for n in _ENCODERS if n in av.codecs_available), "mpeg4")
                stream = movie.add_stream(encoder, self._fps, dict(_ENCODERS[encoder]))
                stream.width, stream.height = self._image.width(), self._image.height()
                stream.pix_fmt, stream.codec_context.colorspace = "yuv420p", _BT_601
                stream.codec_context.gop_size = 2 * self._fps
                for numbered in frames:
                    if numbered:
                        picture = av.VideoFrame.from_ndarray(self._pixels(*numbered), "rgba")
                        picture.pts, written = written, written + 1
                        movie.mux(stream.encode(picture))
                    yield written
                movie.mux(stream.encode())
        except (OSError, av.FFmpegError) as error:
            message = f"the video cannot be written: {error.strerror or error}"
            raise error_at(out, message, "cannot-write") from None

    def _pixels(self, number: int, frame: ReplayFrame) -> Any:
        with QPainter(self._image) as painter:
            if frame != self._drawn:
                self._drawn = frame
                painter.fillRect(self._room, QColor("#2b2d31"))
                self._screen_painter.draw(painter, self._room, frame)
            strip = QRectF(0, self._room.height(), self._room.width(), STRIP)
            painter.fillRect(strip, QColor("#c4161c" if frame.has_diverged else "#2b2d31"))
            font = QFont()
            font.setPixelSize(15)
            painter.setFont(font)
            painter.setPen(QColor("white"))
            marks = ["NOT AS RECORDED"] * frame.has_diverged + ["PAUSED"] * frame.is_paused
            words = "   ".join([*marks, *self._marks, moment_words(number / self._fps, frame)])
            painter.drawText(strip.adjusted(10, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, words)
        shape = self._image.height(), self._image.width(), 4
        return np.frombuffer(self._image.constBits(), np.uint8).reshape(shape)
