"""Electrode positions by a montage's name, or from a file as people save it."""

import codecs
import csv
import tempfile
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..core.checks import find_name

_TABLES = (".csv", ".tsv")
_MISSING = ("", "n/a", "na", "nan")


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
            f"Cannot read the montage {path} ({error}). Use a table of name, x, y and z in metres, "
            "a FIF file, or a format of mne.channels.read_custom_montage."
        ) from error


def _read_file(path: Path, suffix: str) -> mne.channels.DigMontage:
    if suffix == ".fif":
        return mne.channels.read_dig_fif(path, verbose="error")
    content = path.read_bytes()
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = content.decode("utf-16" if is_wide else "utf-8-sig", "replace").splitlines()
    if not (lines := [line for line in lines if line.strip(" \t,;")]):
        raise ValueError("it is empty")
    if suffix in _TABLES:
        return _read_table(lines)
    # MNE's readers take a byte-order mark for part of the first name, and know only lower case.
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder) / f"montage{suffix}").write_text("\n".join(lines) + "\n", "utf-8")
        return mne.channels.read_custom_montage(plain, verbose="error")


def _read_table(lines: list[str]) -> mne.channels.DigMontage:
    """Read rows of name, x, y and z. A header may reorder them; ``n/a`` is no position."""
    delimiter = max("\t;,", key=lambda mark: min(lines[0].count(mark), 3))
    rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
    titles, columns = [cell.lower() for cell in rows[0]], [0, 1, 2, 3]
    if {"x", "y", "z"} <= set(titles):
        axes = [titles.index(axis) for axis in "xyz"]
        name = titles.index("name") if "name" in titles else min({0, 1, 2, 3} - set(axes))
        columns = [name, *axes]
    positions = {}
    for number, row in enumerate(rows):
        try:
            label, *cells = (row[column] for column in columns)
            if all(cell.lower() in _MISSING for cell in cells):
                continue
            position = np.array([float(cell.replace(",", ".")) for cell in cells])
        except (ValueError, IndexError):
            if number == 0:  # the header
                continue
            position = np.array(np.nan)
        if not np.isfinite(position).all() or label in positions:
            raise ValueError(f"the row {delimiter.join(row)!r} is not a new name and three numbers")
        positions[label] = position
    if not positions:
        raise ValueError("it lists no position")
    return mne.channels.make_dig_montage(positions)
