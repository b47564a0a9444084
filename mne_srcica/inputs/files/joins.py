"""Where a file's recording was paused or cut, in each format's own terms."""

from pathlib import Path
from xml.etree import ElementTree

import mne
import numpy as np

from ..signal.segments import join_samples
from .edf import close_pauses

# Events that mean a join in one format only.
_EVENTS = {
    ".set": "-99",  # EEGLAB's boundary, where the events are numbers
    ".gdf": "32766",  # 0x7FFE, a new segment after a break
    ".cnt": "impedance",  # ANT stops recording for it
    ".raw": "epoc",  # EGI's epoch-marked files
}
_NEW_EPOCH = 2**16  # the bit of BioSemi's status channel that is set after a pause


def find_joins(raw: mne.io.BaseRaw, path: Path) -> np.ndarray:
    """Return the first sample after each join. The events of EDF+D are moved to their samples."""
    suffix = path.suffix.lower()
    joins = [*close_pauses(raw, path)] if suffix in (".edf", ".bdf") else []
    joins += join_samples(raw, _EVENTS.get(suffix))
    if suffix == ".bdf" and "Status" in raw.ch_names:
        is_new = raw.get_data(["Status"])[0].astype(int) & _NEW_EPOCH
        joins += [*np.flatnonzero(np.diff(is_new) > 0) + 1]
    if suffix == ".mff" and (path / "categories.xml").is_file():  # segments, end to end
        epochs = ElementTree.parse(path / "epochs.xml")
        ends = np.array([float(end.text or 0) for end in epochs.iterfind(".//{*}endTime")])
        joins += [*np.round(ends / ends.max() * raw.n_times)]
    samples = np.unique(joins).astype(int)
    return samples[(samples > 0) & (samples < raw.n_times)]


def mark_joins(raw: mne.io.BaseRaw, joins: np.ndarray | list[int]) -> None:
    """Annotate joins as ``concatenate_raws`` does, so that MNE's filters and epochs heed them."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    for text in ("BAD boundary", "EDGE boundary"):
        marked = np.round((notes.onset[notes.description == text] - raw.first_time) * sfreq)
        if len(new := np.setdiff1d(joins, marked)):
            notes.append(raw.first_time + new / sfreq, 0.0, text)
