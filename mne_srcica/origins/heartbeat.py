"""Whether a time course is a train of sharp beats at the pace of a heart."""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from .courses import Courses

QRS_BAND = (8.0, 35.0)  # Hz
_MOST_SECONDS = 120
_RATES = (0.6, 3.0)  # beats a second, from athletes to infants
_REFRACTORY = 0.2  # seconds
_ON_TIME = (0.7, 1.4)  # of the mean interval
_FEWEST_BEATS = 4
_LEAST_KURTOSIS = 3.6
_CLOCK_JITTER = 0.005  # seconds


def beats(courses: Courses) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's share of beats that come on time, and whether a clock times them.

    No heart keeps time as a clock does, or beats at one latency in every trial; a response to a
    stimulus may.
    """
    count, _, length = courses.values.shape
    n_pieces = max(int(_MOST_SECONDS * courses.sfreq / length), 1)
    sharp = fft.idct(courses.coefficients[:, :n_pieces] * courses.within(*QRS_BAND))
    power = np.square(sharp / (sharp.std(axis=(1, 2), keepdims=True) + 1e-20))
    regular, clocked = np.zeros(count), np.zeros(count, dtype=bool)
    for row in np.flatnonzero(np.mean(power * power, axis=(1, 2)) > _LEAST_KURTOSIS):
        regular[row], clocked[row] = _pace(np.sqrt(power[row]), courses.sfreq)
    return regular, clocked


def _pace(size: np.ndarray, sfreq: float) -> tuple[float, bool]:
    seconds = size.size / sfreq
    tops = size == maximum_filter1d(size, 2 * round(_REFRACTORY * sfreq) + 1, axis=1)
    typical = np.median(np.sort(size[tops])[-max(int(_RATES[0] * seconds), 1) :])
    pieces, samples = np.nonzero(tops & (size > 0.6 * typical))
    if len(samples) < _FEWEST_BEATS or not _RATES[0] <= len(samples) / seconds <= _RATES[1]:
        return 0.0, False
    times, period = samples / sfreq, seconds / len(samples)
    inside = np.diff(pieces) == 0
    intervals = np.diff(times)[inside]
    # A piece's ends cut an interval short, so there it can only be found too long.
    ends = size.shape[1] / sfreq - times[np.append(~inside, True)]
    gaps = np.concatenate([intervals, times[np.append(True, ~inside)], ends])
    empty = (len(size) - len(ends)) * min(size.shape[1] / sfreq / period, 1) ** 4
    missed = np.sum(intervals < _ON_TIME[0] * period) + np.sum(gaps > _ON_TIME[1] * period) + empty
    timed = intervals if len(intervals) > len(samples) / 3 else times
    jitter = np.quantile(np.abs(timed - np.median(timed)), 0.75)
    return max(1 - missed / len(samples), 0), bool(jitter <= max(_CLOCK_JITTER, 1.01 / sfreq))
