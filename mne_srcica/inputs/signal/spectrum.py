"""What the data's own spectrum says of their band and of mains hum."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import periodogram

from ..channels import channel_types
from .samples import Samples
from .segments import Segment

_SECONDS, _MOST_WINDOWS = 16, 12
_MAINS = (50.0, 60.0)


@dataclass(frozen=True)
class Spectrum:
    """The power density of each channel, from windows spread over a recording."""

    freqs: np.ndarray
    power: np.ndarray  # (channels, freqs)
    types: np.ndarray
    n_windows: int

    @classmethod
    def of(cls, samples: Samples) -> "Spectrum":
        """Measure it, offsets and drift included."""
        longest = max(segment.stop - segment.start for segment in samples.segments)
        length = min(longest, round(_SECONDS * samples.sfreq))
        windows = [
            Segment(segment.trial, start, start + length)
            for segment in samples.segments
            for start in range(segment.start, segment.stop - length + 1, length)
        ]
        most = round(_MOST_WINDOWS * _SECONDS * samples.sfreq / length)
        windows = windows[:: -(-len(windows) // most)]
        power = 0.0
        for window in windows:
            blocks = Samples(samples.inst, samples.info, [window]).blocks("Reading")
            data = np.hstack([block for _, block in blocks])
            freqs, part = periodogram(data, samples.sfreq, "hann", detrend=False)
            power = power + part / len(windows)
        return cls(freqs, np.asarray(power), channel_types(samples.info), len(windows))

    def _density(self, low: float, high: float) -> np.ndarray:
        """Return each channel's mean density in a band, or at the frequency nearest to it."""
        first, last = (np.abs(self.freqs - edge).argmin() for edge in (low, high))
        return self.power[:, first : last + 1].mean(axis=1)

    def _is_below(self, stopped: np.ndarray, passed: np.ndarray) -> bool:
        kinds = (self.types == kind for kind in set(self.types))
        return all(stopped[own].sum() <= passed[own].sum() for own in kinds)

    def shows_high_pass(self, edge: float) -> bool:
        """Tell whether the data lack what a high-pass at ``edge`` removes.

        Short trials cannot show the filter's slope, but they show an offset that it would remove.
        """
        stopped = self._density(0, max(edge / 8, min(edge - 2, 0.75 * edge)))
        # Up to 2 Hz, the usual filter's slope reaches down to 0 Hz, and some drift passes.
        share = 10 if edge <= 6 * self.freqs[1] else 0.5 if edge <= 2 else 0.01
        passed = self._density(edge, 2 * edge)
        # A filter at a much lower edge removes the offset too, but leaves the slow waves.
        is_on_slope = self._is_below(self._density(edge / 8, edge / 2), max(share, 3) * passed)
        return is_on_slope and self._is_below(stopped, share * passed)

    def shows_low_pass(self, edge: float) -> bool:
        """Tell whether the data lack what a low-pass at ``edge`` removes."""
        if (stop := max(1.25 * edge, edge + 2)) >= self.freqs[-1]:
            return False
        stopped = self._density(stop, 1.5 * stop)
        return self._is_below(stopped, 1e-3 * self._density(edge / 2, edge))

    def mains(self) -> list[float]:
        """Return those of 50 and 60 Hz at which a channel has a peak that matters."""
        step, found = self.freqs[1], []
        reach = max(0.25, step)
        for freq in _MAINS:
            if freq + 1 < self.freqs[-1] and step <= 2.5:
                away = np.abs(self.freqs - freq)
                peak = self.power[:, away <= reach].max(axis=1)
                flanks = (away > 2 * reach) & (away <= 2 * reach + max(2, 2 * step))
                around = self.power[:, flanks].mean(axis=1)
                typical = np.median(self.power[:, self.freqs < 40], axis=1)
                # By chance, one window's density is up to 15 times its mean.
                stands_out = peak > (2 + 20 / self.n_windows**0.75) * around
                if (stands_out & (peak > 0.01 * typical)).any():
                    found.append(freq)
        return found
