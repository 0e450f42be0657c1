"""The images of one run, fetched as its scenes name them."""

import base64
import io
from collections.abc import Collection
from concurrent.futures import Future
from typing import Any

import pygame

from tg import Client
from tg._base.network import RequestError

_LONGEST_SIDE = 2400
_MOST_PIXELS = 16_000_000  # Beyond this, images that are not in the scene are let go.


class ImageCache:
    def __init__(self, client: Client, *, is_grey: bool) -> None:
        self._client = client
        self._is_grey = is_grey
        self._asked: dict[str, Future[Any]] = {}
        self.images: dict[str, pygame.Surface | None] = {}  # None for a movie, or a failure.

    def fetch(self, files: Collection[str]) -> bool:
        """It waits for nothing. Returns whether an image has arrived."""
        for file in files:
            if file not in self.images and file not in self._asked:
                self._asked[file] = self._client.submit("image", file=file)
        answered = [file for file, answer in self._asked.items() if answer.done()]
        for file in answered:
            answer = self._asked.pop(file)
            if not isinstance(answer.exception(), ConnectionError):  # Or it is asked for again.
                self._make_room(files)
                self.images[file] = self._decode(file, answer)
        return bool(answered)

    def _decode(self, file: str, answer: Future[Any]) -> pygame.Surface | None:
        try:
            data = io.BytesIO(base64.b64decode(answer.result()["data"]))
            image = pygame.image.load(data, file).convert_alpha()
        except (RequestError, ValueError, pygame.error):
            return None
        if max(image.get_size()) > _LONGEST_SIDE:
            size = [min(side, _LONGEST_SIDE) for side in image.get_size()]
            image = pygame.transform.smoothscale(image, size)
        return pygame.transform.grayscale(image) if self._is_grey else image

    def _make_room(self, in_use: Collection[str]) -> None:
        pixels = 0
        for file, image in reversed(list(self.images.items())):
            pixels += image.get_width() * image.get_height() if image else 0
            if pixels > _MOST_PIXELS and file not in in_use:
                del self.images[file]
