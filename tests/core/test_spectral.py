"""The default solver's blocks and warm start change its speed, and not its answer."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats import ortho_group

from mne_srcica.core import spectral
from mne_srcica.simulation import make_waveform
from tests.support import assert_close


def mixture(count, n_times):
    kinds = ("burst", "steady")
    sources = np.array(
        [make_waveform(kinds[i % 2], n_times, 100, 4 + 3 * i, i) for i in range(count)]
    )
    sources += 0.3 * np.random.default_rng(0).standard_normal(sources.shape) * sources.std()
    sources /= sources.std(axis=1, keepdims=True)
    return sources, ortho_group.rvs(count, random_state=0) @ sources


def test_coefficients_are_the_modified_cosine_transform():
    signal, hop = np.random.default_rng(0).standard_normal((1, 400)), 8
    found = spectral.cosine_coefficients([signal], hop)[0]
    n, k = np.arange(2 * hop), np.arange(hop)[:, None]
    basis = np.cos(np.pi / hop * (n + 0.5 + hop / 2) * (k + 0.5))
    basis *= np.sin(np.pi * (n + 0.5) / (2 * hop))
    starts = np.arange(1, len(found) - 1) * hop - hop // 2
    literal = np.array([basis @ signal[0, start : start + 2 * hop] for start in starts])
    for band in range(hop):  # each has a scale of its own
        assert np.corrcoef(found[1:-1, band], literal[:, band])[0, 1] > 1 - 1e-6


@pytest.mark.parametrize("cue", ["window", "tails"])
def test_gradient_is_the_slope_of_the_loss(cue):
    mixed = mixture(4, 3000)[1]
    window = spectral._Resolution(spectral.cosine_coefficients([mixed], 10))
    data = [window if cue == "window" else spectral._Tails(mixed, 1)]

    def at(unmixing):
        spectra = [data[0].first_spectra(unmixing)]
        for _ in range(4):
            point = spectral._evaluate(data, unmixing, spectra)
            spectra = point.spectra
        return point

    move = 0.01 * np.random.default_rng(0).standard_normal((4, 4)) * (1 - np.eye(4))
    slope = (at(np.eye(4) + move).loss - at(np.eye(4) - move).loss) / 2
    assert np.vdot(at(np.eye(4)).gradient, move) == pytest.approx(slope, rel=0.05)


def test_the_size_of_the_blocks_does_not_matter(monkeypatch):
    mixed = mixture(5, 6000)[1]
    whole = spectral.spectral_ica([mixed], 100, np.eye(5), 5, 0)[0]
    monkeypatch.setattr(spectral, "_BLOCK_VALUES", 2**11)
    assert_close(spectral.spectral_ica([mixed], 100, np.eye(5), 5, 0)[0], whole, 1e-3)


def test_a_long_recording_needs_fewer_full_steps_for_the_same_sources(monkeypatch):
    sources, mixed = mixture(10, 80_000)
    warm, warm_steps, converged = spectral.spectral_ica([mixed], 100, np.eye(10), 200, 1e-3)
    monkeypatch.setattr(spectral, "_AMPLE", np.inf)
    cold, cold_steps, _ = spectral.spectral_ica([mixed], 100, np.eye(10), 200, 1e-3)
    assert converged
    assert warm_steps < cold_steps / 2
    for truth in (sources, cold @ mixed):
        assert np.abs(np.corrcoef(truth, warm @ mixed)[:10, 10:]).max(axis=1).min() > 0.999


def test_the_tails_loss_is_students_likelihood_at_the_best_scale():
    samples = np.random.default_rng(0).standard_t(3, (2, 2000)) * [[1], [3]]
    tails = spectral._Tails(samples, 1)
    scales = tails.first_spectra(np.eye(2))
    best = [stats.t.fit(row, fdf=2, floc=0)[2] for row in samples]
    np.testing.assert_allclose(np.sqrt(scales[:, 0]), best, rtol=1e-3)
    literal = -sum(stats.t.logpdf(x, 2, 0, s).mean() for x, s in zip(samples, best, strict=True))
    assert tails.evaluate(np.eye(2), scales).loss == pytest.approx(literal, abs=1e-4)
