import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mne_srcica.core.selection import (
    active_regions,
    association,
    association_p_values,
    exact_p_values,
    leading,
)


def p_values(activity, draws=20_000):
    rng = np.random.default_rng(0)
    return association_p_values(activity, active_regions(activity, 0.3), draws, rng)


@given(st.lists(st.integers(1, 50), min_size=1, max_size=12), st.floats(0.01, 0.99))
def test_leading_is_the_shortest_run_that_passes_the_share(values, share):
    values = np.array(values, dtype=float)
    chosen = values[leading(values, share)]
    assert chosen.tolist() == sorted(values, reverse=True)[: len(chosen)]
    assert chosen.sum() > share * values.sum() >= chosen[:-1].sum() - 1e-9


def test_five_percent_of_pairs_pass_under_the_null():
    activity = np.random.default_rng(1).gamma(2, size=(90, 179))
    assert 0.04 < np.mean(p_values(activity)[np.triu_indices(90, 1)] < 0.05) < 0.06


def test_planted_pair_is_the_most_significant():
    activity = np.random.default_rng(1).gamma(2, size=(90, 179))
    activity[np.ix_([3, 80], [5, 6, 7, 8, 9])] = 15
    found = p_values(activity)
    assert found[3, 80] == found[80, 3] == found.min() < 1e-3


def test_p_value_equals_the_count_of_placements():
    # One component is active in 2 of 5 regions, which is one of the 10 pairs.
    activity = np.array([[2.6, 2.5, 1.7, 1.6, 1.5]]).T
    assert abs(p_values(activity, 10**5)[0, 1] - 0.1) < 0.005


def test_exact_p_values_equal_the_draws_and_reach_below_them():
    activity = np.random.default_rng(1).gamma(2, size=(12, 30))
    active = active_regions(activity, 0.3)
    observed = association(activity, active)[np.triu_indices(12, 1)]
    drawn = p_values(activity, 10**5)[np.triu_indices(12, 1)][observed > 0]
    exact = exact_p_values(activity, active, observed[observed > 0])
    np.testing.assert_allclose(exact, drawn, atol=0.005)
    # Seven components that all have to land on one of 10 pairs.
    activity = np.tile([[2.6], [2.5], [1.7], [1.6], [1.5]], 7)
    exact = exact_p_values(activity, active_regions(activity, 0.3), np.array([7 * 2.6 * 2.5]))
    np.testing.assert_allclose(exact, 1e-7, rtol=1e-3)
