import copy
import functools
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from decoders import KalmanFilter, LeakyIntegrator, LinearFilter, MaximumLikelihood, load
from decoders._filters.arrays import r_squared
from decoders._filters.kalman import refit_velocities
from decoders._filters.ridge import HistoryRegression
from tests.helpers.neural import recording
from tests.helpers.support import shared, slow

COUNTS, POSITIONS = recording()
linear, IDS = functools.partial(LinearFilter, 10), ["linear", "kalman"]
both = pytest.mark.parametrize("make", [linear, KalmanFilter], ids=IDS)
# Each new Kalman filter searches for its settings, which takes a second or two.
both_in_full = pytest.mark.parametrize("make", [linear, slow(KalmanFilter)], ids=IDS)


def score(decoder, counts=COUNTS, positions=POSITIONS):
    estimate = decoder.predict(counts[900:])
    assert np.isfinite(estimate).all()
    return r_squared(positions[920:], estimate[20:])


def trained(make, counts=COUNTS, positions=POSITIONS):
    if counts is COUNTS and positions is POSITIONS:
        return copy.deepcopy(_trained_once(make))
    return make().fit(counts[:900], positions[:900])


@functools.cache
def _trained_once(make):
    return make().fit(COUNTS[:900], POSITIONS[:900])


@pytest.mark.slow
@pytest.mark.parametrize(("make", "least"), [(LinearFilter, 0.80), (KalmanFilter, 0.73)])
def test_motor_cortex_is_decoded_with_default_settings(make, least):
    data = loadmat(shared("data/reaching/m1_stevenson_2011.mat"))
    counts, positions = data["spikes"].T, data["handPos"].T[:, :2]
    estimate = make().fit(counts[:12_428], positions[:12_428]).predict(counts[12_428:])
    errors = ((positions[12_448:] - estimate[20:]) ** 2).mean(axis=0)
    assert np.mean(1 - errors / positions[12_448:].var(axis=0)) >= least


def test_delayed_reaches_are_classified_with_default_settings():
    trials = loadmat(shared("data/reaching/ex1_spikecounts.mat"), simplify_cells=True)["D"]
    counts = np.array([trial["data"].sum(axis=1) for trial in trials])
    labels = np.array([trial["condition"] for trial in trials])
    fold = np.array([(labels[:index] == label).sum() % 5 for index, label in enumerate(labels)])
    right = 0
    for held in (fold == number for number in range(5)):
        right += (
            MaximumLikelihood().fit(counts[~held], labels[~held]).predict(counts[held])
            == labels[held]
        ).sum()
    assert right >= 204


@both
def test_predict_is_causal_is_stepping_and_survives_saving(make):
    decoder = trained(make)
    whole = decoder.predict(COUNTS[900:])
    assert_array_equal(decoder.predict(COUNTS[900:950]), whole[:50])
    decoder.save("filter")
    loaded = load("filter")
    assert_array_equal([loaded.step(row) for row in COUNTS[900:]], whole)
    assert (type(loaded), loaded.units[-1], loaded.bin_width, loaded.score) == (
        type(decoder),
        (24, 1),
        0.05,
        decoder.score,
    )
    assert decoder.score == pytest.approx(score(decoder), abs=0.1)
    assert decoder.predict(np.empty((0, 24))).shape == (0, 2)


@both_in_full
@pytest.mark.parametrize("dimensions", [1, 3])
def test_estimates_have_the_dimensions_that_were_given(make, dimensions):
    counts, positions = recording(units=24 * dimensions, dimensions=dimensions)
    assert score(trained(make, counts, positions), counts, positions) > 0.85
    assert trained(make, counts, positions[:, 0]).predict(counts).shape == (1200,)


@both_in_full
def test_units_and_origin_do_not_matter_and_a_still_axis_stays_still(make):
    moved = np.hstack([POSITIONS / 100 + 7, np.full((1200, 1), 0.3)])
    estimate = trained(make, positions=moved).predict(COUNTS)
    assert_allclose(estimate[:, :2], trained(make).predict(COUNTS) / 100 + 7, atol=1e-6)
    assert_allclose(estimate[:, 2], 0.3)


def _silent_and_duplicated(counts, positions):
    rare = np.zeros((1200, 1))
    rare[[5, 1000]] = [[1], [30]]
    return np.hstack([counts, counts[:, :6], np.zeros((1200, 3)), rare]), positions


def _vanishing(counts, positions):
    counts[900:, :2] = 0
    return counts, positions


def _missing(counts, positions):
    counts[np.random.default_rng(0).random(counts.shape) < 0.03] = np.nan
    counts[:, 0], counts[100:110], counts[1000, 1], positions[200:260] = (
        np.nan,
        np.nan,
        np.inf,
        np.nan,
    )
    return counts, positions


def _bursting_in_training(counts, positions):
    counts[100], counts[300, 0] = 1000, 1e4
    return counts, positions


def _appearing_late(counts, positions):
    late = recording(seed=1, units=8)[0]
    late[:890] = 0
    return np.hstack([counts, late]), positions


