"""The files that together hold one recording."""

import re
import warnings
from contextlib import suppress
from glob import escape
from pathlib import Path

import mne

FIF = (".fif", ".fif.gz")
# What the readers of these formats open beside the file that they are given.
_COMPANIONS = {
    ".set": (".fdt",),
    ".vhdr": (".eeg", ".dat", ".vmrk"),
    ".ahdr": (".eeg", ".dat", ".amrk"),
    ".lay": (".dat",),
    ".eeg": (".pnt", ".21e", ".log"),
    ".data": (".head",),
    ".cnt": (".evt", ".seg", ".sen", ".trg"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dat": (".dap", ".rs3", ".cef", ".ceo"),
}
_LARGEST_HEADER = 2e7  # bytes; a larger EEGLAB file holds its own samples
_NAMED_IN_HEADER = re.compile(rb"^\s*(?:DataFile|MarkerFile|File)\s*=\s*(.+?)\s*$", re.I | re.M)


def parts_of(path: Path) -> list[Path]:
    """Return ``path`` and every other file that is read with it, as far as they can be found."""
    if path.is_dir():
        return [path, *sorted(path.rglob("*"))]
    endings = _COMPANIONS.get(path.suffix.lower(), ())
    siblings = sorted(path.parent.glob(f"{escape(path.stem)}.*")) if endings else []
    parts = [file for file in siblings if file.name.lower().endswith(endings)]
    # A file that cannot be read gets its error when it is read for the fit.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        parts += _named_by(path)
    return list(dict.fromkeys([path, *parts]))


def _named_by(path: Path) -> list[Path]:
    name = path.name.lower()
    if name.endswith((".vhdr", ".ahdr", ".lay")):
        return [
            path.parent
            / re.split(r"[\\/]", text.decode(code, "replace"))[-1].replace("$b", path.stem)
            for text in _NAMED_IN_HEADER.findall(path.read_bytes())
            for code in ("utf-8", "cp1252")
        ]
    if name.endswith(FIF):
        return _later_splits(path)
    if name.endswith(".set") and path.stat().st_size < _LARGEST_HEADER:
        from pymatreader import read_mat

        fields = read_mat(path, variable_names=["data", "EEG"])
        data = fields.get("EEG", fields)["data"]
        return [path.with_name(data)] if isinstance(data, str) else []
    return []


def _later_splits(path: Path) -> list[Path]:
    """Return the parts of a split FIF file. A Raw knows them; Epochs are split by rule."""
    if mne.what(path) == "raw":
        raw = mne.io.read_raw_fif(path, allow_maxshield=True, verbose="error")
        return [path.with_name(part.name) for part in raw.filenames[1:]]
    stem, _, ending = path.name.rpartition(".fif")
    rule = f"{re.escape(stem)}-\\d+" if "split-01" not in stem else re.escape(stem)
    rule = rule.replace(re.escape("split-01"), r"split-\d+") + re.escape(f".fif{ending}")
    return sorted(file for file in path.parent.iterdir() if re.fullmatch(rule, file.name))
