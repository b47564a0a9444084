"""Moments at which sensors show what no source in the head, and no blink, can give.

A source reaches many sensors, so each one's signal can be predicted from the others. A pop is a
deflection that the others do not predict. A burst is large in most sensors at once, outside the
band of the alpha rhythm; a blink is large in few.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, signal

BIN = 0.05  # s; the step in which spans are marked
_BAND, _ALPHA = (1.0, 30.0), (7.0, 14.0)  # Hz
_SLOW = 12.0  # Hz; a pop has most of its power below this, and a muscle above
_LOADING = 0.02  # of the median sensor's variance, in predicting one sensor from the others
_MAD = 1.4826
_NEAR_BINS = 5  # a moment: a heartbeat or a spike is shorter

# A span needs a peak above the first value, and lasts while it is above the second.
_POP_OVER_OWN = (9.0, 4.5)  # times what is usually not predicted of that sensor
_POP_OVER_ALL = (4.0, 2.0)  # times the median sensor's usual amplitude
_POP_IN_EEG = (75e-6, 30e-6)  # V; a step of 0.2 mV gives more. Lesser ones are common, and harmless
# A high-pass spreads a pop of five times the least size over 3 s, in waves too slow to see here.
_RINGS, _RINGING_BINS = 5.0, 61
_POP_SHARE = 0.7  # of the largest deflection of any sensor at that moment
# Where a cap has one electrode near the eyes, little of a blink is predicted. But a blink shows in
# a second electrode too, and it rises slowly.
_ALONE = 0.15  # the second largest deflection over the largest
_SUDDEN = 0.9  # the change from one sample to the next, over the deflection
_BURST = (6.0, 3.0)  # times the usual amplitude, in the median sensor
_COMMON = (15.0, 6.0)  # the same for what all electrodes share, where a blink reaches 10
_FAINT = 0.1  # times the usual change from sample to sample: padding that has been filtered
# With more pops than this, which take more of the time, the sensor is bad, and not the spans.
_MOST_POPS, _MOST_OF_ONE_SENSOR = 8, 0.1


@dataclass(frozen=True)
class Usual:
    """What is usual in sensors of one type."""

    sfreq: float
    is_eeg: bool
    frontal: np.ndarray  # the sensors that may lie near the eyes
    unpredicted: np.ndarray  # (sensors, sensors): from the signals to what is each sensor's own
    own: np.ndarray  # the usual size of that
    slow: float  # the median sensor's amplitude below _SLOW
    broad: np.ndarray  # each sensor's, without the alpha band
    common: float
    change: np.ndarray

    @classmethod
    def of(
        cls, pieces: list[np.ndarray], sfreq: float, is_eeg: bool, frontal: np.ndarray
    ) -> "Usual":
        """Measure it in ``pieces`` (sensors, times), by medians, so that faults do not count."""
        parts = zip(*(_bands(piece, sfreq, is_eeg) for piece in pieces), strict=True)
        slow, broad, common, change = map(np.hstack, parts)
        power = ndimage.uniform_filter1d(np.sum(slow**2, axis=0), max(round(sfreq / 4), 1))
        levelled = slow / np.sqrt(np.maximum(power, np.median(power)).clip(1e-300))
        centring = np.eye(len(slow)) - is_eeg / len(slow)
        cov = centring @ levelled @ levelled.T @ centring
        loading = _LOADING * np.median(np.diag(cov)) or 1.0
        precision = centring @ np.linalg.solve(cov + loading * np.eye(len(cov)), centring)
        unpredicted = precision / np.diag(precision)[:, None]
        own, sizes = _size(unpredicted @ slow), (_size(broad), float(_size(common)))
        changes = np.median(_binned(np.abs(change), sfreq, np.add), axis=1).clip(1e-300)
        return cls(
            sfreq, is_eeg, frontal, unpredicted, own, np.median(_size(slow)), *sizes, changes
        )

    def excess(self, data: np.ndarray, rings: bool) -> np.ndarray:
        """Return what ``find_outliers`` takes; ``rings`` says that ``data`` were high-passed."""
        slow, broad, common, change = _bands(data, self.sfreq, self.is_eeg)
        pops = self._pops(slow, change, rings)
        spread = np.median(self._rms(broad / self.broad[:, None]), axis=0)
        shared = self._rms(common / self.common)
        bursts = np.maximum(np.digitize(spread, _BURST[::-1]), np.digitize(shared, _COMMON[::-1]))
        moving = np.median(_binned(np.abs(change), self.sfreq, np.add) / self.change[:, None], 0)
        return np.vstack([pops, bursts, moving < _FAINT]).astype(np.int8)

    def _pops(self, slow: np.ndarray, change: np.ndarray, rings: bool) -> np.ndarray:
        own, jump, whole = (
            _binned(np.abs(values), self.sfreq, np.maximum)
            for values in (self.unpredicted @ slow, self.unpredicted @ change, slow)
        )
        high, low = (
            (by_own * self.own).clip(max(by_all * self.slow, volts * self.is_eeg))[:, None]
            for by_own, by_all, volts in zip(_POP_OVER_OWN, _POP_OVER_ALL, _POP_IN_EEG, strict=True)
        )
        peak, lasting = own > high, own > low
        if rings:
            lasting |= ndimage.maximum_filter1d(own > _RINGS * high, _RINGING_BINS)
        second, largest = ndimage.maximum_filter1d(np.sort(whole, axis=0)[-2:], _NEAR_BINS)
        is_alone = second < np.maximum(_ALONE * largest, _POP_OVER_ALL[0] * self.slow)
        is_sudden = ndimage.maximum_filter1d(jump, _NEAR_BINS) > _SUDDEN * own
        is_whole = own > _POP_SHARE * largest
        is_whole &= own == ndimage.maximum_filter1d(own, _NEAR_BINS)
        is_no_blink = is_alone | is_sudden | ~self.frontal[:, None]
        return lasting.astype(np.int8) + (peak & is_whole & is_no_blink)

    def _rms(self, values: np.ndarray) -> np.ndarray:
        power = _binned(values**2, self.sfreq, np.add) / bin_length(self.sfreq)
        return np.sqrt(ndimage.uniform_filter1d(power, _NEAR_BINS).clip(0))


def bin_length(sfreq: float) -> int:
    """Return the samples in a bin."""
    return max(round(BIN * sfreq), 1)


def find_outliers(stretches: list[np.ndarray]) -> list[dict[str, np.ndarray]]:
    """Return the bins of each kind of fault, from the ``excess`` of each unbroken stretch."""
    grown = [_grown(excess[:-1]) for excess in stretches]
    pops = np.hstack(grown)[:-1]
    counts = np.sum(np.diff(pops, prepend=False) & pops, axis=1)
    passing = (counts <= _MOST_POPS) | (pops.mean(axis=1) <= _MOST_OF_ONE_SENSOR)
    return [
        {
            "flat": ndimage.binary_opening(excess[-1], np.ones(_NEAR_BINS)),
            "burst": rows[-1],
            "pop": rows[:-1][passing].any(axis=0),
        }
        for excess, rows in zip(stretches, grown, strict=True)
    ]


def _grown(levels: np.ndarray) -> np.ndarray:
    """Return each row's runs of level 1 or 2 that reach level 2, with short gaps closed."""
    grown = np.zeros(levels.shape, bool)
    for row in np.flatnonzero((levels == 2).any(axis=1)):
        runs = ndimage.label(ndimage.maximum_filter1d(levels[row], _NEAR_BINS) > 0)[0]
        grown[row] = np.isin(runs, runs[levels[row] == 2])
    return grown