def _with_a_loud_channel(counts, positions):
    return np.hstack([counts, np.random.default_rng(0).normal(0, 1e4, (1200, 1))]), positions


def _bursting(counts, positions):
    counts[1000:1003] = 1e6
    return counts, positions


SPOILERS = (
    _silent_and_duplicated,
    _vanishing,
    _missing,
    _bursting,
    _bursting_in_training,
    _appearing_late,
    _with_a_loud_channel,
)


@pytest.mark.parametrize(
    ("make", "spoil"),
    [
        *((linear, spoil) for spoil in SPOILERS),
        (KalmanFilter, _missing),
        *(slow(KalmanFilter, spoil) for spoil in SPOILERS if spoil is not _missing),
    ],
)
def test_faulty_units_leave_a_working_decoder(make, spoil):
    counts, positions = spoil(COUNTS.copy(), POSITIONS.copy())
    estimate = trained(make, counts, positions).predict(counts[900:])
    assert np.isfinite(estimate).all()
    # Once a vanished unit has been noticed and a burst has passed.
    clean = r_squared(POSITIONS[1050:], trained(make).predict(COUNTS[900:])[150:])
    assert r_squared(POSITIONS[1050:], estimate[150:]) > clean - 0.1 > 0.6


@both
def test_a_vanished_unit_is_taken_as_missing_until_it_fires_again(make):
    decoder, silent, missing = trained(make), COUNTS.copy(), COUNTS.copy()
    silent[:600, 0], missing[:600, 0] = 0, np.nan
    assert_allclose(decoder.predict(silent)[400:], decoder.predict(missing)[400:], atol=1e-4)


@both_in_full
def test_a_perfectly_regular_path_and_noiseless_features_are_learnt(make):
    draws, time = np.random.default_rng(0), 0.05 * np.arange(1200)
    path = 10 * np.column_stack([np.cos(time), np.sin(2 * time)])
    drive = path @ draws.normal(size=(2, 40))
    for counts in (draws.poisson(np.maximum(2 + drive / 15, 0)), drive):
        assert score(trained(make, counts, path), counts, path) > 0.9


@both
def test_more_units_than_bins_still_work(make):
    counts, positions = recording(units=300)
    assert score(make().fit(counts[650:900], positions[650:900]), counts, positions) > 0.8


@both
@pytest.mark.parametrize(
    ("counts", "positions", "cause"),
    [
        (COUNTS[:10], POSITIONS[:10], "too little data"),
        (COUNTS * 0, POSITIONS, "silent"),
        (COUNTS * np.nan, POSITIONS, "too little data"),
        (COUNTS, POSITIONS * 0, "never changes"),
        (COUNTS.T, POSITIONS, "transposed"),
        (COUNTS[:, 0], POSITIONS, r"\(bins, channels\)"),
        ([["a"]], [[1]], "numbers"),
    ],
)
def test_data_that_cannot_be_used_give_the_cause(make, counts, positions, cause):
    with pytest.raises(ValueError, match=cause):
        make().fit(counts, positions)


@both
def test_a_filter_refuses_other_channels_and_use_before_fitting(make):
    with pytest.raises(ValueError, match="reads 24 channels"):
        trained(make).predict(COUNTS[:, 1:])
    with pytest.raises(ValueError, match="not been fitted"):
        make().step(COUNTS[0])


@pytest.mark.parametrize("bins", [60, 400])
def test_both_forms_of_the_regression_give_the_plain_ridge_solution(bins):
    history, rows = COUNTS[: bins + 4] - 2, np.delete(np.arange(bins), [7, 8])
    design = np.array([history[row : row + 5].ravel() for row in rows])
    expected = np.linalg.solve(design.T @ design + 9 * np.eye(120), design.T @ POSITIONS[rows])
    weights = HistoryRegression(history, rows, POSITIONS[rows], 5).weights(9)
    assert_allclose(weights.reshape(120, 2), expected, atol=1e-9)


def test_the_linear_filters_lag_and_averaging():
    plain, averaged = (
        trained(lambda n=n: LinearFilter(3, lag=2, average=n, ridge=5)) for n in (1, 2)
    )
    changed = COUNTS.copy()
    changed[50] += 1
    assert np.flatnonzero(
        np.abs(plain.predict(changed) - plain.predict(COUNTS)).sum(axis=1) > 1e-9
    ).tolist() == [52, 53, 54]
    single = plain.predict(COUNTS)
    assert_allclose(averaged.predict(COUNTS)[1:], (single[1:] + single[:-1]) / 2)


