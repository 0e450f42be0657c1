"""What a lab's own devices have in common, whether they are written in C or in Python."""

import math
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from devices import ChannelInput, Connection, Frame
from tg._base.problems import BadValueError
from tg._files.text import resolve
from tg._model import fields
from tg._model.streams import DeviceContext

_SHORTEST_READ_S = 0.001


class LabDevice(ChannelInput):
    runs_apart = True
    runs_code = True
    sees_variables = True
    usual_axes = ("x", "y")
    # Made from the file's path, the options, and the channels that the rig uses.
    connection_type: ClassVar[Callable[..., "LabConnection"]]

    file: fields.TableFile = Field(description="The device's file, relative to the rig's folder.")
    options: dict[str, fields.Constant] = Field(
        {}, description="Named numbers, truth values and text that are passed to the device."
    )

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        os.chdir(context.folder)  # So that paths in `options` start where the rig's others do.
        path = resolve(self.file, context.folder).absolute()
        return type(self).connection_type(path, self.options, channels)


class LabConnection(Connection[Frame]):
    """`offered` are the device's channels, and `wanted` those that the rig uses."""

    def __init__(self, path: Path, offered: Sequence[str], wanted: Sequence[str]) -> None:
        self.path, self.offered, self.wanted = path, offered, wanted
        self._read_at = 0.0
        for name in wanted:
            if name not in offered:
                self.close()
                has = ", ".join(offered) or "none"
                raise BadValueError(f"{path.name} has no channel '{name}': it has {has}")

    def facts(self) -> dict[str, Any]:
        return {"channels": list(self.offered)}

    def take(self) -> list[Frame]:
        raise NotImplementedError

    def read(self) -> list[Frame]:
        # A device that answers at once, every time, would bury the run in samples.
        if (wait_s := self._read_at + _SHORTEST_READ_S - time.perf_counter()) > 0:
            time.sleep(wait_s)
        self._read_at = time.perf_counter()
        return self.take()

    def frame(self, values: dict[str, float], device_time: float, age: float) -> Frame:
        """Either time may be NaN."""
        return Frame(
            {name: values[name] for name in self.wanted if name in values},
            device_time if math.isfinite(device_time) else None,
            age if 0 < age < math.inf else 0.0,
        )