def _bands(data: np.ndarray, sfreq: float, is_eeg: bool) -> tuple[np.ndarray, ...]:
    """Return the slow signal, the signal without alpha, what all share of that, and the changes."""
    slow_filter, broad_filter = _filters(sfreq)
    data = data - data[:, :1]
    common = np.zeros(data.shape[1])
    pad = min(round(sfreq), data.shape[1] - 1)
    slow = signal.sosfiltfilt(slow_filter, data, padlen=pad, padtype="even")
    broad = signal.sosfiltfilt(broad_filter, data, padlen=pad, padtype="even")
    if is_eeg:  # a median, unlike the mean, does not spread a pop or a blink over the cap
        slow -= np.median(slow, axis=0)
        broad -= (common := np.median(broad, axis=0))
    return slow, broad, common, np.diff(data, axis=1, prepend=0)


@cache
def _filters(sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    def butter(band: tuple[float, float], kind: str) -> np.ndarray:
        return signal.butter(2, (band[0], min(band[1], 0.45 * sfreq)), kind, fs=sfreq, output="sos")

    return butter((_BAND[0], _SLOW), "pass"), np.vstack(
        [butter(_BAND, "pass"), butter(_ALPHA, "stop")]
    )


def _binned(values: np.ndarray, sfreq: float, how: np.ufunc) -> np.ndarray:
    return how.reduceat(values, np.arange(0, values.shape[-1], bin_length(sfreq)), axis=-1)


def _size(values: np.ndarray) -> np.ndarray:
    return (_MAD * np.median(np.abs(values), axis=-1)).clip(1e-100)
