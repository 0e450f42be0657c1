"""The images and movie frames of a run, from its own copies."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from PySide6.QtGui import QImage

from runner._setup.media import open_movie

_NEAR_S = 1.0  # Further ahead than this, seeking is quicker than decoding.


class _Movie:
    def __init__(self, path: Path) -> None:
        self._file = open_movie(path.read_bytes())
        self._frames: Iterator[Any] = self._file.decode(video=0)
        self._current = next(self._frames)
        self._next = next(self._frames, None)
        self._origin = self._position = float(self._current.time or 0)
        self._image: QImage | None = None

    def at(self, seconds: float) -> QImage:
        wanted = self._origin + seconds + 1e-6
        if not float(self._current.time or 0) <= wanted <= self._position + _NEAR_S:
            stream = self._file.streams.video[0]
            self._file.seek(int(wanted / stream.time_base), stream=stream)
            self._frames = self._file.decode(video=0)
            self._current, self._image = next(self._frames, self._current), None
            self._next = next(self._frames, None)
        self._position = wanted
        while self._next is not None and float(self._next.time or 0) <= wanted:
            self._current, self._next, self._image = self._next, next(self._frames, None), None
        if self._image is None:
            pixels = self._current.to_ndarray(format="rgb24")
            height, width, _ = pixels.shape
            data = pixels.tobytes()
            self._image = QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
        return self._image


class Pictures:
    def __init__(self, files: Mapping[str, Path], movies: set[str]) -> None:
        self._files = files
        self._movie_names = movies
        self._image = lru_cache(32)(lambda file: QImage(str(files.get(file, ""))))
        self._movie = lru_cache(8)(self._open)

    def _open(self, target: str, file: str) -> _Movie | None:
        """Two targets may be at different places in one movie."""
        try:
            return _Movie(self._files[file])
        except Exception:  # No PyAV, no copy or a damaged one: the caller draws a labelled box.
            return None

    def picture(self, target: str, movie_s: float, file: str) -> QImage:
        """A null image if it cannot be had."""
        if file not in self._movie_names:
            return self._image(file)
        try:
            return movie.at(movie_s) if (movie := self._movie(target, file)) else QImage()
        except Exception:
            return QImage()
