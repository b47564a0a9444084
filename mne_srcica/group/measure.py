"""What is measured in each source's trials."""

from dataclasses import dataclass

import mne
import numpy as np

from ..core import trial_measures
from ..core.checks import check_number, check_option
from ..inputs.signal.windows import Window, window_mask

MEASURES = ("power", "tfr", "evoked")
_STRETCH, _CYCLES = 2.0, 4  # s; a stretch is longer if it must be to hold these cycles
_TFR_STEP = 0.05  # s
_FREQS_PER_OCTAVE = 4


@dataclass(frozen=True)
class Mean:
    """A measure's mean over ``count`` trials, as (sources, frequencies, times).

    ``stretch`` is the length (s) over which band power was taken.
    """

    values: np.ndarray
    times: np.ndarray
    count: int
    stretch: float = 0.0

    def at(self, times: np.ndarray) -> np.ndarray:
        """Return the values at other times."""
        return trial_measures.at_times(self.values, self.times, times)


def pool(means: list[Mean]) -> Mean:
    """Return the mean over all the trials of several parts of one condition."""
    if len(means) == 1:
        return means[0]
    times, counts = shared_times(means), [mean.count for mean in means]
    values = np.average([mean.at(times) for mean in means], axis=0, weights=counts)
    return Mean(values, times, sum(counts), means[0].stretch)


def shared_times(means: list[Mean]) -> np.ndarray:
    """Return the times at which these can be compared."""
    lengths = [mean.stretch for mean in means]
    if max(lengths) > 1.1 * min(lengths):
        raise ValueError(
            f"The windows differ in length, from {min(lengths):.3g} s to {max(lengths):.3g} s or "
            "more, which alone would change their power. Give tmin and tmax."
        )
    times = trial_measures.common_times([mean.times for mean in means])
    if not len(times):
        raise ValueError("The epochs have no time in common. Cut them all around the same event.")
    return times


