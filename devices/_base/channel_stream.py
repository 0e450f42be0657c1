"""Turns the frames of one connection into the samples of the inputs that share it."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from devices._base.channels import ChannelInput, Frame
from devices._base.device_stream import DeviceStream
from tg._base.arrivals import Arrival, LevelSample, PositionSample
from tg._base.figures import Point
from tg._model.streams import StreamContext


class _Position:
    def __init__(self, name: str, device: ChannelInput, context: StreamContext) -> None:
        self.name = name
        self.channels = tuple(device.position_channels)
        self._calibration = device.calibration
        workspace, count = context.world.loaded.task.workspace, len(self.channels)
        halves = [workspace.width / 2, workspace.height / 2, workspace.height / 2]
        usual = halves if device.spans_unit_square else [1.0]
        self._scale = ((device.scale or usual) * count)[:count]
        self._offset = ((device.offset or [0.0]) * count)[:count]

    def of(self, own: Point) -> Point | None:
        if not math.isfinite(sum(own)):
            return None
        if self._calibration:
            return self._calibration.apply(own)
        scaled = [v * s + o for v, s, o in zip(own, self._scale, self._offset, strict=True)]
        return tuple(scaled) if len(scaled) > 1 else (scaled[0], 0.0)


class ChannelStream(DeviceStream):
    def __init__(self, sharing: Mapping[str, ChannelInput], context: StreamContext) -> None:
        self._positions = [
            _Position(n, d, context) for n, d in sharing.items() if d.channel is None
        ]
        self._levels = [(n, d.channel, d) for n, d in sharing.items() if d.channel is not None]
        self._levels += [
            (f"{name}.{button}", channel, device)
            for name, device in sharing.items()
            for button, channel in device.buttons.items()
        ]
        self._values: dict[str, float] = {}
        self._sent_levels: dict[str, float | None] = {}
        self._must_renew_all = True  # With the next frame, whatever it holds.
        self._last_clock = 0.0
        first = next(iter(sharing.values()))
        channels = list(dict.fromkeys(c for device in sharing.values() for c in device.channels))
        connect = partial(first.connect, channels, context.for_device())
        stale_after = min(device.stale_after for device in sharing.values())
        super().__init__(first, list(sharing), connect, stale_after, context)

    def keep(self, reading: Frame, at: float) -> None:
        self._values.update(reading.values)

    def on_reopening(self) -> None:
        self._values.clear()

    def read(self, tick: int) -> Sequence[Arrival]:
        if tick:
            return super().read(tick)
        arrivals: list[Arrival] = []
        self.take(Frame({}), 0.0, arrivals)  # Nothing is low or centred until the device says so.
        return [*arrivals, *super().read(tick)]

    def take(self, reading: Frame, clock: float, arrivals: list[Arrival]) -> None:
        values, changed, renews_all = self._values, reading.values, self._must_renew_all
        self._last_clock = clock = max(clock - reading.age, self._last_clock)
        self._must_renew_all = False
        values.update(changed)
        for position in self._positions:
            if renews_all or any(channel in changed for channel in position.channels):
                own = tuple(float(values.get(channel, math.nan)) for channel in position.channels)
                at = position.of(own)
                arrivals.append(PositionSample(position.name, at, clock, reading.device_time, own))
        for name, channel, device in self._levels:
            level = device.level_of(values.get(str(channel), math.nan))
            if name not in self._sent_levels or level != self._sent_levels[name]:
                self._sent_levels[name] = level
                arrivals.append(LevelSample(name, level, clock))

    def on_loss(self, clock: float, arrivals: list[Arrival]) -> None:
        self._must_renew_all, self._last_clock = True, clock
        self._sent_levels.clear()
        arrivals += (PositionSample(position.name, None, clock) for position in self._positions)
        arrivals += (LevelSample(name, None, clock) for name, _, _ in self._levels)
