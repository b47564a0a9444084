"""The measures that the classifier weighs, on bare time courses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft

from mne_srcica.origins.courses import Courses, cut, piece_length
from mne_srcica.origins.determinacy import distinctness
from mne_srcica.origins.heartbeat import beats
from mne_srcica.origins.spectra import Spectra, hum_share


def as_courses(segments, sfreq):
    length = piece_length(np.array([segment.shape[1] for segment in segments]), sfreq)
    return Courses(cut(segments, length), sfreq)


@given(
    st.lists(st.integers(2, 900), min_size=1, max_size=4),
    st.sampled_from([20.0, 100.0, 256.0, 5000.0]),
    st.integers(1, 4),
)
def test_any_lengths_and_rates_give_numbers(lengths, sfreq, count):
    rng = np.random.default_rng(0)
    courses = as_courses([rng.laplace(size=(count, length)) for length in lengths], sfreq)
    assert courses.values[0].size >= 0.9 * sum(lengths)
    spectra = Spectra.of(courses, 0, sfreq / 2)
    for shares in (hum_share(courses, None), spectra.slow_share(), beats(courses)[0]):
        assert ((shares >= 0) & (shares <= 1)).all()
    assert not np.isnan(distinctness(courses, count)).any()
    assert not np.isnan(spectra.peaks()[1]).any()


@pytest.mark.parametrize(
    ("freq", "sfreq", "header", "is_hum"),
    [
        (50, 250, 60, True),
        (59.8, 160, None, True),
        (150, 500, None, True),
        (60, 100, None, True),  # folded to 40 Hz by decimation
        (16.7, 250, 16.7, True),
        (40, 250, 50, False),
    ],
)
def test_hum_is_found_whatever_the_header_says(freq, sfreq, header, is_hum):
    times = np.arange(20 * sfreq) / sfreq
    rows = np.sqrt(2) * np.sin(2 * np.pi * freq * times)
    rows = rows + np.random.default_rng(0).standard_normal((1, len(times)))
    assert hum_share(as_courses([rows], sfreq), header) == pytest.approx(is_hum / 2, abs=0.05)


@pytest.mark.parametrize("rate", [45, 70, 150])
def test_a_pulse_is_regular_and_a_stimulus_is_clocked(rate):
    rng, times = np.random.default_rng(0), np.arange(6000) / 200
    intervals = (
        60 / rate * np.array([rng.normal(1, 0.05, 90), np.ones(90), rng.exponential(size=90)])
    )
    rows = np.exp(-(((times[:, None, None] - intervals.cumsum(axis=1)) / 0.015) ** 2)).sum(axis=2).T
    regular, clocked = beats(as_courses([0.1 * rng.standard_normal(rows.shape) - rows], 200))
    assert regular[:2].min() > 0.7 > 0.3 > regular[2]
    assert clocked[:2].tolist() == [False, True]


def test_a_step_at_the_end_of_a_piece_does_not_make_filtered_noise_a_source():
    freqs = np.arange(3840) / 60
    shape = ((freqs >= 1) & (freqs <= 45)) / np.sqrt(freqs.clip(1))
    rows = fft.idct(np.random.default_rng(0).standard_normal((16, 3840)) * shape)
    lags = np.arange(3840) / 128 - 10
    rows[0] += 2 * rows.std() * np.sin(2 * np.pi * 1.3 * lags) * np.exp(-(lags**2) / 4)
    assert distinctness(as_courses([rows], 128), 16)[0].max() < 0.6


def test_sources_with_one_spectrum_are_told_by_their_tails_even_in_the_majority():
    rng = np.random.default_rng(0)
    rows = np.vstack([rng.laplace(size=(16, 6000)), rng.standard_normal((2, 6000))])
    assert distinctness(as_courses([rows], 100), 18)[0][:16].min() > 0.75
