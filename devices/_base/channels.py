"""Input devices that give named numbers, from which a rig picks a position or a level."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import Field

from devices._base.connection import Connection
from tg._model import fields, roles
from tg._model.rig import CalibratedInput
from tg._model.settings import FieldFault, field_specs
from tg._model.streams import DeviceContext, Stream, StreamContext


class Frame(NamedTuple):
    """One reading of an input device.

    Attributes:
        values: A number for each channel that has changed, in the device's own units. NaN is no
            signal. With no values, the frame says that the device is there and nothing has changed.
        device_time: When it was measured, in seconds on the device's own clock, if it has one.
        age: How long before `read` returned it was measured, in seconds.
    """

    values: Mapping[str, float]
    device_time: float | None = None
    age: float = 0.0


class ChannelInput(CalibratedInput):
    """The base of an input device that gives named numbers, its channels.

    Declare the device's settings as fields, and define `connect`. The rig picks a position or a
    digital level from the channels. Inputs whose own fields are equal share one connection.

    Attributes:
        usual_axes: The channels that are x, y and perhaps z if the rig names none.
        spans_unit_square: True if its axes go from -1 to 1, which then spans the workspace.
        runs_apart: True to give the connection a process of its own, for a library that can crash.
        sees_variables: True to have the connection's `see` called.
    """

    is_hardware = True
    usual_axes: ClassVar[tuple[str, ...]] = ()
    spans_unit_square: ClassVar[bool] = False

    axes: list[fields.Label] = Field(
        [], description="The channels that are x, y and perhaps z, which make the input a position."
    )
    scale: list[fields.FixedNumber] = Field(
        [], description="Workspace units per device unit: one for all axes, or one for each."
    )
    offset: list[fields.FixedNumber] = Field(
        [], description="An offset added after `scale`: one for all axes, or one for each."
    )
    buttons: dict[str, fields.Label] = Field(
        {}, description="The names of a position input's buttons, each with its channel."
    )
    channel: fields.Label | None = Field(
        None, description="The channel to read as a digital input, in place of `axes`."
    )
    threshold: Annotated[float, roles.FixedNumberRole()] | None = Field(
        None, description="The level above which `channel` and `buttons` read 1, and otherwise 0."
    )
    invert: bool = Field(False, description="Swap high and low for `channel` and `buttons`.")

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        """Open the device, or raise. It is called again after each loss.

        Args:
            channels: The names that the rig uses. The first frames must give every one.
            context: Its `folder` is the rig's, from which paths start.
        """
        raise NotImplementedError

    def channel_fault(self, name: str) -> str | None:
        """Why the device cannot have a channel of this name, if it cannot."""
        return None

    @property
    def connection_key(self) -> Hashable:
        """Inputs with equal keys share one connection. By default, all its own fields."""
        own = (name for name in field_specs(type(self)) if name not in field_specs(ChannelInput))
        return self.kind, *(repr(getattr(self, name)) for name in own)

    @property
    def gives(self) -> Literal["position", "digital"]:  # type: ignore[override]
        """Whether the rig makes a position or a digital level of it."""
        return "position" if self.channel is None else "digital"

    @property
    def button_names(self) -> tuple[str, ...]:
        return tuple(self.buttons)

    @property
    def position_channels(self) -> Sequence[str]:
        return () if self.channel is not None else self.axes or self.usual_axes

    @property
    def channels(self) -> list[str]:
        """The names of all channels that the rig uses of this input."""
        return [*self.position_channels, *self.buttons.values(), *filter(None, [self.channel])]

    def faults(self) -> Iterator[FieldFault]:
        """Yield a field's key and a message for each mistake. An override yields these too."""
        count = len(self.position_channels)
        if self.channel is not None:
            for key in ("axes", "buttons", "scale", "offset", "calibration"):
                if getattr(self, key):
                    yield key, f"'{key}' belongs to a position, and 'channel' to a digital input"
        elif not 1 <= count <= 3:
            yield "axes", "give one to three 'axes' for a position, or a 'channel'"
        else:
            for key in ("scale", "offset"):
                if len(getattr(self, key)) not in (0, 1, count):
                    yield key, f"give one '{key}', or one for each of the {count} axes"
            if self.calibration and self.calibration.inputs != count:
                yield "calibration", f"the calibration is not for {count} axes: run 'tg calibrate'"
        named = {"axes": self.axes, "buttons": self.buttons.values(), "channel": [self.channel]}
        for key, names in named.items():
            for fault in filter(None, (self.channel_fault(n) for n in names if n is not None)):
                yield key, fault

    def level_of(self, value: float) -> float | None:
        """The digital level of a channel's `value`, by `threshold` and `invert`. None for NaN."""
        if not math.isfinite(value):
            return None
        if self.threshold is not None:
            value = int(value > self.threshold)
        return int(not value) if self.invert else int(value) if value == int(value) else value

    def open(self, name: str, context: StreamContext) -> Stream | None:
        """Called by TG. Only the first of the inputs that share a connection gives a stream."""
        from devices._base.channel_stream import ChannelStream

        sharing: dict[str, Any] = {
            other: device
            for other, device in context.inputs.items()
            if isinstance(device, ChannelInput) and device.connection_key == self.connection_key
        }
        return ChannelStream(sharing, context) if name == next(iter(sharing)) else None
