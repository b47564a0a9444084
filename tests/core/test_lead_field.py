"""The batched algebra, against NumPy's routines for one matrix at a time."""

import numpy as np
import pytest

from mne_srcica.core.lead_field import LeadField, gram, gram_power, inverse_cholesky, spanning


@pytest.mark.parametrize("size", [1, 3, 8])
def test_the_inverse_cholesky_factor_is_numpys(size):
    grams = gram(np.random.default_rng(size).standard_normal((5, 7, size, 20)))
    expected = np.linalg.inv(np.linalg.cholesky(grams))
    np.testing.assert_allclose(inverse_cholesky(grams), expected, atol=1e-12)


@pytest.mark.parametrize("count", [8, 400])
@pytest.mark.parametrize("unit", [1e-12, 1e6])
def test_silent_directions_are_left_out_among_few_points_and_among_many(count, unit):
    rng = np.random.default_rng(0)
    strengths = np.resize([[1, 1, 1], [1, 1, 1e-2], [1, 1, 1e-7], [0, 0, 0]], (count, 3))
    turns = np.linalg.qr(rng.standard_normal((count, 3, 3)))[0]
    gain = unit * turns @ (strengths[..., None] * rng.standard_normal((count, 3, 20)))
    inverse = np.linalg.pinv(gain, rcond=1e-5)
    np.testing.assert_allclose(
        unit**2 * gram_power(gram(gain), -1), unit**2 * gram(inverse.mT), rtol=1e-7, atol=1e-9
    )
    np.testing.assert_allclose(gram(spanning(gain).mT), inverse @ gain, atol=1e-9)


def test_a_quadratic_field_is_interpolated_whatever_was_asked_before():
    points = 0.01 * np.indices((7, 7, 7)).reshape(3, -1).T

    def field(positions, mixing):
        return ((1 + 20 * positions @ mixing) ** 2)[:, None]

    rng = np.random.default_rng(0)
    first, second = rng.uniform(0.02, 0.04, (2, 10, 3))
    for shift, places in ((0, first), (0, first), (0, second), (0.003, second)):
        mixing, grid = rng.uniform(size=(3, 4)), points + shift
        lead_field = LeadField(field(grid, mixing), np.ones((343, 1, 3)), grid, np.ones(343, bool))
        np.testing.assert_allclose(lead_field.at(places).gain, field(places, mixing), rtol=1e-3)
