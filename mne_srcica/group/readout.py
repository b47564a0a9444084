"""One measure of a recording's brain sources, its sensors and the nodes of its cleaned image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import mne
import numpy as np

from ..core import imaging, trial_measures, whitening
from ..core.trial_measures import decibels
from ..inputs.channels import channel_types, removed_vectors
from ..inputs.signal.windows import window_mask
from ..sources.inverse import Cleaning, Inverse
from .measure import Mean, Measure
from .unmixing import Unmixing

NANO = 1e-9
_TFR_STEP = 0.05  # s
_TRIALS_AT_ONCE = 128


@dataclass(frozen=True)
class Model:
    """What a group keeps of one fit. A group that was saved in format 2 has no ``cleaning``."""

    unmixing: Unmixing
    patterns: np.ndarray  # of the brain sources
    cleaning: Cleaning | None

    def with_artefacts_of(self, others: Sequence["Model"]) -> "Model":
        """Remove other recordings' artefacts too, so that one operator cleans them all."""
        if (cleaning := self.cleaning) is None:
            return self
        info = self.unmixing.info
        for other in others:
            assert other.cleaning is not None
            names, patterns = other.unmixing.info["ch_names"], other.cleaning.artefacts
            is_eeg = channel_types(other.unmixing.info) == "eeg"
            patterns = patterns - np.outer(patterns @ is_eeg / max(is_eeg.sum(), 1), is_eeg)
            columns = [names.index(name) if name in names else -1 for name in info["ch_names"]]
            patterns = np.pad(patterns, ((0, 0), (0, 1)))[:, columns]
            cleaning = replace(
                cleaning,
                artefacts=np.vstack([cleaning.artefacts, patterns]),
                damping=np.append(cleaning.damping, other.cleaning.damping),
            )
        return replace(self, cleaning=cleaning)


