"""One kind of each family, as a lab would write them: with public imports only."""

import math
import time
from collections import deque
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from decoders import Filter
from decoders.features import Feature
from devices import Block, ChannelInput, Chunk, Connection, Frame, Recorder, WordLine, WordPort
from tg.plugins import Condition, Disc, Event, Figure, Shape, Transform, fields, register


@dataclass
class Pair(Figure):
    radius: float
    color: tuple

    def parts(self):
        return [Disc(self.radius, self.color, at=(x, 0)) for x in (-self.radius, self.radius)]


@register("dumbbell")
class Dumbbell(Shape):
    """Two discs that touch."""

    radius: fields.Size = Field(1, description="The radius of each disc.")
    color: fields.Color = Field("white", description="The discs' colour.")

    def figures(self, look, world):
        return [Pair(look["radius"], look["color"])]


@register("average")
class Average(Transform):
    """The mean of the latest points."""

    has_memory = True
    ticks: fields.Index = Field(3, description="The number of points in the mean.")

    def bind(self, world, target):
        latest = deque(maxlen=self.ticks)

        def step(point):
            if point is not None:
                latest.append(point)
                return tuple(sum(axis) / len(latest) for axis in zip(*latest, strict=True))
            return None

        return step


@register("treat")
class Treat(Event):
    """Give a volume of juice."""

    line: fields.LineName = Field(description="The line of the valve.")
    ml: fields.Number = Field(0.1, description="The volume, at 5 ml a second.")

    def bind(self, world):
        ml = world.reader(self, "ml")
        return lambda: world.pulse(self.line, ml() / 5)


@register("beyond")
class Beyond(Condition):
    """A target is further from the middle than a place, on the same side."""

    target: fields.TargetName = Field(description="The target that is watched.")
    x: fields.Coordinate = Field(description="The place that the target must pass.")

    def bind(self, world):
        x = world.reader(self, "x")
        return lambda: (at := world.position(self.target)) is not None and at[0] / x() > 1


@register("least_squares")
class LeastSquares(Filter):
    """Regression on one bin."""

    cutoff: float = Field(1e-9, description="Singular values below this share are dropped.")

    def fit(self, counts, outputs):
        design = np.c_[counts, np.ones(len(counts))]
        self.weights = np.linalg.lstsq(design, outputs, rcond=self.cutoff)[0]
        return self

    def step(self, counts):
        return np.r_[counts, 1] @ self.weights

    def arrays(self):
        return {"weights": self.weights}

    def restore(self, arrays):
        self.weights = arrays["weights"]


@register("rms")
class Rms(Feature):
    """Each channel's root mean square."""

    gain: float = Field(1, description="The factor by which the result is multiplied.")

    def step(self, block):
        return self.gain * np.sqrt(np.mean(block**2, axis=0))


def hand_at(clock):
    return 8 * np.sin(math.tau * clock), 4 * np.cos(math.tau * clock)


@register("circling")
class Circling(ChannelInput):
    """A hand that goes round once a second."""

    usual_axes = ("x", "y")
    interval: fields.FixedSeconds = Field(0.005, description="The time between readings.")

    def connect(self, channels, context):
        return HandReader(self.interval)


class HandReader(Connection):
    def __init__(self, interval):
        self.interval = interval

    def read(self):
        time.sleep(self.interval)
        yield Frame(dict(zip("xy", map(float, hand_at(time.perf_counter())), strict=True)))


@register("notebook")
class Notebook(WordLine):
    """Writes each word to a file."""

    port: fields.Label = Field(description="The file's path, from the rig's folder.")

    def connect(self, lines, context):
        return Pen(context.folder / self.port)


class Pen(WordPort):
    def __init__(self, path):
        self.file = path.open("a", buffering=1)

    def write(self, word):
        print(word, file=self.file)

    def close(self):
        self.file.close()


@register("muscles")
class Muscles(Recorder):
    """Two channels whose sizes follow that hand."""

    rate: fields.FixedNumber = Field(500, description="The number of samples a second.")

    def connect(self, context):
        return MuscleReader(self.rate)


class MuscleReader(Connection):
    def __init__(self, rate):
        self.rate, self.start, self.count = rate, time.perf_counter(), 0

    def read(self):
        time.sleep(0.005)
        numbers = np.arange(self.count, int((time.perf_counter() - self.start) * self.rate))
        if len(numbers):
            sizes = 10 + np.transpose(hand_at(self.start + numbers / self.rate))
            data = sizes * (-1.0) ** numbers[:, None]
            block = Block("muscles", self.count / self.rate, self.rate, data)
            yield Chunk(blocks=[block], offset=self.start)
            self.count += len(numbers)
