"""Morlet wavelets that fit a set of trials, and the times at which they can be believed."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ..core.memory import require_memory
from ..inputs.signal.filters import check_band
from ..inputs.signal.windows import Window, window_mask

_LOWEST, _HIGHEST, _N_FREQUENCIES = 4.0, 40.0, 16  # Hz, by default
_LOWEST_FOR_A_BASELINE = 8.0  # Hz; slow rhythms are not given up beyond this to make room for one
_CYCLES, _HZ_PER_CYCLE = (3.0, 7.0), 2.5
_RATE = 40.0  # Hz, of the result
_LENGTH = 10 / (2 * np.pi)  # of MNE's wavelets, over the time that their cycles take


@dataclass(frozen=True)
class Wavelets:
    """The wavelets for some trials, the samples that no edge touches, and the baseline in those.

    ``before_event`` is false if the trials begin too late for a baseline. The whole trial then
    stands for one (Grandchamp and Delorme 2011).
    """

    freqs: np.ndarray
    n_cycles: np.ndarray
    samples: slice
    baseline: np.ndarray
    before_event: bool

    @classmethod
    def for_trials(
        cls, info: mne.Info, times: np.ndarray, freqs: Any, n_cycles: Any, baseline: Window | None
    ) -> "Wavelets":
        """Choose what the user has not, and refuse what the trials are too short for."""
        freqs = _default_freqs(info, times) if freqs is None else np.array(freqs, float, ndmin=1)
        if n_cycles is None:
            n_cycles = np.clip(freqs / _HZ_PER_CYCLE, *_CYCLES)
        n_cycles = np.array(n_cycles, float)
        if freqs.ndim != 1 or not len(freqs) or not np.all(np.diff(freqs, prepend=0) > 0):
            raise ValueError(f"freqs must be rising frequencies above 0 Hz; got {freqs}.")
        if n_cycles.shape not in ((), freqs.shape) or not np.all(n_cycles > 0):
            raise ValueError("n_cycles must be a positive number, or one for each frequency.")
        for limit in freqs[[0, -1]].tolist():
            check_band(info, limit, limit)
        reach = np.max(n_cycles / freqs) / 2
        if 2 * reach * _LENGTH >= times[-1] - times[0]:
            raise ValueError(
                f"Trials of {times[-1] - times[0]:.3g} s are too short for wavelets from "
                f"{freqs[0]:g} Hz, which need {2 * reach * _LENGTH:.3g} s. Use longer trials, "
                "higher freqs or fewer n_cycles."
            )
        edge = int(np.ceil(reach * info["sfreq"]))
        samples = slice(edge, len(times) - edge, max(int(info["sfreq"] / _RATE), 1))
        asked = times <= 0 if baseline is None else window_mask("baseline", baseline, times)
        inside = asked[samples]
        if asked.any() and times[asked][-1] <= 0.5 / info["sfreq"]:
            inside = inside & (times[samples] <= -reach)  # or it would see the response
        if baseline is not None and not inside.any():
            raise ValueError(
                f"No time of the baseline {tuple(baseline)} is half a wavelet, {reach:.3g} s, from "
                "both the trial's edge and the event. Begin the trials earlier, raise freqs, or "
                "leave baseline out."
            )
        return cls(freqs, n_cycles, samples, inside | ~inside.any(), bool(inside.any()))

    def transform(self, courses: np.ndarray, sfreq: float) -> np.ndarray:
        """Return the coefficients (trials, sources, frequencies, times) of ``courses``."""
        size = 48.0 * courses[..., self.samples].size * len(self.freqs)
        require_memory(size, "The trials' wavelet transform", "Pick fewer sources or frequencies.")
        return mne.time_frequency.tfr_array_morlet(
            courses - courses.mean(axis=-1, keepdims=True),
            sfreq,
            self.freqs,
            self.n_cycles,
            decim=self.samples,
            output="complex",
            verbose="error",
        )


def _default_freqs(info: mne.Info, times: np.ndarray) -> np.ndarray:
    """Begin as low as leaves half of the trial, and if possible a baseline."""
    if len(times) < 2:
        raise ValueError("The trials have one sample, and so no time course. Use longer ones.")
    lowest = max(_LOWEST, info["highpass"], 2 * _CYCLES[0] / (times[-1] - times[0]))
    if times[0] < 0 and (needed := 1.25 * _CYCLES[0] / -times[0]) <= _LOWEST_FOR_A_BASELINE:
        lowest = max(lowest, needed)
    highest = min(_HIGHEST, info["lowpass"], 0.4 * info["sfreq"])
    if lowest >= highest:
        raise ValueError(
            f"Trials of {times[-1] - times[0]:.3g} s resolve no rhythm below {lowest:.3g} Hz, and "
            f"the data end at {highest:g} Hz. Use longer trials, or give freqs."
        )
    return np.geomspace(lowest, highest, _N_FREQUENCIES)
