"""Made-up recordings, and tasks and rigs with decoders."""

import numpy as np

from tests.helpers.support import TASKS, write, write_task


def recording(bins=1200, units=24, dimensions=2, seed=0):
    """Counts and positions."""
    draws = np.random.default_rng(seed)
    time = np.arange(bins)[:, None] * 0.05
    positions = sum(
        draws.uniform(2, 4)
        * np.sin(time * draws.uniform(0.5, 3, dimensions) + draws.uniform(0, 6, dimensions))
        for _ in range(3)
    )
    terms = np.hstack([positions, np.gradient(positions, axis=0) / 0.05])
    rates = np.maximum(40 + terms @ draws.normal(0, 1.5, (2 * dimensions, units)), 0)
    return draws.poisson(rates * 0.05).astype(float), positions


CORTEX = TASKS / "rigs/simulated-cortex.yaml"
SCENE = """
variables: {g: 1, share: 0, px: 0, py: 0}
targets:
  goal: {shape: circle, x: 10 * cos(1.3 * time), y: 10 * sin(2 * time)}
  cursor: {shape: circle, input: hand}
"""


def cortex(more):
    return write("rig.yaml", CORTEX.read_text().replace("units: 96", more))


def hit_rate(trials):
    return np.mean([row["outcome"] == "hit" for row in trials])


def estimates(run):
    return np.array(
        [(row["device_x"], row["device_y"]) for row in run.kinematics if row["of"] == "decoder"]
    )


def staged(decoder, *stages, scene=SCENE):
    """A task of epochs in a row, each given as its events and its seconds."""
    lines = [scene, f"decoders: {{brain: {{{decoder}}}}}", "start: e0", "epochs:"]
    for number, (events, seconds) in enumerate(stages):
        goto = f"e{number + 1}" if number + 1 < len(stages) else "end"
        lines.append(
            f"  e{number}: {{events: [{events}], conditions: [{{when: timeout, after: {seconds}, goto: {goto}}}]}}"
        )
    return write_task("\n".join(lines))


def do(kind, more=""):
    return f"{{do: {kind}, decoder: brain, {more}}}"


def actions(run, *columns):
    return [tuple(row[column] for column in ("action", *columns)) for row in run.filters]


KALMAN = "type: kalman, train_on: cursor"
FOLLOW = "{do: follow, target: cursor, input: brain}"


def playback(file):
    return write(
        "rig.yaml",
        f"format: 1\ninputs: {{hand: {{device: recorded}}}}\nneural: {{source: playback, file: '{file}'}}\n",
    )


# A lab's plug-in file.
LAB_FILTERS = '''\
import numpy as np
from pydantic import Field

from decoders import Filter
from tg.plugins import fields, register


@register("least_squares")
class LeastSquares(Filter):
    """Regression on one bin."""

    def fit(self, counts, outputs):
        self.weights = np.linalg.lstsq(np.c_[counts, np.ones(len(counts))], outputs, rcond=None)[0]
        return self

    def step(self, counts):
        return np.r_[counts, 1] @ self.weights

    def arrays(self):
        return {"weights": self.weights}

    def restore(self, arrays):
        self.weights = arrays["weights"]


@register("smooth")
class Smooth(LeastSquares):
    """The same, smoothed."""

    keep: fields.Fraction = Field(0.5, description="The share of the last estimate that stays.")
    signs: list[float] = Field([1, 1], description="Multiply the axes.")

    def reset(self):
        self.last = 0

    def step(self, counts):
        self.last = self.keep * self.last + (1 - self.keep) * super().step(counts)
        return self.last * self.signs
'''
