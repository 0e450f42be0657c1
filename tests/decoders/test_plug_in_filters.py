"""What TG does for a lab's own `Filter`, and what it says when one is faulty."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

import decoders
from decoders import Filter, KalmanFilter, LinearFilter, MaximumLikelihood, load
from tests.helpers.neural import (
    FOLLOW,
    LAB_FILTERS,
    actions,
    cortex,
    do,
    estimates,
    recording,
    staged,
)
from tests.helpers.protocols import PROTOCOL, REACH, write_protocol
from tests.helpers.support import run_virtual, tg, write
from tg._base import registry
from tg._base.problems import ProblemError
from tg._check.checker import check

COUNTS, POSITIONS = recording(300, 6)
UNITS = [(channel, 1) for channel in range(1, 7)]
TRAIN = (do("collect"), 3), (do("train"), 0.01)


def lab(more="", name="least_squares"):
    """The class of this type, once the file is loaded."""
    registry.load_file(write("lab.py", LAB_FILTERS + more))
    return registry.load("decoders", name).filter_class()


def faulty(body):
    return f'\n\n@register("faulty")\nclass Faulty(LeastSquares):\n    {body}\n'


def run(decoder, *stages, more="", **keywords):
    task = staged(f"{decoder}, train_on: cursor", *stages)
    flags = (
        "--rig",
        cortex("units: 12"),
        "--seed",
        1,
        "--plugin",
        write("lab.py", LAB_FILTERS + more),
    )
    made = run_virtual(task, *flags, **keywords)
    lab(more)
    return made


def test_it_is_trained_saved_switched_and_replayed_and_gets_gain():
    made = run(
        "type: least_squares, gain: 0.5, units: {except: 12}",
        *TRAIN,
        (f"{FOLLOW}, {do('save_filter', 'file: mine.npz')}", 0.5),
    )
    assert actions(made, "filter")[-3:] == [("built", "1"), ("switched", "1"), ("saved", "1")]
    saved = load("mine.npz")
    assert type(saved).__name__ == "LeastSquares" and saved.weights.shape == (12, 2)
    assert saved.units == tuple((channel, 1) for channel in range(1, 12))
    last = [row for row in made.kinematics if row["of"] == "decoder"][-1]
    spikes = [s["channel"] for s in made.spikes if 0 <= round(last["time"] * 1000) - s["tick"] < 50]
    expected = np.r_[np.bincount(spikes, minlength=13)[1:12], 1] @ saved.weights
    assert estimates(made)[-1] == pytest.approx(expected, abs=1e-4)
    assert (last["x"], last["y"]) == pytest.approx(expected / 2, abs=1e-4)
    assert tg("replay", "run", "--verify", "--plugin", "lab.py") == 0
    again = run("type: least_squares", (do("load_filter", "file: mine.npz"), 0.2), out="again")
    assert actions(again, "units") == [("loaded", 11), ("switched", 11)]
    assert tg("replay", "again", "--verify", "--plugin", "lab.py") == 0


def test_its_settings_come_from_the_task_and_are_saved_and_it_can_decode_a_velocity():
    settings = "keep: g / 4, signs: [1, 0], control: velocity, toward: goal"
    made = run(
        f"type: smooth, {settings}", *TRAIN, (FOLLOW, 0.3), (do("train", "refit: true"), 0.1)
    )
    first, refitted = (load(made.path / r["file"]) for r in made.filters if r["action"] == "built")
    assert (first.keep, first.signs, first.control) == (0.25, [1, 0], "velocity")
    assert estimates(made)[:, 0].all() and not estimates(made)[:, 1].any()
    assert not np.allclose(first.weights, refitted.weights)
    assert tg("replay", "run", "--verify", "--plugin", "lab.py") == 0
    assert "'keep' must be" in str(check(staged("type: smooth, keep: 2", ("", 1))).problems)


def test_training_leaves_out_bad_bins_and_scores_on_bins_that_were_held_out():
    counts, positions = COUNTS.copy(), POSITIONS.copy()
    positions[10], counts[20], counts[30, 2] = np.nan, np.nan, np.nan
    made = lab()._make("least_squares")._train(counts, positions, UNITS)
    x, y = np.c_[np.delete(counts, [10, 20], 0), np.ones(298)], np.delete(positions, [10, 20], 0)
    x[28, 2] = mean = np.nanmean(x[:, 2])
    assert made.weights == pytest.approx(np.linalg.lstsq(x, y, rcond=None)[0])
    errors = [
        x[test] @ np.linalg.lstsq(np.delete(x, test, 0), np.delete(y, test, 0), rcond=None)[0]
        - y[test]
        for test in np.array_split(np.arange(298), 5)
    ]
    assert made.score == pytest.approx(np.mean(1 - (np.vstack(errors) ** 2).mean(0) / y.var(0)))
    assert made.predict([[1, 1, np.nan, 1, 1, 1]])[0] == pytest.approx(
        made.step([1, 1, mean, 1, 1, 1])
    )


def test_it_can_be_fitted_saved_and_loaded_in_python_and_keeps_its_arrays_types():
    more = faulty("""def __init__(self): self.order = np.array([1, 0])
    def step(self, counts): return super().step(counts)[self.order]
    def arrays(self): return {"order": self.order, **super().arrays()}
    def restore(self, arrays): vars(self).update(arrays)""")
    made = lab(more, "faulty")().fit(COUNTS, POSITIONS)
    made.save("mine.npz")
    assert np.array_equal(load("mine.npz").predict(COUNTS), [made.step(row) for row in COUNTS])
    assert json.loads(str(np.load("mine.npz")["description"]))["type"] == "faulty"
    registry.unload_file(registry.files()[0])
    with pytest.raises(ProblemError, match=r"(?s)type is 'faulty', but no decoder.*--plugin FILE"):
        load("mine.npz")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("def fit(self, c, o): 1 / 0", r"failed in fit\(\) \(lab.py, line 43\): ZeroDivisionError"),
        ("def fit(self, c, o): self.units = 8", "failed in fit.*TG sets 'units'"),
        ("def __init__(self, size): pass", "failed in __init__.*'size'"),
        ("def step(self, c): return c", r"must return the shape \(2,\) from step\(\), not \(6,\)"),
        ("def step(self, c): pass", "must return real numbers from step.., not None"),
        ("def step(self, c): return [0, np.nan]", "returned NaN or infinity"),
        ("def step(self, c): return np.random.random(2)", r"gives other estimates.*reset\(\)"),
        ("def arrays(self): return {'w': [None]}", "must return numbers from arrays.., and 'w'"),
        ("def arrays(self): return {'w': np.nan}", "returned NaN in 'w'"),
        ("def arrays(self): return {'description': 1}", "must not name an array 'description'"),
        ("def arrays(self): return [1]", "failed in arrays"),
        ("arrays = Filter.arrays", "failed in arrays.*must define arrays"),
        ("def restore(self, a): pass", "failed in step.*'weights'"),
        (
            "def restore(self, a): self.weights = a['weights'].round()",
            "gives other.* after restore",
        ),
        ("def reset(self): self.f = lambda: 0", "holds what cannot be sent to another process"),
    ],
)
def test_a_fault_is_found_in_training_and_the_message_names_the_filter(body, words):
    with pytest.raises(ValueError, match=f"^the filter 'faulty' {words}"):
        lab(faulty(body), "faulty")._make("faulty")._train(COUNTS, POSITIONS, UNITS)


def test_nan_in_use_ends_the_run_with_the_filters_name_and_the_replay_agrees(capsys):
    more = faulty("""def reset(self): self.left = 70
    def step(self, counts):
        self.left -= 1
        return super().step(counts) * (1 if self.left > 0 else np.nan)""")
    made = run("type: faulty", *TRAIN, (FOLLOW, 5), more=more, status=1)
    assert "the filter 'faulty' returned NaN" in capsys.readouterr().err
    assert len(estimates(made)) == 69 - 20  # It first runs on the last 20 bins.
    assert tg("replay", "run", "--verify", "--plugin", "lab.py") == 0


@pytest.mark.parametrize(
    ("field", "words"),
    [("gain: float = Field(1)", "needs another name"), ("size = Field(1)", "needs a type")],
)
def test_a_setting_that_cannot_be_a_key_is_refused_when_the_file_loads(field, words):
    with pytest.raises(ProblemError, match=f"the setting '.*' of Faulty {words}"):
        lab(faulty(field))


def test_it_can_hold_one_of_tgs_filters_but_not_subclass_it():
    more = faulty("""def __init__(self): self.inner = decoders.LinearFilter(2)
    def fit(self, counts, outputs): self.inner.fit(np.sqrt(counts), outputs)
    def step(self, counts): return self.inner.step(np.sqrt(counts))
    def arrays(self): return self.inner.arrays()
    def restore(self, arrays): self.inner.restore(arrays)
    def reset(self): self.inner.reset()""")
    made = lab(f"import decoders{more}", "faulty")._make("faulty")._train(COUNTS, POSITIONS, UNITS)
    expected = LinearFilter(2).fit(np.sqrt(COUNTS), POSITIONS).predict(np.sqrt(COUNTS))
    assert made.predict(COUNTS) == pytest.approx(expected)
    with pytest.raises(TypeError, match="subclass Filter, keep one as an attribute"):
        registry.register("mine")(type("Mine", (LinearFilter,), {}))


@pytest.mark.slow
@pytest.mark.usefixtures("small_allowance")
def test_a_protocol_trains_it_between_two_tasks():
    path = write_protocol(PROTOCOL.replace("seconds: 600", "seconds: 1"))
    write("reach.yaml", REACH.replace("type: kalman", "type: smooth, keep: 0.3"))
    assert tg("protocol", path, "--seal", "--plugin", write("lab.py", LAB_FILTERS)) == 0
    assert "Training succeeded (score 0." in path.with_suffix(".yaml.seal").read_text()


def test_tg_decode_trains_it_with_its_settings(capsys):
    np.savez("data.npz", counts=COUNTS, positions=POSITIONS)
    flags = (
        "decode",
        "data.npz",
        "--plugin",
        write("lab.py", LAB_FILTERS),
        "--type",
        "smooth",
        "--set",
    )
    assert tg(*flags, "keep=0.8", "--out", "out.npz") == 0
    lab()
    weights = np.linalg.lstsq(np.c_[COUNTS[:240], np.ones(240)], POSITIONS[:240], rcond=None)[0]
    assert load("out.npz").keep == 0.8 and load("out.npz").weights == pytest.approx(weights)
    for slip, words in [
        ("keep=2", "must be"),
        ("gain=2", "not a plug-in's"),
        ("keep=g", "constant"),
    ]:
        assert tg(*flags, slip) == 1 and words in capsys.readouterr().err


def test_a_declaration_reaches_a_process_that_has_not_made_it():
    write("packaged.py", LAB_FILTERS.replace("@register", "# "))
    code = "import packaged, pickle, sys; sys.stdout.buffer.write(pickle.dumps(packaged.Smooth.as_kind()))"
    sent = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(".")
        assert pickle.loads(sent).filter_class() is sys.modules.pop("packaged").Smooth


@pytest.mark.parametrize(
    ("kind", "answers"),
    [
        (KalmanFilter, POSITIONS),
        (LinearFilter, POSITIONS),
        (MaximumLikelihood, POSITIONS[:, 0] > 0),
    ],
)
def test_tgs_own_filters_have_the_same_methods(kind, answers):
    assert all(issubclass(getattr(decoders, n), Filter) for n in decoders.__all__ if n != "load")
    made, restored = kind(bin_width=0.1).fit(COUNTS, answers), kind()
    restored.restore(made.arrays())
    assert np.array_equal(restored.predict(COUNTS), made.predict(COUNTS))
    assert (restored.bin_width, restored.score) == (0.1, made.score)