@dataclass(frozen=True)
class Measure:
    """A measure with its band and window. ``GroupSources.compare`` describes the fields."""

    kind: str = "power"
    fmin: float | None = None
    fmax: float | None = None
    tmin: float | None = None
    tmax: float | None = None
    baseline: Window | None = None
    average: bool = False
    relative: bool = False

    def __post_init__(self) -> None:
        check_option("measure", self.kind, MEASURES)
        if self.kind == "evoked":
            if self.fmin is not None or self.fmax is not None:
                raise ValueError(
                    "An evoked response takes no band. Leave out fmin and fmax, and filter the "
                    "data instead."
                )
        elif self.fmin is None or self.fmax is None:
            raise ValueError("Power needs a band. Give fmin and fmax in Hz, such as 8 and 13.")
        else:
            check_number("fmin", self.fmin, above=True)
            check_number("fmax", self.fmax, self.fmin, above=True)
        if self.baseline is not None and np.shape(np.array(self.baseline, dtype=object)) != (2,):
            raise ValueError(f"baseline must be a pair of times in seconds; got {self.baseline!r}.")
        for name, (first, last) in self._windows().items():
            for limit in (first, last):
                check_number(f"Each end of {name}", limit or 0, -np.inf)
            if first is not None and last is not None and first > last:
                raise ValueError(f"{name} ends before it starts: {first:g} to {last:g} s.")

    def _windows(self) -> dict[str, Window]:
        window = {"(tmin, tmax)": (self.tmin, self.tmax)}
        return window if self.baseline is None else window | {"baseline": self.baseline}

    @property
    def band(self) -> tuple[float, float]:
        """The limits (Hz) of a measure of power."""
        assert self.fmin is not None and self.fmax is not None
        return self.fmin, self.fmax

    @property
    def freqs(self) -> np.ndarray | None:
        """The wavelets' frequencies (Hz), if there are any."""
        if self.kind != "tfr":
            return None
        count = int(np.ceil(_FREQS_PER_OCTAVE * np.log2(self.band[1] / self.band[0]))) + 1
        return np.geomspace(*self.band, count).round(2)

    @property
    def over_time(self) -> bool:
        """Whether the result has a time axis."""
        return self.kind != "power" and not self.average

    @property
    def stretch(self) -> float:
        """The longest time (s) over which band power is taken at once."""
        return max(_STRETCH, _CYCLES / self.band[0])

    @property
    def unit(self) -> str:
        """The unit of the effect."""
        return "dB" if self.kind != "evoked" else "SD" if self.relative else "A·m"

    @property
    def description(self) -> str:
        """The measure with its band and window, in words."""
        text = "the evoked response"
        if self.kind != "evoked":
            text = f"power from {self.band[0]:g} to {self.band[1]:g} Hz"
        if self.tmin is not None and self.tmax is not None:
            text += f" between {self.tmin:g} and {self.tmax:g} s"
        elif self.tmin is not None or self.tmax is not None:
            text += f" after {self.tmin:g} s" if self.tmax is None else f" before {self.tmax:g} s"
        return f"the mean of {text}" if self.average and self.kind != "power" else text

    def span(self) -> tuple[float, float]:
        """Return the times around an event that are needed."""
        if self.tmax is None:
            raise ValueError(
                "Trials are to be cut from a continuous recording, so their window is needed. "
                "Give tmin and tmax, in seconds from the event."
            )
        ends = [self.tmin or 0.0, self.tmax, *(x for x in self.baseline or () if x is not None)]
        margin = trial_measures.wavelet_margin(self.band[0]) if self.kind == "tfr" else 0
        return min(ends) - 1.1 * margin, max(ends) + 1.1 * margin

    def check_band(self, info: mne.Info) -> None:
        """Refuse a band that the data do not hold."""
        if self.kind == "evoked":
            return
        (fmin, fmax), top = self.band, info["sfreq"] / 2
        if fmax > top or fmin >= info["lowpass"] or fmax <= info["highpass"]:
            raise ValueError(
                f"The band {fmin:g} to {fmax:g} Hz lies outside the data, which hold "
                f"{info['highpass']:g} to {min(info['lowpass'], top):g} Hz. Choose a band within."
            )

    def of_trials(self, trials: np.ndarray, times: np.ndarray, sfreq: float) -> Mean:
        """Measure (trials, sources, times)."""
        masks = [window_mask(name, window, times) for name, window in self._windows().items()]
        if self.kind == "power":
            return self._power([trials[..., mask] for mask in masks], sfreq)
        if self.kind == "evoked":
            values = trials.mean(axis=0)[:, None]
        else:
            values, masks = self._tfr(trials, sfreq), [self._inside(m, times) for m in masks]
        if self.baseline is not None:
            values = values - values[..., masks[1]].mean(axis=-1, keepdims=True)
        values, times = values[..., masks[0]], times[masks[0]]
        if self.average:
            return Mean(values.mean(axis=-1, keepdims=True), np.zeros(1), len(trials))
        if self.kind == "tfr":
            limits = (times[[0, -1]] + np.array([-0.5, 0.5]) / sfreq) / _TFR_STEP
            steps = _TFR_STEP * np.arange(np.ceil(limits[0]), np.floor(limits[1]) + 1)
            wanted = steps if len(steps) else times[[len(times) // 2]]
            values, times = trial_measures.at_times(values, times, wanted), wanted
        return Mean(values, times, len(trials))

    def of_stretches(self, stretches: np.ndarray, sfreq: float) -> Mean:
        """Measure the band power of (stretches, sources, times), which follow no event."""
        return self._power([stretches], sfreq)

    def _power(self, windows: list[np.ndarray], sfreq: float) -> Mean:
        length = min(round(self.stretch * sfreq), *(window.shape[-1] for window in windows))
        if (length + 1) / sfreq < 1 / self.band[0]:
            raise ValueError(
                f"A window of {length / sfreq:.3g} s holds less than one cycle of "
                f"{self.band[0]:g} Hz. Lengthen the window and any baseline, or raise fmin."
            )
        power, *baseline = (
            trial_measures.band_power(window, sfreq, *self.band, length).mean(axis=0)
            for window in windows
        )
        values = (power - sum(baseline))[:, None, None]
        return Mean(values, np.zeros(1), len(windows[0]), length / sfreq)

    def _tfr(self, trials: np.ndarray, sfreq: float) -> np.ndarray:
        freqs = np.asarray(self.freqs)
        cycles = trial_measures.wavelet_cycles(freqs)
        # MNE refuses a wavelet that is longer than the data, even by its negligible tails.
        pad = int(np.ceil(2.5 * trial_measures.wavelet_margin(self.band[0]) * sfreq))
        total = np.zeros((trials.shape[1], len(freqs), trials.shape[2]))
        for trial in trials:
            padded = np.pad(trial - trial.mean(axis=1, keepdims=True), ((0, 0), (pad, pad)))
            power = mne.time_frequency.tfr_array_morlet(
                padded[None], sfreq, freqs, cycles, output="power", verbose="error"
            )
            total += trial_measures.decibels(power[0, ..., pad:-pad] / sfreq)  # for each Hz
        return total / len(trials)

    def _inside(self, mask: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Leave out the ends of the trials, where power seems to fall."""
        margin = trial_measures.wavelet_margin(self.band[0])
        mask = mask & (times >= times[0] + margin) & (times <= times[-1] - margin)
        if not mask.any():
            raise ValueError(
                f"Wavelets from {self.band[0]:g} Hz need {margin:.2f} s on both sides of the "
                "window and of any baseline. Cut longer epochs, or raise fmin."
            )
        return mask
