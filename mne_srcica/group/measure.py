"""What is measured in the trials, and its mean in one condition."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import trial_measures
from ..core.checks import check_number, check_option
from ..inputs.signal.windows import Window

MEASURES = ("power", "tfr", "evoked")
_STRETCH, _CYCLES = 2.0, 4  # s; a stretch is longer if it must be to hold these cycles
_FREQS_PER_OCTAVE = 4


@dataclass(frozen=True)
class Mean:
    """A measure's mean over ``count`` trials, as (rows, frequencies, times).

    ``power`` (rows, frequencies) is the plain mean of the power in the window, and ``stretch`` the
    length (s) over which band power was taken.
    """

    values: np.ndarray
    times: np.ndarray
    count: int
    power: np.ndarray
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
    power = np.average([mean.power for mean in means], axis=0, weights=counts)
    return Mean(values, times, sum(counts), power, means[0].stretch)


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
    bands: dict[str, tuple[float, float]] | None = None

    def __post_init__(self) -> None:
        check_option("measure", self.kind, MEASURES)
        if self.bands is not None and (self.kind != "power" or self.fmin or self.fmax):
            raise ValueError("bands go with measure='power', in place of fmin and fmax.")
        if self.kind == "evoked":
            if self.fmin is not None or self.fmax is not None:
                raise ValueError(
                    "An evoked response takes no band. Leave out fmin and fmax, and filter the "
                    "data instead."
                )
        else:
            for fmin, fmax in self.limits:
                check_number("fmin", fmin, above=True)
                check_number("fmax", fmax, fmin, above=True)
        if self.baseline is not None and np.shape(np.array(self.baseline, dtype=object)) != (2,):
            raise ValueError(f"baseline must be a pair of times in seconds; got {self.baseline!r}.")
        for name, (first, last) in self.windows.items():
            for limit in (first, last):
                check_number(f"Each end of {name}", limit or 0, -np.inf)
            if first is not None and last is not None and first > last:
                raise ValueError(f"{name} ends before it starts: {first:g} to {last:g} s.")

    @property
    def windows(self) -> dict[str, Window]:
        """The window and any baseline, by their names in messages."""
        window = {"(tmin, tmax)": (self.tmin, self.tmax)}
        return window if self.baseline is None else window | {"baseline": self.baseline}

    @property
    def limits(self) -> list[tuple[float, float]]:
        """The limits (Hz) of each band of a measure of power."""
        if self.bands:
            return list(self.bands.values())
        if self.fmin is None or self.fmax is None:
            raise ValueError("Power needs a band. Give fmin and fmax in Hz, such as 8 and 13.")
        return [(self.fmin, self.fmax)]

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency (Hz) of a measure of power."""
        return min(low for low, _ in self.limits), max(high for _, high in self.limits)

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
            text = "power from " + ", ".join(f"{low:g} to {high:g} Hz" for low, high in self.limits)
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


def read_bands(bands: Any) -> dict[str, tuple[float, float]] | None:
    """Return a dict of name to limits, or a list of limits, as bands with names."""
    if bands is None:
        return None
    pairs = list(bands.values()) if isinstance(bands, Mapping) else bands
    try:
        limits = [(float(low), float(high)) for low, high in pairs]
    except (TypeError, ValueError):
        limits = []
    if not limits or len(set(limits)) < len(limits):
        raise ValueError(
            "bands must hold different pairs of frequencies, as in {'theta': (4, 8), 'alpha': "
            f"(8, 13)}}; got {bands!r}."
        )
    names = bands if isinstance(bands, Mapping) else ["{:g}-{:g}Hz".format(*x) for x in limits]
    return dict(zip(map(str, names), limits, strict=True))
