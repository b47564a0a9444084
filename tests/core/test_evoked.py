import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mne_srcica.core.evoked import anderson_darling, band_centres, split_bands
from tests.support import assert_close


def test_anderson_darling_equals_scipys():
    rows = np.random.default_rng(0).laplace(size=(3, 200))
    theirs = [stats.goodness_of_fit(stats.norm, x, n_mc_samples=1, rng=0).statistic for x in rows]
    assert_close(anderson_darling(rows), theirs)


@given(st.integers(2, 300), st.floats(3, 2000))
def test_bands_sum_to_the_signal(n_times, sfreq):
    series = np.random.default_rng(0).standard_normal((2, n_times))
    assert_close(sum(split_bands(series, sfreq, band_centres(sfreq))), series)
