"""A movie's frames, decoded ahead of need from a file that is held in memory."""

import contextlib
import itertools
import queue
import threading
from collections import deque
from collections.abc import Generator

import pygame

from runner._setup.media import open_movie

_Frame = tuple[float, pygame.Surface]  # Seconds from the first frame.
_AHEAD = 8


class MoviePlayer:
    """The first frames are kept, so that starting and looping wait for no decoder."""

    def __init__(self, data: bytes, size: tuple[int, int]) -> None:
        self.size = size
        self.failure: Exception | None = None
        self._data = data
        with contextlib.closing(self._decode()) as frames:
            self._opening = list(itertools.islice(frames, _AHEAD))
        self._is_abandoned = threading.Event()
        self._position = 0.0
        self._rewind()

    def _rewind(self) -> None:
        self.close()
        self._is_abandoned = threading.Event()
        self._decoded: queue.Queue[_Frame] = queue.Queue(_AHEAD)
        self._coming = deque(self._opening)
        self._current = self._opening[0][1]
        self._is_decoding = False

    def frame_at(self, seconds: float) -> pygame.Surface:
        if seconds < self._position:
            self._rewind()
        self._position = seconds
        if seconds > 0 and not self._is_decoding:
            self._is_decoding = True
            arguments = self._decoded, self._is_abandoned
            threading.Thread(target=self._decode_rest, args=arguments, daemon=True).start()
        while True:
            if not self._coming:
                with contextlib.suppress(queue.Empty):
                    self._coming.append(self._decoded.get_nowait())
            if not self._coming or self._coming[0][0] > seconds + 1e-6:
                return self._current
            self._current = self._coming.popleft()[1]

    def close(self) -> None:
        self._is_abandoned.set()

    def _decode(self) -> Generator[_Frame, None, None]:
        with open_movie(self._data) as movie:
            first = None
            for frame in movie.decode(video=0):
                seconds = float(frame.time or 0)
                first = seconds if first is None else first
                width, height = self.size
                pixels = frame.to_ndarray(width=width, height=height, format="rgb24")
                picture = pygame.image.frombytes(pixels.tobytes(), (width, height), "RGB")
                yield seconds - first, picture

    def _decode_rest(self, decoded: queue.Queue[_Frame], is_abandoned: threading.Event) -> None:
        try:
            for frame in itertools.islice(self._decode(), _AHEAD, None):
                while True:
                    if is_abandoned.is_set():
                        return
                    with contextlib.suppress(queue.Full):
                        decoded.put(frame, timeout=0.2)
                        break
        except Exception as error:  # The painter raises it, where it ends the run with its cause.
            self.failure = error
