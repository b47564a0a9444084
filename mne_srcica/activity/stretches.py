"""A recording as equally long segments, and their spectra or analytic signals in a band."""

from collections.abc import Iterator
from dataclasses import dataclass

import mne
import numpy as np
from scipy import fft
from scipy.signal import hilbert

from .._logging import warn
from ..core.checks import check_number
from ..inputs.channels import Instance, match_channels, pick_info
from ..inputs.events.reading import are_averages
from ..inputs.signal.filters import check_band
from ..inputs.signal.instances import filtered
from ..inputs.signal.samples import Samples, loaded
from ..inputs.signal.segments import Segment, find_segments

FEWEST_SEGMENTS = 8  # reversing fewer gives too few distinct cases for a p below 0.01
_FEWEST_CYCLES, _CYCLES = 3, 5  # of the band's lowest frequency, in a segment
_FEWEST_TO_AVERAGE = 8
_TIME_BANDWIDTH = 4  # which gives three tapers
_SECONDS_AT_A_TIME = 60


@dataclass(frozen=True)
class Band:
    """A band (Hz) that a recording holds."""

    fmin: float
    fmax: float

    @classmethod
    def within(cls, info: mne.Info, fmin: float, fmax: float) -> "Band":
        """Refuse a band that is empty or was filtered out, and warn if a part of it was."""
        check_number("fmin", fmin, 0, above=True)
        check_number("fmax", fmax, 0, above=True)
        if fmax <= fmin:
            raise ValueError(f"The band {fmin:g} to {fmax:g} Hz is empty. Give fmin below fmax.")
        if doubt := check_band(info, fmin, fmax):
            warn(doubt)
        return cls(float(fmin), float(fmax))

    def __str__(self) -> str:
        return f"{self.fmin:g} to {self.fmax:g} Hz"


