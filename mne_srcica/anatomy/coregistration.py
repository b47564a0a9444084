"""Place the template head under a recording's sensors."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from .electrodes import sensor_positions
from .layouts import TEN_FIVE, is_sphere
from .orientation import FEWEST_POINTS, Facing, find_facing
from .scalp import LANDMARKS, fit_head, fit_similarity, mean_gap, start_from_shape, stock_transform

_NOMINAL_SIZE = 0.06  # a model cap this near to the template's size says nothing of the head's
_OPM_COILS = range(8000, 9000)
_STAND_OFF = {True: 0.0065, False: 0.025}  # of an OPM and of a helmet's sensor from the scalp (m)
_OFF_SCALP = 0.008  # the mean distance (m) beyond which points are no head's


@dataclass(frozen=True)
class Placement:
    """The template under a set of sensors.

    Attributes
    ----------
    head_to_mri : array, shape (4, 4)
        An affine, which holds the head's size.
    electrodes : dict
        Where each electrode is taken to be, in the head frame (m).
    basis : str
        What the fit rests on: ``"names"``, ``"digitised"``, ``"shape"`` (digitised points with no
        landmarks or known names), ``"landmarks"``, or ``"none"``.
    doubts : tuple of str
        What the user should be warned of.
    points : array, shape (n, 3)
        The measured points of the scalp that the fit used, in the head frame (m).
    landmarks : array, shape (3, 3) | None
        Likewise the left ear, the nasion and the right ear.
    modelled : tuple of str
        The electrodes whose positions are a model's, and were not measured on this head.
    """

    head_to_mri: np.ndarray
    electrodes: dict[str, np.ndarray]
    basis: str
    doubts: tuple[str, ...] = ()
    points: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    landmarks: np.ndarray | None = None
    modelled: tuple[str, ...] = ()

    @property
    def is_nominal(self) -> bool:
        """Whether a model cap is all that is known of the head."""
        return bool(self.modelled) and self.landmarks is None and not len(self.points)


def place_template(info: mne.Info) -> Placement:
    """Fit the template to what ``info`` says of the head.

    A model cap, such as any of MNE's montages, is replaced by the sites that its names stand for.
    Digitised points get a template of their own size.
    """
    picks = mne.pick_types(info, eeg=True, exclude=())
    points = sensor_positions(info, picks)
    placed = np.isfinite(points).all(axis=1)
    names = tuple(info["ch_names"][pick] for pick in picks[placed])
    points, landmarks = points[placed], _landmarks(info)
    shape = _digitised(info, FIFF.FIFFV_POINT_EXTRA)
    if not len(mne.pick_types(info, meg=True, ref_meg=False, exclude=())):
        return _under_cap(names, *map(_hashable, (points, landmarks, shape)))
    # MEG sensors are fixed to the head frame, which the electrodes cannot turn.
    electrodes = dict(zip(names, points, strict=True))
    if not has_head_position(info):
        return replace(_in_helmet(info), electrodes=electrodes)
    facing = find_facing(list(names), points, landmarks) if len(names) else None
    ideal = facing.match if facing and facing.match and facing.match.ideal else None
    if ideal is None:
        shape = np.vstack([shape, points if names else _digitised(info, FIFF.FIFFV_POINT_EEG)])
    placement = _under_helmet(info, shape, landmarks)
    if ideal is not None:
        sites = apply_trans(np.linalg.inv(placement.head_to_mri), ideal.sites)
        electrodes |= {names[index]: site for index, site in zip(ideal.indices, sites, strict=True)}
        placement = replace(placement, modelled=tuple(names[index] for index in ideal.indices))
    doubts = (*placement.doubts, *(facing.doubts if facing else ()))
    return replace(placement, electrodes=electrodes, doubts=doubts)


def has_head_position(info: mne.Info) -> bool:
    """Tell whether MEG sensors are known relative to a head. OPMs may be in the head frame."""
    if info["dev_head_t"] is None or not info["dig"]:
        return False
    return _has_opms(info) or not np.allclose(info["dev_head_t"]["trans"], np.eye(4))


def _hashable(points: np.ndarray | None) -> bytes:
    return b"" if points is None else np.ascontiguousarray(points, dtype=float).tobytes()


@lru_cache(maxsize=8)
def _under_cap(names: tuple[str, ...], *arrays: bytes) -> Placement:
    points, marks, shape = (np.frombuffer(array).reshape(-1, 3) for array in arrays)
    facing = find_facing(list(names), points, marks if len(marks) else None)
    match, points = facing.match, facing.points.copy()
    if match and match.ideal:
        affine = _nominal(facing.start, points[match.indices], match.sites)
        points[match.indices] = apply_trans(np.linalg.inv(affine), match.sites)
        electrodes = dict(zip(names, points, strict=True))
        return Placement(affine, electrodes, "names", facing.doubts, modelled=names)
    # Points that go with rejected landmarks may be in another frame than the electrodes.
    on_scalp = np.vstack([points, shape]) if facing.landmarks is not None else points
    affine, doubts = _fit(facing, on_scalp)
    basis = "shape" if facing.landmarks is None and match is None else "digitised"
    electrodes = dict(zip(names, points, strict=True))
    if is_sphere(points):
        return Placement(affine, electrodes, "shape", facing.doubts, modelled=names)
    doubts = (*facing.doubts, *doubts)
    return Placement(affine, electrodes, basis, doubts, on_scalp, facing.landmarks)


def _nominal(similarity: np.ndarray, points: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Drop the scale of a model cap of an adult's size."""
    size = np.cbrt(np.linalg.det(similarity))
    if abs(np.log(size)) > _NOMINAL_SIZE:
        return similarity
    rigid = np.eye(4)
    rigid[:3, :3] = similarity[:3, :3] / size
    rigid[:3, 3] = sites.mean(axis=0) - rigid[:3, :3] @ points.mean(axis=0)
    return rigid


