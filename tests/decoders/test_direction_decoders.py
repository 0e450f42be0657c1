"""The population vector, the optimal linear estimator and push-pull."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import uniform_filter1d

from decoders import OptimalLinearEstimator, PopulationVector, PushPull, load
from decoders._filters.arrays import folds, r_squared
from tests.helpers.support import slow

both = pytest.mark.parametrize("kind", [PopulationVector, OptimalLinearEstimator])


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def session(seed, tuned=20, untuned=30, dimensions=2, trials=32, depth=1.0):
    """Targets that hold for 45 bins, and noise from windows of 15."""
    random = np.random.default_rng(seed)
    directions = np.repeat(unit(random.normal(size=(trials, dimensions))), 45, axis=0)
    preferred = unit(random.normal(size=(tuned, dimensions)))
    noise = random.normal(size=(len(directions), tuned + untuned))
    features = uniform_filter1d(noise, 15, axis=0, mode="wrap") * 15**0.5
    features[:, :tuned] += depth * directions @ preferred.T
    return features, directions, preferred


@both
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_directions_are_decoded_in_their_own_scale(kind, dimensions):
    features, directions, preferred = session(1, 60, 30, dimensions, trials=64, depth=1.5)
    decoder = kind().fit(features[:2000] + 7, 12 * directions[:2000])
    assert r_squared(12 * directions[2000:], decoder.predict(features[2000:] + 7)) > 0.75
    assert (decoder.preferred[:60] * preferred).sum(axis=1).min() > 0.85
    assert decoder._facts["speed"] == pytest.approx(12)


def test_the_population_vector_is_equation_3():
    features, directions, _ = session(2)
    decoder = PopulationVector(threshold=0).fit(features, directions)
    design = np.column_stack([np.ones(len(features)), directions])
    slopes, errors = np.linalg.lstsq(design, features)[:2]
    assert_allclose(decoder.r_squared, 1 - errors / len(features) / features.var(axis=0))
    votes = (features - features.mean(axis=0)) @ unit(slopes[1:].T)
    ratio = (decoder.predict(features) - directions.mean(axis=0)) / votes
    assert_allclose(ratio, abs(ratio[0, 0]))


def test_chance_features_are_kept_out_although_bins_are_alike():
    strays = 0
    for seed in range(5):
        decoder = PopulationVector().fit(*session(seed, 10, 400, depth=1.5)[:2])
        assert decoder.chosen[:10].sum() >= 9
        strays += decoder.chosen[10:].sum()
        assert 0.01 < np.mean(decoder.r_squared[10:] > decoder.shuffled["95"]) < 0.1
    assert strays <= 1


def test_targets_in_a_fixed_cycle_do_not_hide_the_tuning():
    features, _, preferred = session(3, depth=0)
    angles = np.repeat(np.arange(32), 45) * np.pi / 4
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    features[:, :20] += 1.5 * directions @ preferred.T
    assert_array_equal(PopulationVector().fit(features, directions).chosen, np.arange(50) < 20)


@both
def test_no_modulation_scores_about_zero(kind):
    decoder = kind().fit(*session(4, 1, 300, depth=0, trials=64)[:2])
    assert 1 <= decoder.chosen.sum() <= 2
    assert -0.25 < decoder.score < 0.05


@pytest.mark.parametrize("tuned", [20, slow(400)])
def test_the_estimator_cancels_shared_noise(tuned):
    features, directions, _ = session(5, tuned, 0, trials=64)
    random = np.random.default_rng(5)
    slopes = np.linalg.lstsq(directions, features)[0]
    features += np.outer(random.normal(size=len(features)), 2 * slopes[0] + 2)
    plain = PopulationVector(threshold=0).fit(features, directions)
    assert OptimalLinearEstimator(threshold=0).fit(features, directions).score > plain.score + 0.2


@pytest.mark.slow
@both
def test_the_score_is_that_of_fitting_each_fold_afresh(kind):
    features, directions, _ = session(6, 280, 20, trials=16, depth=2)
    estimates = np.empty_like(directions)
    for train, test in folds(len(features)):
        estimates[test] = kind().fit(features[train], directions[train]).predict(features[test])
    assert kind().fit(features, directions).score == pytest.approx(r_squared(directions, estimates))


@both
def test_a_new_threshold_is_as_good_as_a_new_fit_even_after_loading(kind, tmp_path):
    features, directions, _ = session(7, 20, 280, trials=16)
    first = kind().fit(features, directions)
    first.save(tmp_path / "filter.npz")
    loaded = pickle.loads(pickle.dumps(load(tmp_path / "filter.npz")))
    for threshold in np.sort(first.r_squared)[[5, -8]]:
        changed = loaded.with_threshold(threshold)
        fresh = kind(threshold=threshold).fit(features, directions)
        assert_array_equal(changed.chosen, first.r_squared >= threshold)
        assert_allclose(changed.predict(features), fresh.predict(features), atol=1e-9)
        assert changed.score == pytest.approx(fresh.score)
    assert_allclose(loaded.predict(features), first.predict(features))
    assert (loaded.shuffled, loaded.threshold_used) == (first.shuffled, first.threshold_used)
    with pytest.raises(ValueError, match="no column reaches"):
        loaded.with_threshold(0.99)


@both
def test_spikes_with_silent_missing_and_doubled_units(kind):
    _, directions, preferred = session(8, 40)
    counts = np.random.default_rng(8).poisson(2 + 1.5 * directions @ preferred.T).astype(float)
    counts[:, 0], counts[:, 1], counts[:, 2], counts[::9, 4] = 0, np.nan, counts[:, 3], np.nan
    directions[:100] = np.nan
    decoder = kind(threshold=0).fit(counts, directions)
    assert decoder.score > 0.7
    assert not decoder.chosen[:2].any()
    assert_allclose(decoder.step(np.full(40, np.nan)), decoder.step(decoder.mean))


@both
def test_an_axis_that_never_moves_stays_still(kind):
    features, directions, _ = session(9, dimensions=1)
    decoder = kind().fit(features, np.column_stack([directions, np.zeros(len(features))]))
    assert decoder.score > 0.8
    assert_allclose(decoder.predict(features)[:, 1], 0, atol=1e-9)


def test_push_pull_is_the_normalised_difference(tmp_path):
    features, directions, preferred = session(10, dimensions=1, depth=2)
    up, down = int(preferred.argmax()), int(preferred.argmin())
    PushPull([up], [down]).fit(features + 3).save(tmp_path / "filter.npz")
    difference = features[:, [up]] - features[:, [down]]
    expected = (difference - difference.mean()) / difference.std()
    assert_allclose(load(tmp_path / "filter.npz").predict(features + 3), expected, atol=1e-9)
    assert PushPull([up], [down]).fit(features, directions).score > 0.8
    assert PushPull([down], [up]).fit(features, directions).score < -0.8


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda x, y: PopulationVector(threshold=2), "from 0 to 1"),
        (lambda x, y: PopulationVector(threshold=0.99).fit(x, y), "no column reaches"),
        (lambda x, y: PopulationVector().fit(x, x[:, :4]), "1 to 3 dimensions"),
        (lambda x, y: PopulationVector().fit(0 * x, y), "no column ever changes"),
        (lambda x, y: PopulationVector().fit(x[:5], y[:5]), "too little"),
        (lambda x, y: PopulationVector().step(x[0]), "not been fitted"),
        (lambda x, y: PushPull([0], [0]), "twice"),
        (lambda x, y: PushPull([0], [50]).fit(x), "no column 50"),
        (lambda x, y: PushPull().fit(x, y), "one dimension"),
        (lambda x, y: PushPull().fit(0 * x + 0.1), "never changes"),
    ],
)
def test_bad_input_names_the_cause(attempt, cause):
    with pytest.raises(ValueError, match=cause):
        attempt(*session(11)[:2])
