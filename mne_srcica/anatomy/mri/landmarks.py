"""The nasion and the ears that someone has marked in a scan."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from mne.transforms import apply_trans

from ..._logging import warn
from ..scalp import LANDMARKS
from .person import MriHead

_NAMES = (("lpa",), ("nasion", "nas"), ("rpa",))
_REACH = 0.035  # m from where the template has them


def sidecar_of(scan: Path) -> Path:
    """Return the path that a scan's BIDS sidecar would have."""
    return scan.with_name(re.sub(r"(\.\w+)?(\.gz)?$", "", scan.name, count=1) + ".json")


def read_landmarks(landmarks: Any, t1: Any, head: MriHead) -> np.ndarray | None:
    """Return the left ear, the nasion and the right ear in the MRI frame (m), if any are marked.

    They are the user's ``landmarks``, in the scanner's mm, or those in the sidecar of ``t1``.
    """
    if landmarks is not None:
        return _checked(_by_name(landmarks), head)
    if not isinstance(t1, str | Path) or not (path := sidecar_of(Path(t1).expanduser())).is_file():
        return None
    try:
        voxels = dict(json.loads(path.read_text("utf-8-sig"))).get("AnatomicalLandmarkCoordinates")
        if not voxels:
            return None
        image: Any = nib.load(Path(t1).expanduser())
        return _checked(apply_trans(image.affine, _by_name(voxels)), head)
    except (TypeError, ValueError) as error:
        reason = str(error).partition(". ")[0].rstrip(".")
        warn(f"The landmarks in {path.name} were not used, but estimated. {reason}.")
        return None


def _by_name(landmarks: Mapping[str, Any]) -> np.ndarray:
    try:
        given = {name.lower(): point for name, point in landmarks.items()}
        # MNE-BIDS adds what they were marked for, as in "NAS_ses-1".
        given = {name.partition("_")[0]: given[name] for name in reversed(given)} | given
        found = [next(given[name] for name in names if name in given) for names in _NAMES]
        return np.array(found, dtype=float).reshape(3, 3)
    except (AttributeError, StopIteration, TypeError, ValueError):
        raise ValueError(
            "The landmarks must be a dict that gives 'lpa', 'nasion' and 'rpa' three coordinates "
            f"each; got {landmarks!r}."
        ) from None


def _checked(in_scanner: np.ndarray, head: MriHead) -> np.ndarray:
    points = apply_trans(np.linalg.inv(head.mri_to_scanner), in_scanner) / 1000
    gaps = np.linalg.norm(points - head.from_mni(1000 * LANDMARKS), axis=1)
    if not (gaps < _REACH).all():
        raise ValueError(
            f"The landmarks lie up to {1000 * gaps.max():.0f} mm from the scan's left ear, nasion "
            "and right ear. Give them in the scanner's millimetres, not in voxels or metres, and "
            "check left and right; or leave them out."
        )
    return points
