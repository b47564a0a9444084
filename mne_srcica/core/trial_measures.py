"""What a group is compared on: band power, time-frequency power and their common time axis.

Trials are (trials, sources, times). Power is averaged in decibels, so that one bad trial weighs
little, and so that its expectation does not depend on the number of trials.
"""

import numpy as np
from scipy import fft, signal

_FINEST = 0.5  # Hz between the frequencies that are summed
_WAVELET_SD, _FEWEST_CYCLES = 0.08, 3  # s; slow wavelets are longer, to hold these cycles
_FLAT = 1e-3  # of the median trial's variance
_PIECES = 4


def decibels(power: np.ndarray) -> np.ndarray:
    """Return ``10 log10(power)``."""
    return 10 * np.log10(np.maximum(power, np.finfo(float).tiny))


def are_flat(trials: np.ndarray) -> np.ndarray:
    """Tell which trials hold no signal, as where a file was padded with zeros."""
    variances = trials.var(axis=2).mean(axis=1)
    return variances <= _FLAT * np.median(variances)


def stall(trials: np.ndarray) -> np.ndarray:
    """Tell which trials have a quarter that hardly moves, as padding does after a filter."""
    length = (trials.shape[2] - 1) // _PIECES
    steps = np.diff(trials[:, :: trials.shape[1] // 8 + 1, : length * _PIECES + 1])
    sizes = np.square(steps).reshape(*steps.shape[:2], _PIECES, length).sum(axis=(1, 3))
    return sizes.min(axis=1) < _FLAT * np.median(sizes)


def stretches(series: np.ndarray, length: int) -> np.ndarray:
    """Cover (..., times) evenly with stretches that overlap by half or more, on a first axis."""
    spare = series.shape[-1] - length
    starts = np.linspace(0, spare, int(np.ceil(2 * spare / length - 0.05)) + 1).round().astype(int)
    return np.stack([series[..., start : start + length] for start in starts])


def band_spectra(
    trials: np.ndarray, sfreq: float, bands: list[tuple[float, float]], length: int
) -> list[np.ndarray]:
    """Return each band's (stretches, trials, rows, terms), whose squares sum to its power.

    They are linear in the rows, so a spatial filter can be applied to them. The mean of a
    logarithm depends on the stretches' ``length``, so whatever is compared must share it.
    """
    size = fft.next_fast_len(max(length, int(np.ceil(sfreq / _FINEST))), real=True)
    freqs, step = fft.rfftfreq(size, 1 / sfreq), sfreq / size
    taper, parts = signal.windows.tukey(length, 0.5, sym=False), stretches(trials, length)
    parts = parts - parts.mean(axis=-1, keepdims=True)
    parts *= taper
    spectra, found = fft.rfft(parts, size), []
    for fmin, fmax in bands:
        inside = (np.minimum(freqs + step / 2, fmax) - np.maximum(freqs - step / 2, fmin)).clip(0)
        weights = np.sqrt(inside[inside > 0] * 2 / (sfreq * np.sum(taper**2)))
        found.append(np.ascontiguousarray(spectra[..., inside > 0] * weights).view(float))
    return found


def wavelet_cycles(freqs: np.ndarray) -> np.ndarray:
    """Return the number of cycles in each frequency's Morlet wavelet."""
    return np.maximum(2 * np.pi * _WAVELET_SD * freqs, _FEWEST_CYCLES)


def wavelet_margin(fmin: float) -> float:
    """Return the time (s) at each end of a trial in which the wavelets miss some power."""
    return float(wavelet_cycles(np.array(fmin)) / (np.pi * fmin))


def common_times(axes: list[np.ndarray]) -> np.ndarray:
    """Return the times of the coarsest axis that all of them cover."""
    coarsest = max(axes, key=lambda times: np.ptp(times) / max(len(times) - 1, 1))
    slack = np.ptp(coarsest) / max(len(coarsest) - 1, 1) / 2 + 1e-9
    first, last = max(times[0] for times in axes), min(times[-1] for times in axes)
    return coarsest[(coarsest >= first - slack) & (coarsest <= last + slack)]


def at_times(values: np.ndarray, times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Interpolate the last axis linearly."""
    place = np.interp(wanted, times, np.arange(len(times)))
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    return values[..., before] * (1 - place % 1) + values[..., after] * (place % 1)
