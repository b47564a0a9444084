"""Recordings in a BIDS folder, through mne-bids, which is imported only for them."""

import re
import warnings
from pathlib import Path

import mne

from .._logging import warn
from .channels import Instance
from .files import read_file, reading
from .formats.joins import mark_joins
from .formats.readers import turn_eeglab_landmarks
from .montages import read_montage
from .names import match_names
from .segments import join_samples
from .tables import read_text

_DESCRIPTION = "dataset_description.json"
_RECORDING = re.compile(r"sub-[^_]+_.*(?<=_)[em]eg(\.\w+)?")
_EEG_FORMATS = (".vhdr", ".edf", ".bdf", ".set")
_FORMATS = (*_EEG_FORMATS, ".fif", ".ds", ".con", ".sqd", ".cdt", ".pdf")
# The electrodes are read again here, and the rest does not touch the fit.
_HARMLESS = (
    r"(?s).*(coordinate frame|coordsystem|[Cc]oordinate unit|DigMontage|without locations|"
    r"head radius|[Ff]iducial|participants\.tsv|Unable to map|a lock|Did not find any events|"
    r"HED annotations)"
)


def is_bids(folder: Path) -> bool:
    """Tell whether a folder is the root of a BIDS dataset."""
    return (folder / _DESCRIPTION).is_file()


def bids_root(path: Path) -> Path | None:
    """Return the BIDS dataset in which ``path`` is a recording, or None."""
    if not _RECORDING.fullmatch(path.name) or path.parent.name not in ("eeg", "meg"):
        return None
    if path.suffix.lower() not in ("", *_FORMATS):
        return None
    person = next((up for up in path.parents[1:3] if up.name.startswith("sub-")), None)
    return person.parent if person and is_bids(person.parent) else None


def find_recordings(root: Path) -> list[Path]:
    """Return the people's EEG and MEG, without derivatives, empty rooms and calibration files."""
    from mne_bids import find_matching_paths

    kinds = ["eeg", "meg"]
    found = find_matching_paths(root, datatypes=kinds, suffixes=kinds, ignore_nosub=True)
    return sorted(
        {
            path.fpath
            for path in found
            if (path.extension or "").lower() in _FORMATS
            and path.subject != "emptyroom"
            and path.task != "noise"
            and path.acquisition not in ("calibration", "crosstalk")
        }
    )


def sidecars_of(path: Path) -> list[Path]:
    """Return the tables and JSON files that apply to a recording, the most specific first."""
    if (root := bids_root(path)) is None:
        return []
    own = set(path.name.split("_"))
    folders = [folder for folder in path.parents if folder.is_relative_to(root)]
    kinds = ("channels", "events", "electrodes", "coordsystem", path.parent.name)

    def applies(file: Path) -> bool:
        *labels, kind = file.stem.split("_")
        is_ours = all(label in own or label.startswith("space-") for label in labels)
        return kind in kinds and file.suffix in (".tsv", ".json") and is_ours

    def rank(file: Path) -> tuple[int, bool, str]:
        shared = len(own & set(file.name.split("_")))
        return -shared, "space-" in file.name and "space-CapTrak" not in file.name, file.name

    return [file for up in folders for file in sorted(filter(applies, up.iterdir()), key=rank)]


def read_electrodes(path: Path, names: list[str]) -> tuple[mne.channels.DigMontage | None, str]:
    """Return the positions in an EEG recording's ``electrodes.tsv`` if it has any, and its name.

    mne-bids takes the stated unit and system on trust, and reads no landmarks.
    """
    sidecars = sidecars_of(path) if path.parent.name == "eeg" else []
    for table in (file for file in sidecars if file.name.endswith("electrodes.tsv")):
        if re.search(r"\t-?[\d.]*[1-9].*\t.*\t", read_text(table)):  # not all n/a or 0
            if match_names(names, (montage := read_montage(table)).ch_names):
                return montage, table.name
            warn(f"{table.name} names none of the recording's channels, and was not used.")
    return None, ""


def read_bids(path: Path) -> Instance:
    """Read a recording with its sidecars' channel types, bad channels, mains and events."""
    import mne_bids

    plain = read_file(path) if path.suffix.lower() in _EEG_FORMATS else None
    with reading(path):
        warnings.filterwarnings("ignore", _HARMLESS)
        name = mne_bids.get_bids_path_from_fname(path, check=False)
        is_epoched = isinstance(plain, mne.BaseEpochs) or any(
            re.search(r'"RecordingType"\s*:\s*"epoched"', read_text(file))
            for file in sidecars_of(path)
            if file.name.endswith(f"{path.parent.name}.json") and path.suffix in (".set", ".fif")
        )
        read = mne_bids.read_epochs_bids if is_epoched else mne_bids.read_raw_bids
        try:
            inst = read(name, on_ch_mismatch="reorder")
        except (RuntimeError, ValueError):  # channels.tsv has other names, not another order
            inst = read(name, on_ch_mismatch="rename")
    if path.suffix.lower() == ".set":
        turn_eeglab_landmarks(inst)
    if isinstance(plain, mne.io.BaseRaw) and isinstance(inst, mne.io.BaseRaw):
        # events.tsv takes the place of the file's own marks, and may lack its joins.
        mark_joins(inst, join_samples(plain))
    return inst