def test_the_kalman_step_is_the_textbook_filter():
    kalman = trained(lambda: KalmanFilter(lag=0))
    motion, tuning, patterns = kalman._motion, kalman._tuning, kalman._noise_patterns
    noise = np.linalg.inv(np.diag(kalman._noise_diagonal) - patterns @ patterns.T)
    state, covariance = np.zeros(6), np.eye(6)
    for row in COUNTS[:300] - kalman._guard.mean - kalman._offset:
        state, covariance = motion @ state, motion @ covariance @ motion.T + kalman._wander
        gain = covariance @ tuning.T @ np.linalg.inv(tuning @ covariance @ tuning.T + noise)
        state, covariance = (
            state + gain @ (row - tuning @ state),
            (np.eye(6) - gain @ tuning) @ covariance,
        )
    assert_allclose(
        kalman.predict(COUNTS[:300])[-1], (state * kalman._spread + kalman._centre)[:2], atol=1e-4
    )


def test_velocity_control_gives_velocity_per_second_and_finds_the_lag():
    draws = np.random.default_rng(0)
    velocity = draws.normal(size=(1203, 2))
    counts = draws.poisson(np.maximum(8 + 2 * velocity[3:] @ draws.normal(size=(2, 40)), 0))
    positions = 0.05 * np.cumsum(velocity[:1200], axis=0)
    kalman = trained(lambda: KalmanFilter(control="velocity"), counts, positions)
    assert kalman._facts["lag"] == 3
    assert score(kalman, counts, velocity[:1200]) > 0.75


def test_adaptation_learns_turned_tuning_and_leaves_its_original_alone():
    first = trained(lambda: KalmanFilter(control="velocity", lag=0))
    turned = np.gradient(POSITIONS, axis=0) @ [[0, 20], [-20, 0]]
    adapted = copy.deepcopy(first)
    for row, meant in zip(COUNTS[:900], turned, strict=False):
        adapted.step(row)
        adapted._adapt(meant, 10)
    assert score(first, positions=turned) < 0 < 0.6 < score(adapted, positions=turned)


def test_refit_aims_the_cursors_speed_at_the_goal_and_stops_inside_it():
    positions = np.array([[0.0, -1], [0, 0], [9.5, 0]])
    velocities = refit_velocities(positions, np.array([[10.0, 0]] * 3), np.array(1.0), 0.1)
    assert_allclose(velocities[1:], [[10, 0], [0, 0]])


def test_the_classifier_gives_labels_and_probabilities_despite_faulty_units():
    draws = np.random.default_rng(0)
    labels = ["left", "right", 3] * 20
    rates = {"left": [9, 1, 0], "right": [1, 9, 0], 3: [9, 9, 0]}
    counts = draws.poisson([rates[label] for label in labels]).astype(float)
    counts[0, 0] = np.nan
    MaximumLikelihood().fit(counts, labels).save("c.npz")
    classifier = load("c.npz")
    asked = [[12, 0, 50], [0, 12, np.nan], [10, 10, 0]]
    assert (
        classifier.predict(asked).tolist()
        == [classifier.step(row) for row in asked]
        == ["left", "right", 3]
    )
    assert classifier.classes == (3, "left", "right")
    assert_allclose(classifier.probabilities([[np.nan] * 3]), 1 / 3)
    assert classifier.score > 0.85


@pytest.mark.parametrize(
    ("labels", "cause"),
    [([1, 1, 1, 1], "2 classes"), ([1, 1, 1, 2], "'2' has 1 trial"), ([1, 2], "4 rows")],
)
def test_the_classifier_says_what_it_lacks(labels, cause):
    with pytest.raises(ValueError, match=cause):
        MaximumLikelihood().fit(COUNTS[:4], labels)


def test_the_integrator_has_its_time_constant_and_leaves_a_limit_at_once():
    LeakyIntegrator([0.5, -0.25], time_constant=1, offset=1, maximum=10).save("i.npz")
    values = load("i.npz").predict([[2, 1]] * 200 + [[np.nan, 1], [0, 0]])[:, 0]
    assert values[9] == pytest.approx(1 + 15 * (1 - math.exp(-0.5)))
    assert values[199] == values[200] == 10 > values[201]


def _rewritten(change):
    with np.load("good.npz") as archive:
        arrays = dict(archive)
    description = json.loads(str(arrays["description"]))
    change(description, arrays)
    np.savez(file := io.BytesIO(), **arrays | {"description": json.dumps(description)})
    return file.getvalue()


def test_a_damaged_foreign_pickled_or_newer_file_is_refused():
    trained(KalmanFilter).save("good.npz")
    good = Path("good.npz").read_bytes()
    for data, cause in [
        (good[: len(good) // 2], "damaged"),
        (b"hello", "not a NumPy archive"),
        (_rewritten(lambda d, a: a.update(tuning=np.array([object()]))), "pickle"),
        (_rewritten(lambda d, a: a.update(tuning=a["tuning"] * np.nan)), "NaN"),
        (_rewritten(lambda d, a: d["units"].pop()), "damaged"),
        (_rewritten(lambda d, a: d["facts"].update(dimensions=10**9)), "wrong shape"),
        (_rewritten(lambda d, a: d.update(format=2)), "newer TG"),
    ]:
        Path("bad.npz").write_bytes(data)
        with pytest.raises(ValueError, match=cause):
            load("bad.npz")
