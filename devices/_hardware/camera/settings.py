"""The declaration of the input that finds an object in a camera's or a video's frames."""

import re
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field

from devices import ChannelInput, Connection, Frame
from tg._model import fields, roles
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext

_Share = Annotated[float, roles.FixedNumberRole(positive=True, most=1)]


class Camera(ChannelInput):
    """The centre of an object on a plain background, seen by a camera or in a video file."""

    runs_apart = True
    usual_axes = ("x", "y")
    spans_unit_square = True

    camera: fields.Label | None = Field(
        None, description="The camera's number, from 0, on Linux and macOS; its name on Windows."
    )
    file: fields.Recording | None = Field(
        None, description="A video to play once, at its own speed, in place of a camera."
    )
    resolution: fields.Label | None = Field(
        None, description="The resolution to ask of the camera, as in 640x480."
    )
    frame_rate: Annotated[float, roles.FixedNumberRole(unit="Hz", least=1, most=1000)] = Field(
        30, description="The frame rate to ask of the camera."
    )
    shade: Literal["dark", "light"] = Field(
        "dark", description="Whether the object is darker or lighter than its background."
    )
    smallest: _Share = Field(
        0.02, description="The object's least width, as a share of the picture's width."
    )
    largest: _Share = Field(
        0.25, description="The object's greatest width, as a share of the picture's width."
    )
    contrast: Annotated[float, roles.FixedNumberRole(least=1, most=255)] = Field(
        20, description="The faintest border that counts, in grey levels of 255."
    )

    def channel_fault(self, name: str) -> str | None:
        is_known = name in ("x", "y", "area")
        return None if is_known else f"a camera has the channels x, y and area, and no '{name}'"

    def faults(self) -> Iterator[FieldFault]:
        yield from self.one_of("camera", "file")
        if self.resolution and not re.fullmatch(r"[1-9]\d{1,4}x[1-9]\d{1,4}", self.resolution):
            yield "resolution", "give a width and a height in pixels, as in 640x480"
        if self.smallest >= self.largest:
            yield "largest", "'largest' must be more than 'smallest'"
        yield from super().faults()

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        from devices._hardware.camera.frames import Video

        return Video(self, context.folder)
