"""Electrode positions by a montage's name, or from a file as people save it."""

import re
import tempfile
from pathlib import Path
from statistics import mode
from typing import Any

import mne

from ..core.checks import find_name
from .coordinates import read_coordsystem, to_montage
from .tables import read_table, read_text

_READ_BY_MNE = (".loc", ".locs", ".eloc", ".csd", ".elc", ".elp", ".bvef")
_WORKBOOKS = (".xls", ".xlsx", ".ods", ".mat")
_DIGITISERS = {
    ".fif": mne.channels.read_dig_fif,
    ".bvct": mne.channels.read_dig_captrak,
    ".xml": mne.channels.read_dig_egi,
    ".hpts": mne.channels.read_dig_hpts,
}


def read_montage(montage: Any) -> mne.channels.DigMontage:
    """Return a montage given as such, by the name of one of MNE's, or as a file."""
    if isinstance(montage, mne.channels.DigMontage):
        return montage
    path = Path(montage).expanduser()
    if not path.is_file():
        if path.suffix and not path.suffix[1:].isdigit():
            raise FileNotFoundError(f"There is no montage file {path}. Check the name and folder.")
        # MNE 1.13 renamed the standard sets.
        name = str(montage).replace("standard_", "colin27_")
        find_name("montage", name, mne.channels.get_builtin_montages())
        return mne.channels.make_standard_montage(name)
    try:
        return _read_file(path, path.suffix.lower())
    except Exception as error:
        raise ValueError(
            f"Cannot read the montage {path} ({error}). Use a text table of name, x, y and z, a "
            "FIF file, or a format of mne.channels.read_custom_montage."
        ) from error


def _read_file(path: Path, suffix: str) -> mne.channels.DigMontage:
    if suffix in _DIGITISERS:
        with mne.use_log_level("error"):
            return _DIGITISERS[suffix](path)
    if suffix in _WORKBOOKS:
        raise ValueError("it is not text; save it as CSV")
    if not (text := read_text(path)).strip():
        raise ValueError("it is empty")
    if suffix not in _READ_BY_MNE and _holds_angles(text, suffix):
        text, suffix = re.sub("[,;]", "\t", text), ".txt"
    elif suffix not in _READ_BY_MNE:
        table = read_table(text)
        is_eeglab = suffix == ".ced" or "sph_theta" in table.titles
        stated = {"EEGCoordinateSystem": "EEGLAB"} if is_eeglab else read_coordsystem(path)
        return to_montage(table.positions, stated)
    # MNE's readers take a byte-order mark for part of the first name, and know only lower case.
    with tempfile.TemporaryDirectory() as folder:
        lines = filter(str.strip, text.splitlines())
        (plain := Path(folder) / f"montage{suffix}").write_text("\n".join(lines) + "\n", "utf-8")
        if suffix != ".elc":
            return mne.channels.read_custom_montage(plain, verbose="error")
        # These are measured, so they keep their size.
        found = mne.channels.read_custom_montage(plain, None, verbose="error").get_positions()
    marks = {key: found[key] for key in ("nasion", "lpa", "rpa") if found[key] is not None}
    return to_montage(found["ch_pos"] | marks, {})


def _holds_angles(text: str, suffix: str) -> bool:
    """Tell a table of name, theta and phi from one of x, y and z."""
    rows = [re.findall(r"[^\s,;|]+", line) for line in text.strip().lower().splitlines()]
    if any("theta" in cell for cell in rows[0]):
        return "x" not in rows[0] and len(rows[0]) <= 4
    return suffix == ".txt" and mode(map(len, filter(None, rows))) == 3
