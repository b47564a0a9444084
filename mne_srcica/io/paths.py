"""Keeping the machine's folders, which often name a person, out of saved models."""

from pathlib import Path, PureWindowsPath
from typing import Any

# Where MNE notes the files that an object was made from, and the call that made it.
_FILES = ("mri_file", "meas_file", "mri_volume_name")
_DROPPED = ("working_dir", "command_line")


def file_name(path: str | Path) -> str:
    """Return the last part of a path from any system."""
    return PureWindowsPath(str(path)).name


def without_folders(content: dict) -> dict:
    """Return an MNE object's items with bare file names."""
    cleaned = {key: value for key, value in content.items() if key not in _DROPPED}
    for key in _FILES:
        if isinstance(cleaned.get(key), str | Path):
            cleaned[key] = file_name(cleaned[key])
    return cleaned


def without_paths(params: dict[str, Any]) -> dict[str, Any]:
    """Return an estimator's parameters without ``subjects_dir``, and with an atlas's bare name."""
    cleaned = dict(params)
    if "subjects_dir" in cleaned:
        cleaned["subjects_dir"] = None
    if isinstance(cleaned.get("atlas"), str | Path):
        cleaned["atlas"] = file_name(cleaned["atlas"])
    return cleaned
