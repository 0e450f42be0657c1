"""What TG does for a lab's own `Feature`, and what it says when one is faulty."""

import numpy as np
import pytest

from decoders import load
from tests.helpers.neural import FOLLOW, LAB_FILTERS, do, estimates, staged
from tests.helpers.support import run_virtual, tg, write
from tg._base import registry
from tg._check.checker import check

LAB = f'''{LAB_FILTERS}

from decoders.features import Feature


@register("line_length")
class LineLength(Feature):
    """The mean size of the steps between samples."""

    scale: fields.Number = Field(1, description="Multiplies the result.")

    def reset(self):
        self.last = None

    def step(self, block):
        before, self.last = self.last, block[-1:]
        if before is not None:
            return self.scale * np.abs(np.diff(block, axis=0, prepend=before)).mean(axis=0)
'''
RIG = """
format: 1
inputs: {hand: {device: subject, reaction_time: 0, goal: goal}}
neural: {source: ecog, input: hand, channels: 4, rate: 600}
"""
SAMPLES = np.random.default_rng(0).normal(size=(100, 3))


def pipeline(body):
    more = f'\n\n@register("other")\nclass Other(LineLength):\n    {body}\n'
    registry.load_file(write("lab.py", LAB + more))
    [decoder] = check(
        staged("type: kalman, features: {type: other}", ("", 1))
    ).task.task.decoders.values()
    return decoder.features.pipeline(200, 3, 0.1)


def test_a_plug_in_filter_decodes_from_it_and_the_run_is_replayed():
    features = "{type: line_length, scale: 2, channels: [2, 4]}"
    stages = (do("baseline", "duration: 1"), 1.1), (do("collect"), 2.5), (do("train"), 0.01)
    task = staged(
        f"type: least_squares, train_on: cursor, features: {features}", *stages, (FOLLOW, 0.3)
    )
    run = run_virtual(task, "--rig", write("rig.yaml", RIG), "--plugin", write("lab.py", LAB))
    samples, rows = run.signals["ecog"].data[:, [1, 3]], run.signals["brain features"].data
    steps = np.abs(np.diff(samples.astype(float), axis=0))[29 : 29 + 30 * len(rows)]
    assert rows == pytest.approx(2 * steps.reshape(-1, 30, 2).mean(axis=1), rel=1e-5)
    registry.load_file(write("lab.py", LAB))
    made = load(run.path / run.filters["file"][-1])
    assert made.units == ((2, 0), (4, 0))
    mean, deviation = run.signals["brain baseline"].data
    expected = made.step((rows[-1] - mean) / deviation)
    assert estimates(run)[-1] == pytest.approx(expected, abs=1e-3)
    assert tg("replay", "run", "--verify", "--plugin", "lab.py") == 0


def test_it_gets_whole_bins_however_the_stream_is_cut_and_names_its_bands():
    body = """def reset(self): self.bands, self.delay = [(0, 10), (70, self.rate / 2)], 0.2
    def step(self, block): return np.c_[block.sum(axis=0), block[0] * self.bin_width]"""
    made = pipeline(body)
    rows = [row for block in np.array_split(SAMPLES, 37) for _, row in made.push(block)]
    bins = SAMPLES.reshape(5, 20, 3)
    expected = np.stack([bins.sum(axis=1), bins[:, 0] / 10], axis=-1).reshape(5, 6)
    assert np.array(rows) == pytest.approx(expected, rel=1e-6)
    assert made.units[:3] == [(1, 0), (1, 70), (2, 0)] and made.delay_s == 0.25


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("def step(self, b): 1 / 0", r"failed in step\(\) \(lab.py, line \d+\): ZeroDivisionError"),
        ("def reset(self): 1 / 0", "failed in reset"),
        (
            "def step(self, b): return b",
            r"must return the shape \(3,\) from step\(\), not \(20, 3\)",
        ),
        ("def step(self, b): return b[0] * 1j", "must return real numbers"),
        ("bands = [60, 100]", "must have pairs of Hz as 'bands'"),
        ("bands = [(1, 2), (1.5, 3)]", "must have 'bands' whose lower edges differ"),
    ],
)
def test_a_fault_is_refused_in_words_that_name_the_feature(body, words):
    with pytest.raises(ValueError, match=f"^the feature 'other' {words}"):
        pipeline(body).push(SAMPLES)


def test_its_settings_are_constants():
    registry.load_file(write("lab.py", LAB))
    task = staged("type: kalman, features: {type: line_length, scale: g}", ("", 1))
    errors = [problem.message for problem in check(task).problems if problem.severity == "error"]
    assert errors == ["'scale' must be a constant, as in every feature"]
