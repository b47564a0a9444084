"""A Raw, Epochs or Evoked as checked samples, read in blocks."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
from mne.utils import ProgressBar, logger

from ..anatomy.electrodes import lacking_positions
from ..core.checks import check_count
from .bad_sensors import BadSensors, find_bad_sensors
from .channels import Instance, check_instance, choose_channels, pick_info
from .flat import find_flat, find_reference, resolve_flat
from .rounding import without_rounding
from .segments import Segment, find_segments

_BLOCK_VALUES = 2**21  # 16 MB at a time; the allocator reuses that, and maps larger ones anew
# Beyond this many, samples that a low-pass filter has made redundant are not measured.
_MOST_MEASURED_VALUES = 2**27
# Separation holds this many values at most. More samples than that no longer improve it.
_MOST_SEPARATED_VALUES = 2**24
_SAMPLED_SECONDS = 10


@dataclass(frozen=True)
class Samples:
    """Where the usable samples of a recording are, and how to read them."""

    inst: Instance
    info: mne.Info  # of the channels that are read, in order
    segments: Sequence[Segment]
    decim: int = 1

    @property
    def sfreq(self) -> float:
        """The sampling rate after decimation."""
        return self.info["sfreq"] / self.decim

    @property
    def n_samples(self) -> int:
        """The number of samples that are read."""
        return sum(len(range(s.start, s.stop, self.decim)) for s in self.segments)

    @property
    def n_independent(self) -> float:
        """The number of samples that the low-pass filter has not made redundant."""
        return self.n_samples * min(2 * self.info["lowpass"] / self.sfreq, 1)

    def blocks(self, label: str, check: bool = True) -> Iterator[tuple[Segment, np.ndarray]]:
        """Yield each block's place and a copy of its data (channels, times), checked for NaN."""
        picks = [self.inst.ch_names.index(name) for name in self.info["ch_names"]]
        length = max(_BLOCK_VALUES // len(self.inst.ch_names) // self.decim, 1) * self.decim
        pieces: Iterable[Segment] = [
            replace(segment, start=start, stop=min(start + length, segment.stop))
            for segment in self.segments
            for start in range(segment.start, segment.stop, length)
        ]
        if self.n_samples * self.decim > 8 * length:
            pieces = ProgressBar(pieces, mesg=label)
        trials = None if isinstance(self.inst, mne.io.BaseRaw) else trial_array(self.inst)
        for piece in pieces:
            if trials is None:
                data = self.inst.get_data(picks, piece.start, piece.stop, verbose="error")
            else:
                data = trials[piece.trial, picks, piece.start : piece.stop]
            if check:
                self._check_values(data, piece)
            yield piece, data if self.decim == 1 else data[:, :: self.decim].copy()

    def gather(
        self, operator: np.ndarray | None, mean: np.ndarray, check: bool = True
    ) -> list[np.ndarray]:
        """Return ``operator @ (x - mean)`` for each segment."""
        starts = {(segment.trial, segment.start) for segment in self.segments}
        parts: list[list[np.ndarray]] = []
        for piece, data in self.blocks("Reading the time courses", check):
            if (piece.trial, piece.start) in starts:
                parts.append([])
            data -= mean[:, None]
            parts[-1].append(data if operator is None else operator @ data)
        return [part[0] if len(part) == 1 else np.hstack(part) for part in parts]

    def check(self) -> None:
        """Read everything once, for the error that names the channel and time of a NaN."""
        for _ in self.blocks("Checking"):
            pass

    def _check_values(self, data: np.ndarray, piece: Segment) -> None:
        if np.iscomplexobj(data):
            raise ValueError("The data are complex. Use the recording from before apply_hilbert.")
        if np.isfinite(data.sum()):
            return
        sample, channel = np.argwhere(~np.isfinite(data.T))[0]
        where = f"{self.inst.times[piece.start + sample]:.3f} s"
        remedy = "Mark the channel as bad, or the span with a BAD_ annotation (annotate_nan)"
        if isinstance(self.inst, mne.BaseEpochs):
            where += f" in epoch {piece.trial}"
            remedy = "Mark the channel as bad, or drop the epoch"
        raise ValueError(
            f"Channel {self.info['ch_names'][channel]} holds NaN or infinity at {where}. {remedy}."
        )


@dataclass(frozen=True)
class Recording:
    """The usable samples of a recording, with their mean and covariance in channel units."""

    samples: Samples
    mean: np.ndarray
    cov: np.ndarray
    bad: BadSensors = field(default_factory=BadSensors)

    @property
    def info(self) -> mne.Info:
        """The channels that are used."""
        return self.samples.info

    def project(
        self, operator: np.ndarray, most_samples: int | None = None
    ) -> tuple[list[np.ndarray], float]:
        """Return ``operator @ x`` for each centred segment, and the sampling rate.

        A very long recording is thinned first, so that memory stays bounded.
        """
        samples = _thin(self.samples, most_samples or _MOST_SEPARATED_VALUES // len(operator))
        if samples is not self.samples and most_samples is None:
            logger.info(
                f"Separating on {samples.n_samples:,} of {self.samples.n_samples:,} samples, "
                "spread over the recording; the covariance and patterns come from all of it"
            )
        return samples.gather(operator, self.mean, check=False), samples.sfreq

    def beside(self, names: list[str], most_samples: int) -> list[np.ndarray]:
        """Return other channels, unchecked, at the samples that ``project`` reads."""
        samples = _thin(self.samples, most_samples)
        samples = replace(samples, info=pick_info(samples.inst.info, names))
        return samples.gather(None, np.zeros(len(names)), check=False)


def trial_array(inst: mne.BaseEpochs | mne.Evoked) -> np.ndarray:
    """Return a view of the data as (trials, channels, times)."""
    if isinstance(inst, mne.Evoked):
        return inst.data[None]
    return inst.get_data(copy=False, verbose="error")


def loaded(inst: Any) -> Instance:
    """Return the recording; Epochs are loaded as a copy, since loading drops their bad trials."""
    inst = check_instance(inst)
    if isinstance(inst, mne.BaseEpochs) and not inst.preload:
        with mne.use_log_level("error"):
            return inst.copy().load_data()
    return inst


def read_recording(
    inst: Any,
    *,
    picks: Any = None,
    start: float | None = None,
    stop: float | None = None,
    decim: int | None = None,
    reject_by_annotation: bool = True,
    others: dict[str, Any] | None = None,
    channels: list[str] | None = None,
    least_samples: int = 2,
    find_bad: bool = False,
) -> Recording:
    """Choose the channels and samples of ``inst``, and measure them in one pass.

    ``others`` names the forward and covariances that must have a channel too. ``channels``
    fixes the channels instead, so that flat ones stay. With ``find_bad``, flat channels stay too,
    and are listed in ``bad`` beside the noisy and bridged ones, for the sensor space to remove.
    """
    inst = loaded(inst)
    decim = 1 if decim is None else decim
    check_count("decim", decim)
    names = choose_channels(inst.info, picks, others or {}) if channels is None else channels
    segments = find_segments(inst, start, stop, reject_by_annotation)
    samples = Samples(inst, pick_info(inst.info, names), segments, decim)
    if samples.n_samples < least_samples:
        raise ValueError(
            f"There are {samples.n_samples} usable samples. Check start, stop and the BAD_ "
            "annotations, or pass reject_by_annotation=False."
        )
    recording, ranges = _measure(samples)
    if channels is not None:
        return recording

    flat = find_flat(ranges, samples.info)
    flat[:, find_reference(samples.info, flat, recording.cov)] = False
    drop, skip = resolve_flat(flat, names, are_trials=isinstance(inst, mne.BaseEpochs))
    dead = np.array(names)[drop].tolist()
    # An unused input of the amplifier is flat and has no position: no forward could hold it.
    left_out = lacking_positions(samples.info, np.flatnonzero(drop)) if find_bad else dead
    if skip.any():
        segments = [segment for segment in segments if not skip[segment.trial]]
    if left_out or skip.any():
        info = pick_info(inst.info, [name for name in names if name not in left_out])
        recording = _measure(replace(samples, info=info, segments=segments))[0]
    bad = BadSensors()
    if find_bad:
        sizes = recording.samples.n_samples, recording.samples.n_independent
        bad = find_bad_sensors(recording.info, recording.cov, *sizes, dead)
        recording.info["bads"] = [name for name in bad.unused if name not in left_out]
    return replace(recording, cov=without_rounding(recording.samples, recording.cov), bad=bad)


def _measure(samples: Samples) -> tuple[Recording, np.ndarray]:
    """Return the moments, and the peak-to-peak range of each trial or each two seconds."""
    n_channels = len(samples.info["ch_names"])
    total, products = np.zeros(n_channels), np.zeros((n_channels, n_channels))
    offset: Any = None
    are_trials = isinstance(samples.inst, mne.BaseEpochs)
    ranges: list[np.ndarray] = []
    read = _decimated(samples, _MOST_MEASURED_VALUES // n_channels)
    for piece, data in read.blocks("Measuring the covariance"):
        n_parts = 1 if are_trials else max(int(data.shape[1] / read.sfreq / 2), 1)
        if not are_trials or piece.trial == len(ranges):
            parts = np.array_split(data, n_parts, axis=1)
            ranges += [np.ptp(p, axis=1) if p.shape[1] > 1 else np.abs(p[:, 0]) for p in parts]
        if offset is None:  # so that a DC offset costs no precision
            offset = data.mean(axis=1)
        data -= offset[:, None]
        total += data.sum(axis=1)
        products += data @ data.T
    shift = total / read.n_samples
    cov = products / read.n_samples - np.outer(shift, shift)
    return Recording(samples, offset + shift, cov), np.array(ranges)


def _decimated(samples: Samples, most: int) -> Samples:
    """Decimate towards ``most`` samples, as far as the low-pass filter allows."""
    if samples.n_samples <= most:
        return samples
    spare = min(samples.sfreq / (3 * samples.info["lowpass"]), np.ceil(samples.n_samples / most))
    return samples if spare < 2 else replace(samples, decim=samples.decim * int(spare))


def _thin(samples: Samples, most: int) -> Samples:
    """Decimate, then keep evenly spread pieces."""
    thinned = _decimated(samples, most)
    if thinned.n_samples > most:
        length = int(_SAMPLED_SECONDS * thinned.sfreq + 1) * thinned.decim
        pieces = [
            replace(segment, start=start, stop=min(start + length, segment.stop))
            for segment in samples.segments
            for start in range(segment.start, segment.stop, length)
        ]
        count = max(len(pieces) * most // thinned.n_samples, 1)
        chosen = np.linspace(0, len(pieces) - 1, count).astype(int)
        thinned = replace(thinned, segments=[pieces[index] for index in chosen])
    return thinned


def require_epochs(inst: Any, user: str) -> mne.BaseEpochs:
    """Return ``inst`` as loaded Epochs; ``user`` names what needs them."""
    if not isinstance(epochs := loaded(inst), mne.BaseEpochs):
        raise TypeError(f"{user} needs single trials, got {type(inst).__name__}. Pass mne.Epochs.")
    return epochs
