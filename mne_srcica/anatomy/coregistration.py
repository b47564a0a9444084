"""Place the template head under a recording's sensors."""

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from mne.utils import logger
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from .._logging import warn
from .electrodes import sensor_positions, standard_name, standard_positions
from .template_files import MNE_FSAVERAGE, SCALP_FILE

_CENTRE = np.array([0.0, -0.018, 0.008])  # the middle of the brain, in the MRI frame
_MIN_POINTS = 8
# Mean distances in metres.
_ON_SCALP = 0.004
_AT_NAMED_SITES = 0.012
_NAMES_AGREE = 0.02


def fit_template(info: mne.Info) -> mne.Transform:
    """Return the rigid head-to-MRI transform that puts the template under the sensors.

    MNE's own fsaverage transform is kept if the electrodes already sit on the scalp. It suits
    few other montages: EEGLAB's spheres, for one, have their origin 4 cm above the ears. Those
    are fitted to the standard sites if they have standard names, and otherwise to the scalp.
    The fit includes a scale that is then dropped, since MNE projects electrodes onto the scalp.
    """
    stock = mne.read_trans(MNE_FSAVERAGE / "fsaverage-trans.fif")
    picks = mne.pick_types(info, eeg=True, exclude=())
    points = sensor_positions(info, picks)
    sites = [standard_name(info["ch_names"][pick]) for pick in picks]
    if len(points) < _MIN_POINTS:
        points, sites = _head_shape(info), []
    if len(points) < _MIN_POINTS:
        return stock

    points = apply_trans(stock, points)
    named = [index for index, site in enumerate(sites) if site is not None]
    targets = np.array([standard_positions()[site] for site in sites if site is not None])
    scalp = _Scalp()
    settled = np.abs(scalp.height(points)).mean() < _ON_SCALP
    if len(named) >= max(_MIN_POINTS, len(points) / 2):
        if settled and _mean_distance(points[named], targets) < _AT_NAMED_SITES:
            return stock
        rotation, origin, error = _fit_to_sites(points[named], targets)
        if error < _NAMES_AGREE:
            return _moved(stock, rotation, origin, "the electrodes' standard sites")
        warn(
            f"The electrodes lie a mean of {1000 * error:.0f} mm from the sites that their names "
            "stand for, even after alignment. The positions are used as given; check the "
            "montage for swapped axes or names with inst.plot_sensors(show_names=True)."
        )
    return stock if settled else _moved(stock, np.eye(3), scalp.fit_origin(points), "the scalp")


def _head_shape(info: mne.Info) -> np.ndarray:
    """Return the digitised scalp points above the ears, which leaves out the face."""
    kinds = (FIFF.FIFFV_POINT_EXTRA, FIFF.FIFFV_POINT_EEG)
    return np.array([d["r"] for d in info["dig"] or () if d["kind"] in kinds and d["r"][2] > 0.01])


def _mean_distance(points: np.ndarray, targets: np.ndarray) -> float:
    return np.linalg.norm(points - targets, axis=1).mean()


def _fit_to_sites(points: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the rotation, the point that maps to the brain's centre, and the mean error."""
    ours, theirs = points - points.mean(axis=0), targets - targets.mean(axis=0)
    rotation = Rotation.align_vectors(theirs, ours)[0].as_matrix()
    scale = np.linalg.norm(theirs) / np.linalg.norm(ours)
    origin = points.mean(axis=0) + (_CENTRE - targets.mean(axis=0)) @ rotation / scale
    return rotation, origin, _mean_distance(scale * ours @ rotation.T, theirs)


def _moved(
    stock: mne.Transform, rotation: np.ndarray, origin: np.ndarray, to: str
) -> mne.Transform:
    move = np.eye(4)
    move[:3, :3], move[:3, 3] = rotation, _CENTRE - rotation @ origin
    shift = 1000 * np.linalg.norm(origin - _CENTRE)
    logger.info(f"Fitted the template head to {to}, which moved it by {shift:.0f} mm")
    return mne.Transform("head", "mri", move @ stock["trans"])


class _Scalp:
    """The template's scalp, as the tangent plane at the nearest vertex."""

    def __init__(self) -> None:
        surface = mne.read_bem_surfaces(SCALP_FILE, patch_stats=True, verbose="error")[0]
        self.vertices, self.normals = surface["rr"], surface["nn"]
        self.tree = KDTree(self.vertices)

    def height(self, points: np.ndarray) -> np.ndarray:
        nearest = self.tree.query(points)[1]
        return np.sum((points - self.vertices[nearest]) * self.normals[nearest], axis=1)

    def fit_origin(self, points: np.ndarray) -> np.ndarray:
        """Return the point about which a scaling lays ``points`` on the scalp."""

        def heights(origin_and_scale: np.ndarray) -> np.ndarray:
            *origin, scale = origin_and_scale
            return self.height(_CENTRE + scale * (points - origin)) / scale

        return least_squares(heights, [*_CENTRE, 1.0], loss="soft_l1", f_scale=0.005).x[:3]
