"""What a component's spectrum says: a rhythm, the mains, a muscle's hiss or slow waves."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import uniform_filter1d

from .courses import Courses

STEP, HIGHEST = 0.5, 100.0  # Hz, of the spectra that are kept
_STOP_BAND = 5e-3  # of the components' mean power, where that is largest above the drifts
_DRIFTS = 4.0  # Hz
_MAINS = (50.0, 60.0)
_COARSEST_STEP = 2.0  # Hz between coefficients, to tell a line from a band
_LOW_BAND, _HIGH_BAND = (5, 16), (22, 80)  # Hz
_RHYTHMS = (3.0, 45.0)  # Hz
_LEAST_PEAK = 2.0  # times the background


def pass_band(freqs: np.ndarray, mean_power: np.ndarray) -> np.ndarray:
    """Mark the frequencies up to 100 Hz that the recording's filters have left."""
    usable = (freqs > 0) & (freqs <= HIGHEST)
    above = usable & (freqs >= _DRIFTS) & ~_near(freqs, _MAINS, 2)
    level = max(mean_power[above].max(initial=0), _STOP_BAND * mean_power[usable].max(initial=0))
    return usable & (mean_power > _STOP_BAND * level)


def _near(freqs: np.ndarray, centres: np.ndarray | tuple[float, ...], width: float) -> np.ndarray:
    return np.abs(freqs[:, None] - np.asarray(centres)).min(axis=1) <= width


@dataclass(frozen=True)
class Spectra:
    """Welch's estimate for time courses of unit variance, in steps of 0.5 Hz."""

    freqs: np.ndarray
    density: np.ndarray  # (rows, frequencies), per Hz
    n_windows: int
    passed: np.ndarray  # the frequencies that no filter has weakened

    @classmethod
    def of(cls, courses: Courses, highpass: float, lowpass: float) -> "Spectra":
        """Average Hann windows of two seconds, or of a whole piece if that is shorter."""
        padded = max(round(courses.sfreq / STEP), 2)
        length = min(padded, courses.values.shape[2])
        window = np.hanning(length + 2)[1:-1].astype("f4")
        frames = sliding_window_view(courses.values, length, axis=2)[:, :, :: max(length // 2, 1)]
        power = np.array(
            [np.mean(np.abs(fft.rfft(f * window, padded)) ** 2, (0, 1)) for f in frames]
        )
        power *= 2 / courses.sfreq / np.sum(window**2)
        own = fft.rfftfreq(padded, 1 / courses.sfreq)
        freqs = np.arange(1, max(min(HIGHEST, own[-1]) // STEP, 1) + 1) * STEP
        density = np.array([np.interp(freqs, own, row) for row in power]).clip(1e-20)
        passed = pass_band(freqs, density.mean(axis=0)) & (freqs >= highpass) & (freqs <= lowpass)
        return cls(freqs, density, frames.shape[1] * frames.shape[2], passed)

    def _band(self, low: float, high: float) -> np.ndarray:
        return self.passed & (self.freqs >= low) & (self.freqs <= high)

    def slow_share(self) -> np.ndarray:
        """Return the share of the power up to 45 Hz that lies below 5 Hz."""
        return self.density[:, self.freqs < 5].sum(1) / self.density[:, self.freqs <= 45].sum(1)

    def rise(self) -> np.ndarray:
        """Return log10 of the median power above 22 Hz over that from 5 to 16 Hz; NaN if cut.

        Medians ignore narrow rhythms and the mains.
        """
        low, high = self._band(*_LOW_BAND), self._band(*_HIGH_BAND)
        if min(low.sum(), high.sum()) * STEP < 4:
            return np.full(len(self.density), np.nan)
        return np.log10(np.median(self.density[:, high], 1) / np.median(self.density[:, low], 1))

    def peaks(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the frequency of each row's clearest rhythm, and log10 of its height.

        The height is that over the larger of the troughs within an octave to either side, less
        what chance gives. The frequency is NaN where no rhythm stands out.
        """
        level = np.log10(uniform_filter1d(self.density, 3, axis=1).clip(1e-20))
        level[:, ~self.passed] = np.inf  # a filter's edge is no trough
        heights = np.full(level.shape, -np.inf)
        for index in np.flatnonzero(self._band(*_RHYTHMS)):
            reach = int(np.clip(self.freqs[index] / 2, 3, 8) / STEP)
            sides = level[:, max(index - reach, 0) : index], level[:, index + 1 : index + reach + 1]
            heights[:, index] = level[:, index] - np.maximum(
                *(side.min(axis=1, initial=np.inf) for side in sides)
            )
        height = heights.max(axis=1).clip(0) - 1.0 / np.sqrt(self.n_windows)
        # The smoothing that steadies the height would flatten the top.
        near = np.abs(np.arange(len(self.freqs)) - heights.argmax(axis=1)[:, None]) <= 2
        freqs = self.freqs[np.argmax(self.density * near, axis=1)]
        return np.where(height > np.log10(_LEAST_PEAK), freqs, np.nan), height


def hum_share(courses: Courses, mains: float | None) -> np.ndarray:
    """Return the share of each row's variance in lines at the mains and its harmonics.

    The harmonics of ``mains`` count, and those of 50 and 60 Hz, since headers are often wrong.
    """
    step, shares = courses.sfreq / 2 / len(courses.freqs), []
    if step > _COARSEST_STEP:
        return np.zeros(len(courses.values))
    width = max(1.0, 3 * step)
    for base in {*_MAINS, mains or _MAINS[0]}:
        lines = base * np.arange(1, 9)
        # Taking every n-th sample folds the first line back; higher ones were filtered out.
        folded = abs(base - courses.sfreq * round(base / courses.sfreq))
        lines = np.append(lines[lines < courses.sfreq / 2], folded if folded > 35 else base)
        on, around = _near(courses.freqs, lines, width), _near(courses.freqs, lines, 3 * width)
        around &= ~on
        floor = courses.power[:, around].mean(axis=1) if around.any() else 0
        shares.append(courses.power[:, on].sum(axis=1) - floor * on.sum())
    return np.max(shares, axis=0).clip(0, 1)
