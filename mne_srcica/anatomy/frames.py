"""Coordinate frames: head and MRI in metres, MNI305 and MNI152 in millimetres."""

import re
from pathlib import Path

import mne
import numpy as np
from mne.utils import get_subjects_dir

TEMPLATE_SUBJECT = "fsaverage"

# MNE's "MNI" is MNI305; AAL and nilearn are in MNI152. This is FreeSurfer's matrix, in mm.
MNI305_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0.0, 0.0, 0.0, 1.0],
    ]
)
METRES_TO_MM = np.diag([1000.0, 1000.0, 1000.0, 1.0])


def mri_subject(digest: str) -> str:
    """Return the subject's name for a head from a scan."""
    return f"mri-{digest[:16]}"


def is_mri_subject(subject: str | None) -> bool:
    """Tell whether a subject's name is that of a head from a scan."""
    return bool(re.fullmatch("mri-[0-9a-f]{16}", subject or ""))


def read_mri_to_mni(subject: str | None, subjects_dir: str | Path | None) -> np.ndarray | None:
    """Return the affine from a subject's MRI frame (m) to MNI305 (mm), or None if unknown.

    A ``subjects_dir`` that is passed must hold the subject. MNE's configured ``SUBJECTS_DIR``
    is used only if it does.
    """
    if subject == TEMPLATE_SUBJECT:
        return METRES_TO_MM
    folder = get_subjects_dir() if subjects_dir is None else Path(subjects_dir).expanduser()
    if subject is None and subjects_dir is not None:
        raise ValueError(
            "subjects_dir was given, but the forward's source space names no subject. "
            "Pass subject= too, with the name of the subject's folder."
        )
    if subject is None or folder is None:
        return None
    talairach = Path(folder) / subject / "mri" / "transforms" / "talairach.xfm"
    if talairach.is_file():
        return METRES_TO_MM @ mne.read_talxfm(subject, folder)["trans"]
    if subjects_dir is None:
        return None
    raise FileNotFoundError(
        f"MNI coordinates need {talairach}, which does not exist. subjects_dir must be the "
        f"FreeSurfer folder that holds the subject {subject!r}."
    )
