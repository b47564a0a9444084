"""The unbroken stretches of usable samples in a recording."""

import re
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral

import mne
import numpy as np

from ..channels import Instance

# MNE's marks, EEGLAB's and BrainVision's; exported to another format, they may get a prefix.
_JOIN = re.compile(
    r"edge|((comment|stimulus|response|marker)/)?"
    r"((bad[ _]|edge[ _])?boundary(/(na|boundary|-99|-?1))?|(new segment|dc correction)(/.*)?)"
)


@dataclass(frozen=True)
class Segment:
    """Samples ``start:stop`` of one trial; Raw and Evoked are one trial."""

    trial: int
    start: int
    stop: int


def sample_range(inst: Instance, start: float | None, stop: float | None) -> tuple[int, int]:
    """Convert limits as MNE's ICA does: an integer is a sample, and a float is seconds."""
    is_raw = isinstance(inst, mne.io.BaseRaw)
    n_times, tmin = (int(inst.n_times), 0.0) if is_raw else (len(inst.times), inst.tmin)

    def to_sample(limit: float | None, default: int) -> int:
        if limit is None or isinstance(limit, Integral):
            return default if limit is None else int(limit)
        return round((limit - tmin) * inst.info["sfreq"])

    first, last = to_sample(start, 0), min(to_sample(stop, n_times), n_times)
    if not 0 <= first < last:
        raise ValueError(
            f"start={start} and stop={stop} select no usable samples: the recording has "
            f"{n_times} samples from {tmin:g} s. Give integers for samples, floats for seconds."
        )
    return first, last


def find_segments(
    inst: Instance, start: float | None, stop: float | None, reject_by_annotation: bool
) -> list[Segment]:
    """Return the stretches between joins and, if asked, outside ``BAD`` annotations."""
    first, last = sample_range(inst, start, stop)
    if not isinstance(inst, mne.io.BaseRaw):
        n_trials = len(inst) if isinstance(inst, mne.BaseEpochs) else 1
        return [Segment(trial, first, last) for trial in range(n_trials)]
    good = np.ones(inst.n_times, dtype=bool)
    cuts = {first, last}
    for text, onset, end in _annotated_samples(inst):
        if is_join(text):
            cuts.add(onset)
        if text.startswith("bad") and reject_by_annotation:
            good[onset:end] = False
            cuts |= {onset, end}
    edges = sorted(cut for cut in cuts if first <= cut <= last)
    return [Segment(0, begin, end) for begin, end in pairwise(edges) if good[begin]]


def is_join(text: str) -> bool:
    """Tell whether an event's name is that of a join."""
    return bool(_JOIN.fullmatch(text.strip().lower()))


def join_samples(raw: mne.io.BaseRaw, also: str | None = None) -> list[int]:
    """Return the first sample after each annotated join; ``also`` is one more name for them."""
    return [
        onset
        for text, onset, _ in _annotated_samples(raw)
        if is_join(text) or text.removesuffix(".0") == also
    ]


def _annotated_samples(raw: mne.io.BaseRaw) -> list[tuple[str, int, int]]:
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    onsets = notes.onset - raw.first_time
    times = np.array([onsets, onsets + np.nan_to_num(notes.duration)])
    # EEGLAB and EGI put a mark halfway between two samples, and it belongs to the later one.
    limits = np.floor(times * sfreq + 0.55).clip(0).astype(int)
    return list(
        zip((str(text).lower() for text in notes.description), *limits.tolist(), strict=True)
    )
