"""The fields of the eyes and the heart, to tell their components from sources in the brain."""

import mne
import numpy as np
from mne.transforms import apply_trans

from .head import Head

_IN_MNI = np.array([[-32.0, 62, -36], [32, 62, -36]])
_IN_HEAD = np.array([[-0.032, 0.09, 0.0], [0.032, 0.09, 0.0]])  # for an adult
_HEART = np.array([[-0.03, 0.03, -0.28]])  # in the head frame
_HALF_BASELINE = 0.008  # of a planar gradiometer


def eye_fields(info: mne.Info, head: Head) -> np.ndarray:
    """Return patterns (n, channels) that span what a dipole in each eye gives, up to scale.

    The conductor is taken as unbounded. That is rough, but blinks fit it far better than they
    fit any dipole in the brain.
    """
    known = head.mri_to_mni is not None
    eyes = apply_trans(np.linalg.inv(head.head_to_mni), _IN_MNI) if known else _IN_HEAD
    return _unbounded_fields(info, eyes)


def heart_fields(info: mne.Info) -> np.ndarray:
    """Return patterns (n, channels) that span what a dipole in the chest gives, up to scale."""
    return _unbounded_fields(info, _HEART)


def _unbounded_fields(info: mne.Info, places: np.ndarray) -> np.ndarray:
    """Return the fields along x, y and z at each of ``places``: first in EEG, then in MEG."""
    types = np.array(info.get_channel_types())
    loc = np.array([ch["loc"] for ch in info["chs"]])

    def radial(sensors: np.ndarray) -> np.ndarray:
        offsets = sensors - places[:, None]
        return offsets / np.linalg.norm(offsets, axis=-1, keepdims=True) ** 3

    eeg, meg = types == "eeg", types != "eeg"
    fields = np.zeros((2, len(places), len(types), 3))  # EEG and MEG get their own dipoles
    fields[0][:, eeg] = radial(loc[eeg, :3])
    if meg.any():
        centres = apply_trans(info["dev_head_t"], loc[meg, :3])
        along, normals = (
            apply_trans(info["dev_head_t"], loc[meg, i : i + 3], False) for i in (3, 9)
        )
        step = _HALF_BASELINE * along
        slope = (radial(centres + step) - radial(centres - step)) / (2 * _HALF_BASELINE)
        planar = (types[meg] == "grad")[:, None]
        fields[1][:, meg] = np.cross(np.where(planar, slope, radial(centres)), normals)
    return np.nan_to_num(fields.swapaxes(2, 3).reshape(-1, len(types)))
