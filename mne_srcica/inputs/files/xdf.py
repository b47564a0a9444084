"""Lab Streaming Layer's XDF files, which hold several streams."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._logging import warn
from .joins import mark_joins

_PAUSE = 0.5  # seconds; samples arrive in bursts, so shorter gaps mean nothing
_VOLTS = {"v": 1.0, "volt": 1.0, "mv": 1e-3, "millivolt": 1e-3, "nv": 1e-9, "nanovolt": 1e-9}
_TYPES = {"": "eeg", "eeg": "eeg", "eog": "eog", "ecg": "ecg", "emg": "emg"}


def read_xdf(path: Path) -> mne.io.BaseRaw:
    """Read the EEG stream, with the markers as annotations and its pauses as joins."""
    import pyxdf

    streams = pyxdf.load_xdf(
        path, jitter_break_threshold_seconds=_PAUSE, jitter_break_threshold_samples=2
    )[0]
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    eeg = _choose(streams)
    data, stamps = eeg["time_series"].T.astype(float), eeg["time_stamps"]
    channels = (_field(_field(eeg["info"], "desc"), "channels") or {}).get("channel", [])
    channels = channels if len(channels) == len(data) else [{}] * len(data)
    names = [_field(channel, "label") or str(k + 1) for k, channel in enumerate(channels)]
    types = [_TYPES.get(_field(channel, "type").lower(), "misc") for channel in channels]
    # Microvolts are the format's advice for EEG.
    data *= [[_VOLTS.get(_field(ch, "unit").lower().removesuffix("s"), 1e-6)] for ch in channels]
    sfreq = _rate(eeg)
    if abs((measured := eeg["info"]["effective_srate"]) / sfreq - 1) > 0.01 and measured:
        warn(f"The stream claims {sfreq:g} Hz, but its clock gives {measured:.1f} Hz; using that.")
        sfreq = measured
    raw = mne.io.RawArray(data, mne.create_info(names, sfreq, types if "eeg" in types else "eeg"))
    for stream in (stream for stream in streams if not _rate(stream)):
        times = stream["time_stamps"]
        nearest = np.round(np.interp(times, stamps, np.arange(len(stamps)))).astype(int)
        recorded = np.abs(stamps[nearest] - times) < 2 / sfreq
        texts = np.array([str(values[0]) for values in stream["time_series"]])
        raw.annotations.append(nearest[recorded] / sfreq, 0.0, texts[recorded])
    mark_joins(raw, np.flatnonzero(np.abs(np.diff(stamps)) > _PAUSE / 2) + 1)
    return raw


def _choose(streams: list[dict[str, Any]]) -> dict[str, Any]:
    sampled = [s for s in streams if _rate(s) and isinstance(s["time_series"], np.ndarray)]
    eeg = [s for s in sampled if _field(s["info"], "type").lower() == "eeg"] or sampled
    if not eeg:
        raise ValueError("it holds no regularly sampled stream")
    chosen = max(eeg, key=lambda stream: stream["time_series"].shape[::-1])
    if len(eeg) > 1:
        names = ", ".join(_field(stream["info"], "name") for stream in eeg)
        warn(f"Of the streams {names}, using the largest: {_field(chosen['info'], 'name')}.")
    return chosen


def _rate(stream: dict[str, Any]) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _field(node: Any, key: str) -> Any:
    """Return the first value of an element of a header, or an empty text."""
    return ((node or {}).get(key) or [""])[0] or ""
