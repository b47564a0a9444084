"""When each sample of a stream was taken, from time stamps that jitter and skip."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

_WINDOW = 2.0  # s; samples that are late have caught up within this time, and lost ones have not
_DEVIATIONS = 8  # of the jitter's effect on a step, beyond which the step is real
_MOST_PASSES = 30  # each finds one gap in a window
_RESET = 0.25  # s; a clock that goes back by more was restarted


@dataclass(frozen=True)
class Clock:
    """Each sample's time, the measured rate, and the first sample after each gap."""

    times: np.ndarray
    rate: float
    gaps: np.ndarray

    @classmethod
    def of(cls, stamps: np.ndarray, rate: float) -> "Clock":
        """Fit a line to the stamps between gaps. One line through a gap would shift them all."""
        window = max(min(round(_WINDOW * rate), len(stamps) // 4), 1)
        gaps = _find_gaps(stamps, rate, window)
        stretch = np.searchsorted(gaps, np.arange(len(stamps)), "right")
        line, step = _lines(stamps, stretch, np.ones(len(stamps)), 1 / rate)
        for _ in range(3):  # stamps that came far too late get less and less weight
            errors = np.abs(stamps - line)
            usual = max(3 * np.median(errors), 0.1 / rate)
            line, step = _lines(stamps, stretch, (usual / np.maximum(errors, usual)) ** 2, step)
        parts = zip(np.split(stamps, gaps), np.split(line, gaps), strict=True)
        return cls(np.concatenate([_followed(*part, window) for part in parts]), 1 / step, gaps)

    @property
    def missing(self) -> np.ndarray:
        """The time (s) that is lost in each gap."""
        return np.abs(self.times[self.gaps] - self.times[self.gaps - 1] - 1 / self.rate)

    def nearest(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sample at each time, and whether any was recorded then."""
        order = np.argsort(self.times, kind="stable")
        ranks = np.interp(times, self.times[order], np.arange(len(order))).round().astype(int)
        samples = order[ranks]
        return samples, np.abs(self.times[samples] - times) <= 2.5 / self.rate


def _lines(
    stamps: np.ndarray, stretch: np.ndarray, weights: np.ndarray, step: float
) -> tuple[np.ndarray, float]:
    """Return lines of one slope through each stretch, and that slope, or else ``step``."""

    def means(values: np.ndarray) -> np.ndarray:
        return (np.bincount(stretch, weights * values) / np.bincount(stretch, weights))[stretch]

    lags = (count := np.arange(len(stamps))) - means(count)
    if (slope := np.sum(weights * lags * (stamps - means(stamps)))) > 0:
        step = slope / np.sum(weights * lags**2)
    return means(stamps) + step * lags, step


def _followed(stamps: np.ndarray, line: np.ndarray, window: int) -> np.ndarray:
    """Let the line follow a clock that wanders, or that loses many single samples."""
    slow = median_filter(stamps - line, min(window, len(line)) | 1)
    return line + slow if slow.std() > 0.7 * (stamps - line).std() else line


def _steps(delays: np.ndarray, window: int) -> np.ndarray:
    """Return, from the second sample on, the least delay after it less the least before it."""
    after = minimum_filter1d(delays, window, mode="nearest", origin=-(window // 2))
    before = minimum_filter1d(delays, window, mode="nearest", origin=(window - 1) // 2)
    return after[1:] - before[:-1]


def _find_gaps(stamps: np.ndarray, rate: float, window: int) -> np.ndarray:
    """Return where the stamps' delay rises for good. Jitter only makes some of them late."""
    if len(stamps) < 3:
        return np.zeros(0, int)
    intervals, count = np.diff(stamps), np.arange(len(stamps))
    gaps = set(np.flatnonzero(intervals < -_RESET) + 1)
    delays = stamps - count / rate - np.r_[0, np.cumsum(intervals * (intervals < -_RESET))]
    if np.mean(np.abs(intervals * rate - 1) < 0.4) > 0.9 and intervals.min() * rate > 0.5:
        # No stamp is early or late by half a sample, so every long interval is a gap.
        return np.flatnonzero(intervals * rate > 1.5) + 1
    delays -= count * np.median(_steps(delays, window)) / window  # the rate's own error
    limit = max(_DEVIATIONS * 1.4826 * np.median(np.abs(_steps(delays, window))), 1.5 / rate)
    for _ in range(_MOST_PASSES):
        steps, jumps = _steps(delays, window), np.zeros(len(stamps))
        for first in np.flatnonzero(np.diff(np.r_[0, steps > limit]) > 0):
            # The last samples before a gap may be late as well.
            at = first + intervals[first : first + window // 8 + 1].argmax()
            at = at if steps[at] > limit and at + 1 not in gaps else first
            if at + window // 8 < len(steps) or intervals[at] > _RESET:
                jumps[at + 1] = steps[at]
        if not jumps.any():
            break
        gaps |= set(np.flatnonzero(jumps))
        delays -= np.cumsum(jumps)
    return np.array(sorted(gaps), int)