def _fit(facing: Facing, on_scalp: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    match, sites = facing.match, None
    if match and (match.layout == TEN_FIVE or facing.landmarks is None):
        sites = (facing.points[match.indices], match.sites)
    affine = fit_head(facing.start, on_scalp, facing.landmarks, sites)[0]
    if (gap := mean_gap(affine, on_scalp)) < _OFF_SCALP:
        return affine, ()
    return affine, (
        f"The digitised points lie a mean of {1000 * gap:.0f} mm from the scalp of the template "
        "that fits them best, so positions may be off. Look at them with plot_sensors().",
    )


def _under_helmet(info: mne.Info, shape: np.ndarray, landmarks: np.ndarray | None) -> Placement:
    if len(shape) < FEWEST_POINTS and _has_opms(info):
        shape = _below_sensors(info)
    start = stock_transform() if landmarks is None else fit_similarity(landmarks, LANDMARKS)[0]
    if len(shape) >= 3 * FEWEST_POINTS and landmarks is None:
        start = start_from_shape(shape, start[:3, :3])
    affine, doubts = _fit(Facing(start, shape, landmarks), shape)
    basis = "shape" if landmarks is None else "digitised"
    basis = basis if len(shape) >= FEWEST_POINTS else "landmarks"
    return Placement(affine, {}, basis, doubts, shape, landmarks)


def _in_helmet(info: mne.Info) -> Placement:
    """Put the template where a head would be, if nothing says where it was."""
    lacks = "digitised points" if not info["dig"] else "head position (info['dev_head_t'])"
    doubt = (
        f"The MEG recording has no {lacks}, so it is unknown where in the brain the sources are. "
        "A template head is put among the sensors; positions are rough, and have no MNI "
        "coordinates and no region. Copy the digitisation and the head position from a recording "
        "of the same session, or pass a forward from make_template_forward(info, trans=...)."
    )
    below, moved = _below_sensors(info), info["dev_head_t"]
    if moved is not None and not np.allclose(moved["trans"], np.eye(4)) and not _has_opms(info):
        return Placement(stock_transform(), {}, "none", (doubt,))
    return Placement(start_from_shape(below, stock_transform()[:3, :3]), {}, "none", (doubt,))


def _has_opms(info: mne.Info) -> bool:
    return any(int(channel["coil_type"]) & 0xFFFF in _OPM_COILS for channel in info["chs"])


def _below_sensors(info: mne.Info) -> np.ndarray:
    """Return where the scalp would be below each MEG sensor, in the head frame."""
    picks = mne.pick_types(info, meg=True, ref_meg=False, exclude=())
    points = sensor_positions(info, picks)
    points = points[np.isfinite(points).all(axis=1)]
    inwards = points.mean(axis=0) - [0, 0, 0.04] - points
    points += _STAND_OFF[_has_opms(info)] * inwards / np.linalg.norm(inwards, axis=1)[:, None]
    return points if info["dev_head_t"] is None else apply_trans(info["dev_head_t"], points)


def _digitised(info: mne.Info, kind: int) -> np.ndarray:
    points = np.array([d["r"] for d in info["dig"] or () if d["kind"] == kind], float)
    return points.reshape(-1, 3)[np.isfinite(points.reshape(-1, 3)).all(axis=1)]


def _landmarks(info: mne.Info) -> np.ndarray | None:
    """Return the left ear, the nasion and the right ear, unless MNE made them up."""
    marks = _digitised(info, FIFF.FIFFV_POINT_CARDINAL)
    if len(marks) != 3:  # CTF's three coils sit on the landmarks
        marks = _digitised(info, FIFF.FIFFV_POINT_HPI)
    # The head frame is defined by them: the ears lie on x, and the nasion on y.
    if len(marks) != 3 or np.abs(marks[:, 2]).max() > 0.01:
        return None
    marks = marks[np.argsort(marks[:, 0])]
    lengths = np.linalg.norm(marks, axis=1)
    return marks if lengths.min() > 0.02 and np.ptp(lengths) > 1e-5 else None