@dataclass(frozen=True)
class Stretches:
    """The segments of a recording, each ``length`` samples long, that lie outside bad spans."""

    inst: Instance
    fitted: mne.Info
    band: Band
    length: int
    runs: list[Segment]  # of neighbouring segments

    @classmethod
    def of(
        cls,
        inst: Instance,
        fitted: mne.Info,
        band: Band,
        duration: float | None,
        usual: float,
        fewest: int = FEWEST_SEGMENTS,
    ) -> "Stretches":
        """Cut into ``duration`` seconds. By default epochs stay whole; a Raw takes ``usual``."""
        if are_averages(inst := loaded(inst)):
            raise TypeError("Links need single trials or a continuous recording, not an average.")
        match_channels(inst.info, fitted)
        sfreq, is_raw = inst.info["sfreq"], isinstance(inst, mne.io.BaseRaw)
        if duration is not None:
            check_number("duration, in seconds,", duration, 0, above=True)
        seconds = duration or max(usual, _CYCLES / band.fmin)
        length = round(seconds * sfreq) if duration or is_raw else len(inst.times)
        if length + 1 < _FEWEST_CYCLES * sfreq / band.fmin:
            raise ValueError(
                f"Segments of {length / sfreq:.3g} s are too short for {band.fmin:g} Hz, which "
                f"needs {_FEWEST_CYCLES / band.fmin:.3g} s. Use longer epochs or a longer "
                "duration, or raise fmin."
            )
        step = length * max(int(_SECONDS_AT_A_TIME * sfreq / length), 1)
        runs = [
            Segment(x.trial, start, start + min(step, (x.stop - start) // length * length))
            for x in find_segments(inst, None, None, True)
            for start in range(x.start, x.stop - length + 1, step)
        ]
        stretches = cls(inst, fitted, band, length, runs)
        if len(stretches) < fewest:
            raise ValueError(
                f"There is too little data: {len(stretches)} usable segments of "
                f"{length / sfreq:.3g} s, where at least {fewest} are needed. Use a longer "
                "recording or more epochs, or a shorter duration."
            )
        return stretches

    def __len__(self) -> int:
        return sum(run.stop - run.start for run in self.runs) // self.length

    @property
    def sfreq(self) -> float:
        """The sampling rate."""
        return self.inst.info["sfreq"]

    @property
    def times(self) -> np.ndarray:
        """The middle (s) of each segment, from the first sample. Epochs are counted end to end."""
        size = 0 if isinstance(self.inst, mne.io.BaseRaw) else len(self.inst.times)
        starts = [x.trial * size + np.arange(x.start, x.stop, self.length) for x in self.runs]
        return (np.concatenate(starts) + self.length / 2) / self.sfreq

    def spectra(
        self, operator: np.ndarray, limits: tuple[float, float] | None = None, fewest: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return ``tapered`` of ``operator @ x``, in the band or between other ``limits``."""
        freqs, band = fft.rfftfreq(self.length, 1 / self.sfreq), self.band
        if (count := np.sum((freqs >= band.fmin) & (freqs <= band.fmax))) < fewest:
            raise ValueError(
                f"The band {band} holds {count} of the frequencies that segments of "
                f"{self.length / self.sfreq:.3g} s resolve, and needs {fewest}. Widen the band, or "
                "use longer segments."
            )
        low, high = limits or (band.fmin, band.fmax)
        parts = [tapered(self._split(x), self.sfreq, low, high) for x in self._read(operator)]
        return np.concatenate([coefs for coefs, _ in parts]), parts[0][1]

    def analytic(self, operator: np.ndarray) -> np.ndarray:
        """Return the band's analytic signal (segments, rows, times), at twice its width or more."""
        limits = self.band.fmin, self.band.fmax if self.band.fmax < self.sfreq / 2 else None
        step = max(int(self.sfreq / max(2 * (self.band.fmax - self.band.fmin), 10)), 1)
        parts = []
        for data in self._read(operator):
            data = mne.filter.filter_data(data, self.sfreq, *limits, verbose="error")
            signals = hilbert(data, fft.next_fast_len(data.shape[-1]))[..., : data.shape[-1]]
            parts.append(self._split(signals)[..., ::step].copy())
        return np.concatenate(parts)

    def _split(self, runs: np.ndarray) -> np.ndarray:
        """Cut (runs, rows, times) into (segments, rows, times)."""
        segments = runs.reshape(*runs.shape[:2], -1, self.length).swapaxes(1, 2)
        return segments.reshape(-1, runs.shape[1], self.length)

    def _read(self, operator: np.ndarray) -> Iterator[np.ndarray]:
        """Yield (runs, rows, times). Trials come without their evoked response."""
        zero, varies = np.zeros(operator.shape[1]), False
        if isinstance(self.inst, mne.BaseEpochs):
            data = filtered(self.inst, self.fitted, operator, zero)
            size = np.ptp(data, axis=-1).max()
            data = _induced(data, self.inst.events[:, 2])
            varies = np.ptp(data, axis=-1).max() > 1e-9 * size
            yield data[..., : data.shape[-1] // self.length * self.length]
        else:
            info = pick_info(self.inst.info, self.fitted["ch_names"])
            for run in self.runs:
                (data,) = Samples(self.inst, info, [run]).gather(operator, zero)
                varies |= np.ptp(data, axis=-1).any()
                yield data[None]
        if not varies:
            raise ValueError("The data are flat, or all trials are the same. Check the recording.")


def _induced(trials: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Subtract each condition's average, since two answers to one event would look linked.

    Rare conditions share one average: that of a few trials would take much of each with it.
    """
    _, kinds, counts = np.unique(codes, return_inverse=True, return_counts=True)
    kinds = np.where(counts[kinds] >= _FEWEST_TO_AVERAGE, kinds, -1)
    mean = trials.mean(axis=0) * (len(trials) >= _FEWEST_TO_AVERAGE)
    for kind in np.unique(kinds):
        own = kinds == kind
        trials[own] -= trials[own].mean(axis=0) if own.sum() >= _FEWEST_TO_AVERAGE else mean
    return trials


def tapered(
    segments: np.ndarray, sfreq: float, fmin: float, fmax: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the multitaper coefficients (segments, frequencies, tapers, rows) and frequencies."""
    coefs, freqs, weights = mne.time_frequency.psd_array_multitaper(
        segments,
        sfreq,
        fmin,
        fmax,
        bandwidth=_TIME_BANDWIDTH * sfreq / segments.shape[-1],
        output="complex",
        verbose="error",
    )
    return np.ascontiguousarray((coefs * weights.reshape(-1, 1)).transpose(0, 3, 2, 1)), freqs
