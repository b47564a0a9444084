"""Fit the template to points on a head: a rotation, a shift and three scales."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from .frames import METRES_TO_MM, MNI305_TO_MNI152
from .template_files import MNE_FSAVERAGE, SCALP_FILE

CENTRE = np.array([0.0, -0.018, 0.008])  # the middle of the brain, in the MRI frame
# The left ear, the nasion and the right ear, as SimNIBS gives them in MNI152.
LANDMARKS = apply_trans(
    np.linalg.inv(MNI305_TO_MNI152 @ METRES_TO_MM),
    np.array([[-80.0, -21, -48], [0, 83, -43], [80, -21, -48]]),
)

# Standard deviations, in metres. Laboratories agree on the nasion, but not on the ears' points.
LANDMARK_SD = np.array([[6.0, 6, 7], [4, 4, 4], [6, 6, 7]]) / 1000
_SCALP_SD, _SITE_SD = 0.0025, 0.006
# Neighbours err together, so many points count as no more than this many independent ones.
_SCALP_WORTH, _SITE_WORTH = 15, 2.0
_SIZE_SD, _SHAPE_SD = 0.15, 0.05  # of the logarithms of the scales
_TURN_SD = np.radians(10)  # from the start
_NECK = -0.03  # below this height, heads and postures differ too much
# Beside its brain, the template's forehead stands further out than that of other heads. This is
# where (y) that begins and is complete, and by how much.
_FOREHEAD = ((0.02, 0.07), (0.0, 0.003))


@dataclass(frozen=True)
class Scalp:
    """A scalp, in the MRI frame (m)."""

    vertices: np.ndarray
    normals: np.ndarray
    triangles: np.ndarray
    tree: KDTree

    def heights(self, points: np.ndarray) -> np.ndarray:
        """Return each point's height above the tangent planes of the vertices around it."""
        distances, near = self.tree.query(points, 4)
        heights = np.sum((points[:, None] - self.vertices[near]) * self.normals[near], axis=2)
        weights = 1 / (distances + 1e-4) - 0.999 / (distances[:, -1:] + 1e-4)
        return np.sum(weights * heights, axis=1) / weights.sum(axis=1)


@cache
def template_scalp() -> Scalp:
    """Return the template's scalp."""
    surface = mne.read_bem_surfaces(SCALP_FILE, patch_stats=True, verbose="error")[0]
    return Scalp(surface["rr"], surface["nn"], surface["tris"], KDTree(surface["rr"]))


@cache
def stock_transform() -> np.ndarray:
    """Return MNE's own transform from fsaverage's head frame to its MRI frame."""
    return mne.read_trans(MNE_FSAVERAGE / "fsaverage-trans.fif", verbose="error")["trans"]


def fit_sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the centre and the radius of the sphere nearest to ``points``."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, np.sum(points**2, axis=1))[0][:3]
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())


def fit_similarity(points: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the affine that turns, scales and shifts onto ``targets``, and the mean error."""
    ours, theirs = points - points.mean(axis=0), targets - targets.mean(axis=0)
    left, _, right = np.linalg.svd(theirs.T @ ours)
    rotation = left * [1, 1, np.linalg.det(left @ right)] @ right
    affine = np.eye(4)
    affine[:3, :3] = rotation * np.linalg.norm(theirs) / max(np.linalg.norm(ours), 1e-9)
    affine[:3, 3] = targets.mean(axis=0) - affine[:3, :3] @ points.mean(axis=0)
    return affine, float(np.linalg.norm(apply_trans(affine, points) - targets, axis=1).mean())


def start_from_shape(points: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    """Return the affine with this ``rotation`` that lays the points' sphere on the template's."""
    scalp = template_scalp().vertices
    (ours, size), (theirs, goal) = fit_sphere(points), fit_sphere(scalp[scalp[:, 2] > _NECK])
    affine = np.eye(4)
    affine[:3, :3] = goal / size * rotation
    affine[:3, 3] = theirs - affine[:3, :3] @ ours
    return affine


def mean_gap(head_to_mri: np.ndarray, points: np.ndarray) -> float:
    """Return the mean distance (m) from the scalp of the points above the neck."""
    placed = apply_trans(head_to_mri, points)
    placed = placed[placed[:, 2] > _NECK]
    return float(np.abs(template_scalp().heights(placed)).mean()) if len(placed) else 0.0


def robust(errors: np.ndarray, worth: float) -> np.ndarray:
    """Shorten rows of standard errors, so that their squares are those of Student's t.

    Together the rows count as no more than ``worth`` independent ones.
    """
    squares = np.sum(errors**2, axis=1, keepdims=True) + 1e-12
    weight = min(worth / max(len(errors), 1), 1)
    return (errors * np.sqrt(weight * 4 * np.log1p(squares / 4) / squares)).ravel()


def fit_head(
    start: np.ndarray,
    points: np.ndarray,
    landmarks: np.ndarray | None = None,
    sites: tuple[np.ndarray, np.ndarray] | None = None,
) -> tuple[np.ndarray, float]:
    """Return the head-to-MRI affine near the similarity ``start``, and the cost of its misfit.

    ``points`` lie on the scalp. ``sites`` are electrodes, and where the average person has them.
    The loss is robust, so one landmark that is off does not turn the head.
    """
    scalp, size = template_scalp(), np.cbrt(np.linalg.det(start[:3, :3]))
    points = points[apply_trans(start, points)[:, 2] > _NECK]

    def affine_of(x: np.ndarray) -> np.ndarray:
        move = np.eye(4)
        move[:3, :3] = np.exp(x[6:, None]) * Rotation.from_rotvec(x[:3]).as_matrix()
        move[:3, 3] = CENTRE + x[3:6] / 10 - move[:3, :3] @ CENTRE
        return move @ start

    def residuals(x: np.ndarray) -> np.ndarray:
        affine, mean = affine_of(x), x[6:].mean()
        placed = apply_trans(affine, points)
        heights = (scalp.heights(placed) + np.interp(placed[:, 1], *_FOREHEAD))[:, None]
        parts = [robust(heights / _SCALP_SD, _SCALP_WORTH), x[:3] / _TURN_SD, x[3:6]]
        parts += [(x[6:] - mean) / _SHAPE_SD, [(mean + np.log(size)) / _SIZE_SD]]
        if landmarks is not None:
            parts.append(robust((apply_trans(affine, landmarks) - LANDMARKS) / LANDMARK_SD, 3))
        if sites is not None:
            errors = (apply_trans(affine, sites[0]) - sites[1]) / _SITE_SD
            parts.append(robust(errors, _SITE_WORTH))
        return np.concatenate(parts)

    fit = least_squares(residuals, np.zeros(9), ftol=1e-4, xtol=1e-5, max_nfev=30)
    return affine_of(fit.x), 2 * float(fit.cost)
