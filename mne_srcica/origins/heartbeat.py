"""Whether a time course holds sharp beats at the pace of a heart."""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from .courses import Courses

QRS_BAND = (5.0, 35.0)  # Hz
_MOST_SECONDS = 120
_RATES = np.geomspace(0.6, 3.0, 28)  # beats a second, from athletes to infants
_REFRACTORY = 0.15  # seconds
_ON_TIME = (0.78, 1.28)  # of the mean interval
_FEWEST_BEATS = 4
_LEAST_KURTOSIS = 3.2
_MOST_CHANCE = 0.9  # in trials far shorter than a beat, any peaks are on time
_DRAWS = 16
_CLOCK_JITTER = 0.005  # seconds


def beats(courses: Courses) -> tuple[np.ndarray, np.ndarray]:
    """Return how regularly each row's largest peaks come, and whether a clock times them.

    Regularity is 0 for peaks drawn at random, and near 1 for a long and steady pulse. No heart
    keeps time as a clock does, or beats at one latency in every trial; a response may.
    """
    count, _, length = courses.values.shape
    n_pieces = max(int(_MOST_SECONDS * courses.sfreq / length), 1)
    # Flattening the spectrum keeps a rhythm from hiding the beats.
    smooth = uniform_filter1d(courses.power, max(round(4 * length / courses.sfreq), 1), axis=1)
    band = courses.within(*QRS_BAND)
    floor = 0.3 * np.median(smooth[:, band], axis=1, keepdims=True) if band.any() else 1
    gain = (band / np.sqrt(smooth.clip(0) + floor + 1e-20)).astype("f4")
    sharp = fft.idct(courses.coefficients[:, :n_pieces] * gain[:, None])
    sharp /= sharp.std(axis=(1, 2), keepdims=True) + 1e-20
    cubes = sharp * sharp * sharp
    regular, clocked = np.zeros(count), np.zeros(count, dtype=bool)
    for row in np.flatnonzero(np.mean(cubes * sharp, axis=(1, 2)) > _LEAST_KURTOSIS):
        upright = sharp[row] if cubes[row].sum() >= 0 else -sharp[row]
        regular[row], clocked[row] = _pace(upright, courses.sfreq)
    return regular, clocked


def _pace(pieces: np.ndarray, sfreq: float) -> tuple[float, bool]:
    """Take as many of the highest peaks as each rate needs, and judge the best rate."""
    length, reach = pieces.shape[1], round(_REFRACTORY * sfreq)
    peaks = np.flatnonzero(pieces == maximum_filter1d(pieces, 2 * reach + 1, axis=1))
    ranks = np.argsort(np.argsort(-pieces.flat[peaks]))
    counts = np.unique(np.round(_RATES * pieces.size / sfreq))
    counts = counts[(counts >= _FEWEST_BEATS) & (counts <= 0.9 * len(peaks))]
    if not len(counts):
        return 0.0, False
    shares = _on_time(peaks, ranks < counts[:, None], pieces.shape)
    count, rng = counts[shares.argmax()], np.random.default_rng(0)
    drawn = rng.permuted(np.tile(ranks, (_DRAWS, 1)), axis=1) < count
    chance = _on_time(peaks, drawn, pieces.shape).mean()
    if chance > _MOST_CHANCE:
        return 0.0, False
    regular = (shares.max() - chance) / (1 - chance) - 0.8 / np.sqrt(count * (1 - chance))

    piece, latency = np.divmod(peaks[ranks < count], length)
    intervals = np.diff(latency)[np.diff(piece) == 0]
    timed = intervals if len(intervals) > count / 3 else latency
    jitter = np.median(np.abs(timed - np.median(timed)))
    return max(regular, 0), bool(jitter <= max(_CLOCK_JITTER * sfreq, 1))


def _on_time(peaks: np.ndarray, chosen: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return, for each row of ``chosen``, 1 less its ill-timed intervals over its beats."""
    n_pieces, length = shape
    counts = chosen.sum(axis=1, keepdims=True)
    shortest, longest = (limit * n_pieces * length / counts for limit in _ON_TIME)
    latest = np.maximum.accumulate(np.where(chosen, peaks, -1), axis=1)
    before = np.hstack([np.full((len(chosen), 1), -1), latest[:, :-1]])
    start = peaks // length * length
    # A piece's start cuts an interval short, so there it can only be found too long.
    intervals = peaks - np.maximum(before, start)
    wrong = (intervals > longest) | (intervals < shortest) & (before >= start)
    return 1 - np.sum(wrong & chosen, axis=1) / counts[:, 0]
