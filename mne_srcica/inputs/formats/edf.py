"""Discontinuous EDF+ and BDF+, whose records MNE lays end to end."""

import re
from pathlib import Path

import mne
import numpy as np

# A time-stamped annotation list: onset, perhaps a duration, and texts.
_TAL = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")


def close_pauses(raw: mne.io.BaseRaw, path: Path) -> np.ndarray:
    """Return the first sample after each pause, and move the annotations to their samples.

    The file times its annotations by the clock, which runs on during a pause.
    """
    records = _annotation_lists(path)
    if not records:
        return np.zeros(0, int)
    sfreq, per_record = raw.info["sfreq"], raw.n_times // len(records)
    length = per_record / sfreq
    starts = np.array([float(lists[0][0]) if lists else np.nan for lists in records])
    if not np.isfinite(starts).all():
        raise ValueError("it is marked as discontinuous, but a record lacks its time")

    def in_data(time: float) -> float:
        record = max(int(np.searchsorted(starts, time, "right")) - 1, 0)
        return record * length + float(np.clip(time - starts[record], 0, length))

    notes = [
        (in_data(float(onset)), in_data(float(onset) + float(duration or 0)), _decode(text))
        for lists in records
        for onset, duration, texts in lists
        for text in filter(None, texts.split(b"\x14"))
    ]
    onsets, ends, texts = ([note[field] for note in notes] for field in range(3))
    raw.set_annotations(mne.Annotations(onsets, np.subtract(ends, onsets), texts), verbose="error")
    return (np.flatnonzero(np.abs(np.diff(starts) - length) > 0.5 / sfreq) + 1) * per_record


def _annotation_lists(path: Path) -> list[list[tuple[bytes, bytes, bytes]]]:
    """Return each record's lists, of which the first gives its start; none if it is continuous."""
    with path.open("rb") as file:
        header = file.read(256)
        if header[192:197] not in (b"EDF+D", b"BDF+D"):
            return []
        count = int(header[252:256])
        signals = file.read(256 * count)
    width = 3 if header[0] == 0xFF else 2
    sizes = [width * int(signals[216 * count + 8 * k :][:8]) for k in range(count)]
    edges = np.cumsum([0, *sizes])
    stored = np.memmap(path, "u1", "r", offset=256 * (count + 1))
    data = stored[: len(stored) // edges[-1] * edges[-1]].reshape(-1, edges[-1])
    columns = [
        column
        for k in range(count)
        if signals[16 * k + 1 :].startswith(b"DF Annotations")
        for column in range(edges[k], edges[k + 1])
    ]
    return [_TAL.findall(row.tobytes()) for row in data[:, columns]] if columns else []


def _decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")
