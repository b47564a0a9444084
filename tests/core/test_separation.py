import numpy as np
import pytest
from sklearn.decomposition import fastica

from mne_srcica.core.separation import METHODS, Solver, kurtosis_outliers, separate, stability
from mne_srcica.core.sobi import joint_diagonalize, lagged_covariances
from mne_srcica.core.spectral import cosine_coefficients
from mne_srcica.simulation import make_waveform
from tests.support import assert_close


def worst_correlation(sources, method, pieces=1):
    mixed = np.random.default_rng(1).standard_normal((len(sources),) * 2) @ sources
    mixed -= mixed.mean(axis=1, keepdims=True)
    result = separate(np.array_split(mixed, pieces, axis=1), 100.0, Solver(method, 500, None), 0)
    assert result.converged
    found = result.unmixing @ mixed
    assert_close(found.std(axis=1), np.ones(len(sources)), 1e-6)
    return np.abs(np.corrcoef(sources, found)[: len(sources), len(sources) :]).max(axis=1).min()


def waves(kind, freqs, n_times=3000):
    return np.array([make_waveform(kind, n_times, 100, f, seed) for seed, f in enumerate(freqs)])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_separates_bursts_of_different_rhythms(method):
    assert worst_correlation(waves("burst", [6, 11, 19, 30]), method) > 0.99


@pytest.mark.parametrize("pieces", [1, 60])
def test_default_uses_both_cues(pieces):
    steady, alike = waves("steady", [6, 11, 19]), waves("burst", [25, 25, 25])
    assert worst_correlation(np.vstack([steady, alike]), "spectral", pieces) > 0.95
    assert worst_correlation(steady, "sobi", pieces) > 0.99


def test_default_separates_sources_that_differ_only_over_time():
    rng = np.random.default_rng(0)
    white_bursts = rng.standard_normal((4, 3000)) * rng.lognormal(size=(4, 30)).repeat(100, axis=1)
    assert worst_correlation(white_bursts, "spectral") > 0.99


@pytest.mark.parametrize("method", METHODS)
def test_too_few_steps_are_reported(method):
    data = np.random.default_rng(1).standard_normal((4, 4)) @ waves("burst", [6, 11, 19, 30])
    result = separate([data], 100.0, Solver(method, 2, 1e-14), 0)
    assert (result.n_iter, result.converged) == (2, False)


def test_fastica_ends_at_a_fixed_point_where_the_plain_iteration_cycles():
    data = np.random.default_rng(3).standard_normal((20, 1000))
    data -= data.mean(axis=1, keepdims=True)
    result = separate([data], 100.0, Solver("fastica", 1000, 1e-6), 0)
    assert result.converged
    assert result.n_iter > 200
    step = fastica((result.unmixing @ data).T, whiten=False, w_init=np.eye(20), max_iter=2)[1]
    assert np.abs(np.diag(step)).min() > 0.999


@pytest.mark.parametrize("method", METHODS)
def test_running_out_of_iterations_is_reported(method):
    data = np.random.default_rng(0).laplace(size=(6, 500))
    assert not separate([data], 100.0, Solver(method, 2, 1e-14), 0).converged


def test_no_lag_or_window_crosses_a_join():
    first, second = np.random.default_rng(0).standard_normal((2, 3, 200))
    assert_close(
        lagged_covariances([first, second], 100, 8), lagged_covariances([first, -second], 100, 8)
    )
    together, flipped = (cosine_coefficients([first, s], 10) for s in (second, -second))
    assert_close(np.abs(together), np.abs(flipped), 1e-6)


def test_joint_diagonalisation_finds_the_rotation():
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.standard_normal((5, 5)))[0]
    matrices = rotation * rng.standard_normal((4, 1, 5)) @ rotation.T
    found, _, converged = joint_diagonalize(matrices, np.eye(5), 50, 1e-8)
    assert converged
    assert_close(np.abs(found @ rotation).max(axis=1), np.ones(5))


def test_kurtosis_outliers():
    sources = np.random.default_rng(0).standard_normal((20, 2000))
    sources[7, ::200] = 30
    assert np.flatnonzero(kurtosis_outliers(sources, 3)).tolist() == [7]


def test_stability_tells_sources_from_noise():
    noise = np.random.default_rng(0).standard_normal((12, 3000))
    rows = np.vstack([waves("burst", [8, 20]), noise])
    index = np.mean(list(stability([rows], 100.0, Solver("spectral", 200, None), range(4))), axis=0)
    assert index[:2].min() > 0.97
    assert index[2:].max() < 0.8


@pytest.mark.parametrize("method", METHODS)
def test_refits_do_not_start_at_the_answer(method):
    noise = np.random.default_rng(0).standard_normal((12, 2000))
    index = list(stability([noise], 100.0, Solver(method, 40, None), range(1)))
    assert np.mean(index) < 0.7
