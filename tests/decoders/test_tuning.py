"""The one tuning analysis, from sums and from rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from decoders._filters.direction_fit import ColumnTuning
from decoders._filters.tuning import TuningSums, degrees, design_rows


def sums_of(terms, columns):
    rows = design_rows(terms, terms, 0)
    return TuningSums(rows.T @ rows, rows.T @ columns, (columns**2).sum(axis=0))


@pytest.mark.parametrize("mixing", [[[1, 0], [0, 1]], [[1, 1], [0, 0]]], ids=["plane", "line"])
def test_sums_give_the_tuning_that_a_filter_finds(mixing):
    random = np.random.default_rng(0)
    velocity = random.normal(1, 2, (300, 2)) @ mixing
    rates = 20 + velocity @ [[3, -1, 0], [3, -1, 0]] + random.normal(size=(300, 3)) * [1, 1, 0]
    fit, filters = sums_of(velocity, rates).fit([0, 1]), ColumnTuning(rates, velocity)
    assert_allclose(fit.r_squared, filters.r_squared)
    assert_allclose(fit.slopes, filters.slopes, atol=1e-9)
    assert_allclose(degrees(fit.slopes[:2]), [45, 225], atol=3)
    assert fit.r_squared[2] == 0


def test_the_p_of_one_term_is_that_of_its_correlation():
    random = np.random.default_rng(1)
    terms = np.column_stack([random.normal(size=50), np.zeros(50)])
    rates = 0.3 * terms[:, :1] + random.normal(size=(50, 1))
    sums = sums_of(terms, rates)
    expected = stats.pearsonr(terms[:, 0], rates[:, 0]).pvalue
    assert_allclose(sums.p_values(sums.fit([0, 1]), sums.fit([1])), [expected])


def test_a_curve_has_the_mean_of_each_direction_that_was_visited_enough():
    velocity = np.array([[1, 0], [2, 0.1], [0, 1], [0, 3], [-1, 0], [0, 0]])
    curve = sums_of(velocity, np.array([[2.0], [4], [10], [20], [7], [99]])).curves(2)[:, 0]
    assert_allclose(curve, [3, np.nan, 15, *[np.nan] * 5])
