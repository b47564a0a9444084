"""Which components carry an evoked response, and how much of each to keep.

``sources`` are (trials, components, times).
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft, stats
from scipy.ndimage import gaussian_filter1d

_LOWEST_BAND = 2.0  # Hz; the bands above are an octave apart
_SMOOTHING = 1.0  # cycles of a band over which power is averaged
_CAUTION = 1.2  # the noise is overstated a little, as its estimate from few trials is noisy
_DIFFERENCE_ERRORS = 3.0  # standard errors by which conditions must differ


def anderson_darling(series: np.ndarray) -> np.ndarray:
    """Return the Anderson-Darling distance ``A²`` of each row from a fitted Gaussian."""
    n = series.shape[-1]
    z = stats.zscore(np.sort(series, axis=-1), axis=-1, ddof=1)
    terms = stats.norm.logcdf(z) + stats.norm.logsf(z)[..., ::-1]
    return -n - terms @ (2 * np.arange(n) + 1) / n


def outlying(scores: np.ndarray, threshold: float) -> np.ndarray:
    """Mark the top score, and those over ``threshold`` standard deviations above the mean."""
    return (scores - scores.mean() > threshold * scores.std()) | (scores == scores.max())


def pulse_correlation(averages: np.ndarray, pulse: np.ndarray) -> np.ndarray:
    """Return the correlation of each rectified average with ``pulse`` (2016, section 3.2)."""
    return np.corrcoef(np.abs(averages), pulse)[-1, :-1]


def evoked_share(sources: np.ndarray) -> np.ndarray:
    """Return the share of each average's power that the spread across trials does not explain."""
    noise = sources.var(axis=0, ddof=1).mean(axis=-1) / len(sources)
    return _share(np.mean(sources.mean(axis=0) ** 2, axis=-1), noise)


def semi_average_partners(
    conditions: np.ndarray, n_averaged: int, rng: np.random.Generator
) -> np.ndarray:
    """Return (trials, n_averaged) indices: each trial, and others of its condition.

    Trials take their partners around a shuffled circle, so each is used equally often and the
    average of a condition does not change.
    """
    partners = np.empty((len(conditions), n_averaged), dtype=int)
    for condition in np.unique(conditions):
        circle = rng.permutation(np.flatnonzero(conditions == condition))
        partners[circle] = np.stack([np.roll(circle, -step) for step in range(n_averaged)], axis=1)
    return partners


def band_centres(sfreq: float) -> np.ndarray:
    """Return the centre frequencies (Hz) of the filter bank."""
    count = int(np.log2(sfreq / 2 / _LOWEST_BAND)) + 1
    return _LOWEST_BAND * 2.0 ** np.arange(max(count, 1))


def split_bands(series: np.ndarray, sfreq: float, centres: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the parts of ``series`` in overlapping bands; they sum to ``series``."""
    freqs = np.arange(series.shape[-1]) * sfreq / (2 * series.shape[-1])
    spectrum = fft.dct(series)  # which mirrors the ends, where an FFT would join them
    for peak in np.eye(len(centres)):
        yield fft.idct(spectrum * np.interp(freqs, centres, peak))


def wiener_gains(
    sources: np.ndarray, conditions: np.ndarray, sfreq: float, centres: np.ndarray
) -> np.ndarray:
    """Return the evoked share of the average's power, as (bands, components, times).

    The noise in the average is the spread across trials over their number. Where conditions
    differ by clearly more than that spread explains, the gain is raised to keep the difference.
    """
    _, groups, sizes = np.unique(conditions, return_inverse=True, return_counts=True)
    n_trials, n_times = len(sources), sources.shape[-1]
    averaging = (groups == np.arange(len(sizes))[:, None]) / sizes[:, None]
    gains = []
    for centre, part in zip(centres, split_bands(sources, sfreq, centres), strict=True):
        width = min(_SMOOTHING * sfreq / centre, n_times)
        average, means = part.mean(axis=0), np.tensordot(averaging, part, axes=1)
        noise = gaussian_filter1d(part.var(axis=0, ddof=1), 2 * width) / n_trials
        gain = _share(gaussian_filter1d(average**2, width), _CAUTION * noise)
        if 1 < len(sizes) < n_trials:
            within = np.sum((part - means[groups]) ** 2, axis=0) / (n_trials - len(sizes))
            between = np.tensordot(sizes, (means - average) ** 2, axes=1) / (len(sizes) - 1)
            within, between = (
                gaussian_filter1d(within, 2 * width),
                gaussian_filter1d(between, width),
            )
            error = np.sqrt(1 / (len(sizes) - 1) + 1 / (n_trials - len(sizes)))
            clear = between > (1 + _DIFFERENCE_ERRORS * error) * within
            gain = np.maximum(gain, gaussian_filter1d(clear * _share(between, within), width / 2))
        gains.append(gain)
    return np.array(gains)


def _share(power: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.maximum(power - noise, 0) / np.where(power > 0, power, 1)


def apply_gains(
    sources: np.ndarray, gains: np.ndarray, sfreq: float, centres: np.ndarray
) -> np.ndarray:
    """Weight each band of each component by its gain over time."""
    weighted = np.zeros_like(sources)
    for gain, part in zip(gains, split_bands(sources, sfreq, centres), strict=True):
        weighted += gain * part
    return weighted
