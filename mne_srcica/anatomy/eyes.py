"""The fields of the eyes and the heart, to tell their components from sources in the brain."""

from collections.abc import Callable

import mne
import numpy as np
from mne.transforms import apply_trans

from .head import Head

# The left eye, the right eye and the centre of the head
_IN_MNI = np.array([[-32.0, 62, -36], [32, 62, -36], [0, -18, 0]])
_IN_HEAD = np.array([[-0.032, 0.09, 0.0], [0.032, 0.09, 0.0], [0, 0.01, 0.04]])  # for an adult
_HEART = np.array([[-0.03, 0.03, -0.28]])  # in the head frame
_HALF_BASELINE = 0.008  # of a planar gradiometer


def eye_fields(info: mne.Info, head: Head) -> np.ndarray:
    """Return the fields of dipoles in the eyes, up to scale: (EEG or MEG, eye, axis, channels).

    The conductor is unbounded for EEG and a sphere for MEG. That is rough, but blinks fit it
    better than they fit any dipole in the brain.
    """
    places = head.from_mni(_IN_MNI) if head.knows_mni else _IN_HEAD
    eyes, centre = places[:2], places[2]
    return _fields(
        info, eyes, lambda sensors, normals: _in_sphere(eyes - centre, sensors - centre, normals)
    )


def heart_fields(info: mne.Info) -> np.ndarray:
    """Return the fields of a dipole in the chest, in an unbounded conductor, likewise."""
    return _fields(
        info, _HEART, lambda sensors, normals: np.cross(_unbounded(_HEART, sensors), normals)
    )


def _unbounded(places: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    offsets = sensors - places[:, None]
    return offsets / np.linalg.norm(offsets, axis=-1, keepdims=True) ** 3


def _in_sphere(places: np.ndarray, sensors: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return the magnetic field along ``normals`` (Sarvas 1987): (places, sensors, axes)."""
    places = places[:, None]
    offsets = sensors - places
    a, r = (np.linalg.norm(v, axis=-1, keepdims=True) for v in (offsets, sensors))
    along = np.sum(offsets * sensors, axis=-1, keepdims=True) / a
    f = a * a * (r + along)
    gradient = (a * a / r + along + 2 * a + 2 * r) * sensors - (a + 2 * r + along) * places
    slope = np.sum(gradient * normals, axis=-1, keepdims=True)
    return np.cross(places, f * normals - slope * sensors) / f**2


def _fields(
    info: mne.Info, places: np.ndarray, magnetic: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    types = np.array(info.get_channel_types())
    loc = np.array([ch["loc"] for ch in info["chs"]])
    eeg, meg = types == "eeg", types != "eeg"
    fields = np.zeros((2, len(places), len(types), 3))  # EEG and MEG get their own dipoles
    fields[0][:, eeg] = _unbounded(places, loc[eeg, :3])
    if meg.any():
        centres = apply_trans(info["dev_head_t"], loc[meg, :3])
        along, normals = (
            apply_trans(info["dev_head_t"], loc[meg, i : i + 3], False) for i in (3, 9)
        )
        ahead, behind = (magnetic(centres + s * _HALF_BASELINE * along, normals) for s in (1, -1))
        planar = (types[meg] == "grad")[:, None]
        slope = (ahead - behind) / (2 * _HALF_BASELINE)
        fields[1][:, meg] = np.where(planar, slope, magnetic(centres, normals))
    return np.nan_to_num(fields.swapaxes(2, 3))
