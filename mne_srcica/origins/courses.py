"""The components' time courses, in pieces of one length, and their cosine transform."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

_LONGEST_PIECE = 10.0  # seconds
_KEPT_SHARE = 0.9  # of the samples, in cutting segments into pieces


def piece_length(lengths: np.ndarray, sfreq: float) -> int:
    """Return the longest length that wastes little of segments with these ``lengths``."""
    longest = min(int(_LONGEST_PIECE * sfreq), lengths.max())
    tried = np.unique(np.geomspace(1, max(longest, 1), 200).round().astype(int))
    kept = (lengths[:, None] // tried * tried).sum(axis=0)
    return int(tried[kept >= _KEPT_SHARE * lengths.sum()][-1])


def cut(segments: list[np.ndarray], length: int) -> np.ndarray:
    """Return ``segments`` (rows, times) as centred pieces: (rows, pieces, length)."""
    parts = [
        segment[:, : segment.shape[1] // length * length].reshape(len(segment), -1, length)
        for segment in segments
        if segment.shape[1] >= length
    ]
    pieces = np.concatenate([p - p.mean(axis=2, keepdims=True) for p in parts], axis=1, dtype="f4")
    spread = np.sqrt(np.einsum("kpt,kpt->k", pieces, pieces) / pieces[0].size)
    pieces /= np.where(spread > 0, spread, 1)[:, None, None]
    return pieces


@dataclass(frozen=True)
class Courses:
    """Time courses of unit variance: (rows, pieces, times). No piece crosses a join."""

    values: np.ndarray
    sfreq: float

    @cached_property
    def coefficients(self) -> np.ndarray:
        """The orthonormal cosine transform of each piece."""
        return fft.dct(self.values, norm="ortho")

    @cached_property
    def freqs(self) -> np.ndarray:
        """The frequency of each coefficient (Hz)."""
        length = self.values.shape[2]
        return np.arange(length) * self.sfreq / (2 * length)

    @cached_property
    def power(self) -> np.ndarray:
        """The share of each row's variance in each coefficient: (rows, frequencies)."""
        squares = np.einsum("kpf,kpf->kf", self.coefficients, self.coefficients)
        return squares.astype(float) / self.values[0].size

    def within(self, low: float, high: float) -> np.ndarray:
        """Mark the coefficients from ``low`` to ``high`` Hz."""
        return (self.freqs >= low) & (self.freqs <= high)

    def correlations(self, other: "Courses", low: float, high: float) -> np.ndarray:
        """Return the absolute correlations within a band: (our rows, the other's rows)."""
        band = self.within(low, high)
        ours, theirs = (c.coefficients[..., band].reshape(len(c.values), -1) for c in (self, other))
        sizes = np.outer(*(np.linalg.norm(rows, axis=1) for rows in (ours, theirs)))
        return np.abs(ours @ theirs.T) / np.where(sizes > 0, sizes, 1)
