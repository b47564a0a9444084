"""The permutation tests, against SciPy's statistics and MNE's correction."""

from itertools import combinations

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mne_srcica.core.permutation import Relabellings, corrected_p


def p_of(ways, values):
    return corrected_p(ways.t(values), ways.largest(values))


def test_paired_test_is_mnes():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((9, 3000)) + np.linspace(-3, 3, 3000)
    ways = Relabellings.of_signs(9, 1000, rng)
    t, p, _ = mne.stats.permutation_t_test(values, "all")
    assert ways.exact
    np.testing.assert_allclose(ways.t(values), t)
    np.testing.assert_allclose(p_of(ways, values), p, atol=1.01 / 256)
    assert p_of(ways, values).min() == ways.least_p == 2 / 2**9


@pytest.mark.parametrize("size", [3, 4])
def test_groups_are_dealt_in_every_way(size):
    rng = np.random.default_rng(size)
    first = rng.permutation(8) < size
    values = rng.standard_normal((8, 20)) + np.outer(first, np.arange(20)) + 100

    def welch(chosen):
        return stats.ttest_ind(values[chosen], values[~chosen], equal_var=False).statistic

    dealt = (np.isin(range(8), chosen) for chosen in combinations(range(8), size))
    largest = np.array([np.abs(welch(chosen)).max() for chosen in dealt])
    expected = np.mean(largest[:, None] >= np.abs(welch(first)) - 1e-9, axis=0)
    ways = Relabellings.of_groups(first, 100, rng)
    np.testing.assert_allclose(ways.t(values), welch(first))
    np.testing.assert_allclose(ways.effect(values), values[first].mean(0) - values[~first].mean(0))
    np.testing.assert_allclose(p_of(ways, values), expected)
    assert expected.min() == ways.least_p


@pytest.mark.parametrize("paired", [True, False])
def test_one_study_in_twenty_has_a_false_finding(paired):
    rng, found = np.random.default_rng(1), []
    for _ in range(1000):
        values = rng.standard_t(3, (20, 15)) + rng.standard_normal((20, 1))
        ways = (
            Relabellings.of_signs(20, 100, rng)
            if paired
            else Relabellings.of_groups(np.arange(20) < 7, 100, rng)
        )
        found.append(p_of(ways, values).min() <= 0.05)
    assert 0.03 < np.mean(found) < 0.07


@given(st.integers(0, 2**16), st.integers(3, 14), st.floats(-12, 6))
def test_p_depends_on_neither_unit_nor_sign(seed, n_people, exponent):
    rng = np.random.default_rng(seed)
    values = np.c_[rng.standard_normal((n_people, 5)) + 1, np.zeros(n_people)]
    ways = Relabellings.of_signs(n_people, 200, rng)
    p = p_of(ways, values)
    np.testing.assert_array_equal(p_of(ways, -values * 10**exponent), p)
    assert p[-1] == 1
    assert p.min() >= ways.least_p


@pytest.mark.parametrize("paired", [True, False])
def test_over_time_the_variance_is_pooled(paired):
    rng = np.random.default_rng(5)
    values = rng.normal(0.3, rng.uniform(0.5, 2, (4, 6)), (7, 4, 6))

    def literal(row):
        parts = [values * row[:, None, None]] if paired else [values[row == 1], -values[row == 0]]
        variance = sum(x.var(axis=0, ddof=1).mean(axis=1, keepdims=True) / len(x) for x in parts)
        return sum(x.mean(axis=0) for x in parts) / np.sqrt(variance)

    signs, groups = Relabellings.of_signs, Relabellings.of_groups
    ways = signs(7, 100, rng) if paired else groups(np.arange(7) < 3, 100, rng)
    np.testing.assert_allclose(ways.t(values), literal(ways.rows[0]))
    np.testing.assert_allclose(ways.largest(values), [abs(literal(x)).max() for x in ways.rows])
