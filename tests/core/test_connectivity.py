"""The measures between regions against mne-connectivity's, and their tests against the truth."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne_connectivity import envelope_correlation, spectral_connectivity_epochs
from scipy.signal import hilbert

from benchmarks.planted_links import band_noise, coupled_courses
from mne_srcica.activity.stretches import tapered
from mne_srcica.core.cross_spectra import cross_spectrum
from mne_srcica.core.envelopes import envelope_correlations, envelope_links
from mne_srcica.core.granger import reversed_granger
from mne_srcica.core.interaction import interaction
from mne_srcica.core.links import fit_lag

SFREQ, BAND = 100.0, (15.0, 25.0)


def in_segments(data, length=200):
    return data.reshape(len(data), -1, length).swapaxes(0, 1)


def mixed(seed=0, n_signals=12):
    """Return segments in which the first signal leads the last, and filters for four regions."""
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((n_signals, 9000))
    data[[0, -1]] += coupled_courses(rng, [0.02], 9000, SFREQ)
    filters = np.eye(n_signals) + 0.2 * rng.standard_normal((n_signals, n_signals))
    return in_segments(data), filters.reshape(4, -1, n_signals)


def theirs(segments, filters, method, fmin, fmax, swap=False, **options):
    members = np.arange(filters[..., 0].size).reshape(filters.shape[:2])
    indices = tuple(members[side] for side in np.triu_indices(4, 1)[:: -1 if swap else 1])
    with mne.use_log_level("error"), np.errstate(divide="ignore"):
        return spectral_connectivity_epochs(
            np.vstack(filters) @ segments,
            method=method,
            indices=indices,
            sfreq=SFREQ,
            fmin=fmin,
            fmax=fmax,
            mt_bandwidth=2,
            **options,
        ).get_data()


@pytest.mark.parametrize("n_signals", [4, 12])
def test_mim_is_that_of_mne_connectivity(n_signals):
    segments, filters = mixed(n_signals=n_signals)
    ours = interaction(tapered(segments, SFREQ, *BAND)[0], filters, 200, np.random.default_rng(0))
    np.testing.assert_allclose(ours.values, theirs(segments, filters, "mim", *BAND).mean(1), 1e-9)
    assert ours.values.argmax() == 2
    assert ours.p[2] == 1 / 200


@pytest.mark.parametrize("n_signals", [4, 12])
def test_granger_is_that_of_mne_connectivity(n_signals):
    segments, filters = mixed(n_signals=n_signals)
    coefs, freqs = tapered(segments, SFREQ, 0, 30)
    band = (freqs >= BAND[0]) & (freqs <= BAND[1])
    ours = reversed_granger(cross_spectrum(coefs), filters, band, 5)
    (there, back), (there_reversed, back_reversed) = (
        [theirs(segments, filters, method, 0, 30, swap, gc_n_lags=5) for swap in (False, True)]
        for method in ("gc", "gc_tr")
    )
    expected = (there - back) - (there_reversed - back_reversed)
    np.testing.assert_allclose(ours, expected[:, band].mean(axis=1), atol=1e-9)
    assert ours.argmax() == 2


def test_envelope_correlation_is_that_of_mne_connectivity():
    segments, filters = mixed()
    signals = 1e-9 * hilbert(np.vstack(filters) @ segments)
    expected = envelope_correlation(signals, absolute=False).get_data("dense")[..., 0]
    first, second = np.triu_indices(12, 1)
    np.testing.assert_allclose(
        envelope_correlations(signals), expected[:, first, second], atol=1e-5
    )


def test_mixed_sources_give_no_interaction_and_no_bias_is_left():
    found, excess = [], []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        sources = band_noise(rng, 6, 2400, SFREQ, (5, 30)) * np.array([10, 1, 1, 1, 1, 1])[:, None]
        coefs = tapered(in_segments(sources), SFREQ, 15, 18)[0]
        result = interaction(coefs, rng.standard_normal((5, 2, 6)), 100, rng)
        found.append(result.p.min() <= 0.05)
        excess.append((result.values - result.bias).mean() / result.values.mean())
    assert np.sum(found) <= 6
    assert abs(np.mean(excess)) < 0.1


def envelope_case(seed, shared):
    """Return regions that see two bursting sources, and noise."""
    rng = np.random.default_rng(seed)
    sizes = np.exp(band_noise(rng, 2, 8000, SFREQ, (0.1, 1)))
    sources = band_noise(rng, 8, 8000, SFREQ, (8, 13))
    sources[:2] *= sizes[[0, 0 if shared else 1]]
    sources = in_segments(hilbert(sources)[:, ::5], 100)
    mixing = np.hstack([np.repeat(np.eye(2), 3, axis=0), rng.standard_normal((6, 6)) / 2])
    return envelope_links(mixing @ sources, sources, mixing, 200, rng)


def test_a_bursting_source_in_many_regions_is_no_envelope_link():
    results = [envelope_case(seed, shared=False) for seed in range(40)]
    assert np.mean([result.values[0] for result in results]) > 0.05  # orthogonalising fails
    assert sum(result.p.min() <= 0.05 for result in results) <= 4


def test_a_shared_envelope_is_found():
    first, second = np.triu_indices(6, 1)
    across = (first < 3) & (second >= 3)
    assert (envelope_case(0, shared=True).p[across] < 0.05).mean() > 0.5


@given(st.floats(0.008, 0.05), st.sampled_from([-1, 1]), st.sampled_from([-1, 1]))
def test_the_lag_keeps_its_direction_whatever_the_signs_of_the_ends(lag, order, sign):
    courses = coupled_courses(np.random.default_rng(0), [lag], 12000, SFREQ)
    coefs, freqs = tapered(in_segments(courses[::order] * [[sign], [1]]), SFREQ, *BAND)
    found, coherence = fit_lag(cross_spectrum(coefs), freqs)
    assert found == pytest.approx(order * lag, abs=0.001)
    assert coherence == pytest.approx(0.8, abs=0.05)