class Readout:
    """Measures the channels of one model. The rows of a mean are its sources, sensors and image.

    For power the image is the nodes. A response is linear, so its image stays in the inverse's
    few dimensions, and ``kernel`` is applied later.
    """

    def __init__(self, model: Model, measure: Measure, cleaned: bool, across: bool) -> None:
        self.model, self.measure = model, measure
        unmixing, cleaning, info = model.unmixing, model.cleaning, model.unmixing.info
        self.inverse = Inverse(info, cleaning) if cleaned and cleaning is not None else None
        used = ~np.isin(info["ch_names"], cleaning.unused if cleaning else unmixing.bad_sensors)
        sensors = whitening.projector(removed_vectors(info, info["projs"]) * used)[used] * used
        if measure.relative:
            kept = np.vstack([cleaning.others, cleaning.artefacts]) if cleaning else model.patterns
            sensors = _standardised(sensors[:, None], kept)[:, 0]
        self.sensor_names = np.array(info["ch_names"])[used].tolist()
        self.sensor_types = channel_types(info)[used].tolist()
        self.filters = np.vstack([unmixing.steady if across else unmixing.filters, sensors])

    def split(self, rows: np.ndarray) -> list[np.ndarray]:
        """Return the sources', the sensors' and the image's rows."""
        return np.split(rows, [len(self.model.patterns), len(self.filters)])

    @cached_property
    def kernel(self) -> np.ndarray:
        """From the inverse's dimensions to the nodes: in A·m, for power in nAm, or in SDs."""
        inverse, cleaning, is_evoked = (
            self.inverse,
            self.model.cleaning,
            self.measure.kind == "evoked",
        )
        assert inverse is not None and cleaning is not None
        kernel = inverse.unbiased if is_evoked else inverse.kernel / np.float32(NANO)
        if self.measure.relative:
            return _standardised(kernel, cleaning.others @ inverse.reducer.T).astype(np.float32)
        return kernel

    def of_trials(self, trials: np.ndarray, times: np.ndarray | None, sfreq: float) -> Mean:
        """Measure (trials, channels, times). Stretches follow no event, and have no ``times``."""
        if times is None:
            return self._band_power([trials], sfreq)
        masks = [window_mask(name, x, times) for name, x in self.measure.windows.items()]
        if self.measure.kind == "power":
            return self._band_power([trials[..., _as_slice(mask)] for mask in masks], sfreq)
        if self.measure.kind == "tfr":
            return self._tfr(trials, times, [self._inside(mask, times) for mask in masks], sfreq)
        rows = [self.filters, *([self.inverse.reducer] if self.inverse else [])]
        values = (np.vstack(rows) @ trials.mean(axis=0))[:, None]
        values = self._contrasted([values[..., mask] for mask in masks])
        times = np.zeros(1) if self.measure.average else times[masks[0]]
        return Mean(values.astype(np.float32), times, len(trials), np.zeros(values.shape[:2]))

    def _contrasted(self, windows: list[np.ndarray]) -> np.ndarray:
        """Subtract any baseline's mean from the window, and average that if asked."""
        values = windows[0] - sum(x.mean(axis=-1, keepdims=True) for x in windows[1:])
        return values.mean(axis=-1, keepdims=True) if self.measure.average else values

    def _band_power(self, windows: list[np.ndarray], sfreq: float) -> Mean:
        measure = self.measure
        length = min(round(measure.stretch * sfreq), *(window.shape[-1] for window in windows))
        if (length + 1) / sfreq < 1 / measure.band[0]:
            raise ValueError(
                f"A window of {length / sfreq:.3g} s holds less than one cycle of "
                f"{measure.band[0]:g} Hz. Lengthen the window and any baseline, or raise fmin."
            )
        powers, *baseline = (self._powers(window, sfreq, length) for window in windows)
        values = decibels(powers).mean(axis=0) - sum(decibels(x).mean(axis=0) for x in baseline)
        mean = powers.mean(axis=0)
        return Mean(values[..., None], np.zeros(1), len(windows[0]), mean, length / sfreq)

    def _powers(self, trials: np.ndarray, sfreq: float, length: int) -> np.ndarray:
        """Return (stretches, rows, bands). Each is a quadratic form of a stretch's covariance."""
        parts = []
        for some in np.array_split(trials, len(trials) // _TRIALS_AT_ONCE + 1):
            bands = []
            for spectra in trial_measures.band_spectra(some, sfreq, self.measure.limits, length):
                spectra = spectra.reshape(-1, *spectra.shape[2:])
                rows = [np.einsum("srf,srf->sr", *[self.filters @ spectra] * 2)]
                if self.inverse:
                    reduced = (self.inverse.reducer @ spectra).astype(np.float32)
                    rows.append(imaging.powers(self.kernel, reduced @ reduced.swapaxes(1, 2)))
                bands.append(np.hstack(rows))
            parts.append(np.stack(bands, axis=-1))
        return np.concatenate(parts)

    def _tfr(self, trials: np.ndarray, times: np.ndarray, masks: list, sfreq: float) -> Mean:
        """Measure the sources and sensors at every sample, and the many nodes at every step."""
        freqs, steps = np.asarray(self.measure.freqs), [_steps(times[x], sfreq) for x in masks]
        picks = np.abs(np.concatenate(steps)[:, None] - times).argmin(axis=1)
        cycles, n_window = trial_measures.wavelet_cycles(freqs), len(steps[0])
        # MNE refuses a wavelet that is longer than the data, even by its negligible tails.
        pad = int(np.ceil(2.5 * trial_measures.wavelet_margin(self.measure.band[0]) * sfreq))
        dense, stepped, power = np.zeros(()), np.zeros(()), np.zeros(())
        for trial in trials:
            padded = np.pad(trial - trial.mean(axis=1, keepdims=True), ((0, 0), (pad, pad)))
            waves = mne.time_frequency.tfr_array_morlet(
                padded[None], sfreq, freqs, cycles, output="complex", verbose="error"
            )[0, ..., pad:-pad] / np.sqrt(sfreq)  # for each Hz
            rows, nodes = (
                _squared(self.filters[:, None], waves),
                np.empty((0, len(freqs), len(picks))),
            )
            if self.inverse:
                nodes = _squared(
                    self.kernel, np.tensordot(self.inverse.reducer, waves[..., picks], 1)
                )
            dense, stepped = dense + decibels(rows), stepped + decibels(nodes)
            power = power + np.vstack([rows[..., masks[0]].mean(2), nodes[..., :n_window].mean(2)])
        dense = self._contrasted([dense[..., mask] for mask in masks])
        stepped = self._contrasted(np.split(stepped, [n_window], axis=2)[: len(masks)])
        wanted = np.zeros(1) if self.measure.average else steps[0]
        if not self.measure.average:
            dense = trial_measures.at_times(dense, times[masks[0]], wanted)
        values = np.vstack([dense, stepped]) / len(trials)
        return Mean(values.astype(np.float32), wanted, len(trials), power / len(trials))

    def _inside(self, mask: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Leave out the ends of the trials, where power seems to fall."""
        margin = trial_measures.wavelet_margin(lowest := self.measure.band[0])
        mask = mask & (times >= times[0] + margin) & (times <= times[-1] - margin)
        if not mask.any():
            raise ValueError(
                f"Wavelets from {lowest:g} Hz need {margin:.2f} s on both sides of the "
                "window and of any baseline. Cut longer epochs, or raise fmin."
            )
        return mask


def _as_slice(mask: np.ndarray) -> slice:
    return slice(mask.argmax(), mask.argmax() + mask.sum())


def _steps(times: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the multiples of the step that lie within these times, or else their middle."""
    limits = (times[[0, -1]] + np.array([-0.5, 0.5]) / sfreq) / _TFR_STEP
    steps = _TFR_STEP * np.arange(np.ceil(limits[0]), np.floor(limits[1]) + 1)
    return steps if len(steps) else times[[len(times) // 2]]


def _squared(kernel: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Return the power (rows, frequencies, times) through (rows, axes, inputs) of complex waves."""
    parts = np.stack([waves.real, waves.imag], axis=1).astype(kernel.dtype)
    outputs = np.tensordot(kernel, parts, 1).reshape(len(kernel), -1, *waves.shape[1:])
    return np.einsum("raft,raft->rft", outputs, outputs)


def _standardised(kernel: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """Scale (rows, axes, inputs) to unit variance in data that these unit sources make up."""
    sizes = np.linalg.norm(kernel @ patterns.T, axis=(1, 2), keepdims=True)
    return kernel / np.where(sizes > 0, sizes, np.inf)
