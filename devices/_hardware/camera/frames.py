"""Reads a camera or a video file through PyAV, and gives the object's place in each frame."""

import math
import sys
import time
from pathlib import Path
from typing import Any

from devices import Connection, Frame
from devices._base.extras import library
from devices._hardware.camera.settings import Camera
from devices._hardware.camera.vision import locate
from tg._base.problems import BadValueError
from tg._files.text import resolve

_WORKING_WIDTH = 320  # Pixels. Larger frames are shrunk, so that the search keeps up with them.
_WAIT_S = 0.05
_NOTHING = {"x": math.nan, "y": math.nan, "area": 0.0}


def camera_address(name: str, platform: str) -> tuple[str, str]:
    """What FFmpeg calls the camera, and its driver."""
    if platform == "win32":
        return f"video={name}", "dshow"
    if platform == "darwin":
        return f"{name}:none", "avfoundation"
    return f"/dev/video{name}" if name.isdigit() else name, "v4l2"


class Video(Connection[Frame]):
    def __init__(self, device: Camera, folder: Path) -> None:
        av = library("av", "camera")
        self._device = device
        if device.file is not None:
            self._container = av.open(str(resolve(device.file, folder)))
        else:
            address, driver = camera_address(str(device.camera), sys.platform)
            options = {"framerate": f"{device.frame_rate:g}"}
            options |= {"video_size": device.resolution} if device.resolution else {}
            self._container = av.open(address, format=driver, options=options)
        if not self._container.streams.video:
            self.close()
            raise BadValueError(f"'{device.file or device.camera}' has no video")
        self._frames = self._container.decode(video=0)
        self._coming: Any = None  # A file's frame whose time has not come.
        self._zero: float | None = None  # The file's time 0 on `perf_counter`.

    def read(self) -> list[Frame]:
        return self._read_camera() if self._device.file is None else self._read_file()

    def _read_camera(self) -> list[Frame]:
        try:
            picture = next(self._frames, None)
        except BlockingIOError:  # How macOS says that no frame is ready. It ends the generator.
            self._frames = self._container.decode(video=0)
            time.sleep(0.002)
            return []
        if picture is None:
            raise BadValueError("the camera gives no more frames")
        taken_at = time.perf_counter()
        return [Frame(self._search(picture), picture.time, time.perf_counter() - taken_at)]

    def _read_file(self) -> list[Frame]:
        """Frames that are overdue are skipped. After the last there is no object."""
        now, due = time.perf_counter(), None
        while (picture := self._coming or next(self._frames, None)) is not None:
            if picture.time is None:
                raise BadValueError(f"the frames of '{self._device.file}' have no times")
            self._zero = now - picture.time if self._zero is None else self._zero
            wait_s = picture.time - (now - self._zero)
            if wait_s > 1e-6:
                self._coming = picture
                break
            due, self._coming = picture, None
        if due is not None:
            return [Frame(self._search(due), due.time, time.perf_counter() - now)]
        time.sleep(_WAIT_S if picture is None else min(wait_s, _WAIT_S))
        return [Frame(_NOTHING if picture is None else {})]

    def _search(self, picture: Any) -> dict[str, float]:
        device, width = self._device, min(picture.width, _WORKING_WIDTH)
        height = max(round(picture.height * width / picture.width), 1)
        grey = picture.reformat(width, height, "gray", interpolation="AREA").to_ndarray()
        found = locate(
            grey if device.shade == "dark" else 255 - grey,
            smallest=device.smallest * width,
            largest=device.largest * width,
            contrast=device.contrast,
        )
        if found is None:
            return _NOTHING
        return {
            "x": 2 * (found.column + 0.5) / width - 1,
            "y": 1 - 2 * (found.row + 0.5) / height,
            "area": found.pixels / (width * height),
        }

    def close(self) -> None:
        self._container.close()
