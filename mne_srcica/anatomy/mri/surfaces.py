"""A person's scalp and skull, as distances along rays from the middle of the brain.

On shared rays the layers cannot cross. The face and the neck are never read from the scan: there
the template's scalp continues the person's. So a defaced scan gives the same head as a whole one,
and no head shows whose it is.
"""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from ...core.lead_field import unit_rows
from ..frames import TEMPLATE_SUBJECT
from ..scalp import template_scalp
from ..template_files import get_template_subjects_dir, hull_triangles, ray_lengths
from .normalise import CENTRE, template
from .scan import Volume
from .warp import Warp

N_RAYS = 2562  # the first 642 are a coarser mesh of their own
# Below these heights (z by y, in MNI305) are the neck, the cheeks and the face from the brow down.
_FACE_LINE = ((-90.0, -15.0, 45.0), (-70.0, -55.0, -12.0))
_BALL = 12.0  # mm
_FLUID = 3.5  # mm from the template's brain to its inner skull
_DEPTHS = np.arange(-4.0, 50.0, 0.5)  # mm outwards from the inner skull
_SKIN, _TISSUE = 0.3, 0.8  # in the evened scan: the edge of the skin, and soft tissue
_SPECK = 3000.0  # mm³
_BEYOND = 18.0  # mm beyond the template's thickness; what is further out is no scalp
_THINNEST = 3.0  # mm, of the skull and of the scalp; the solver needs the layers apart
_THICKEST_SKULL = 12.0
_BARE = 4.5  # mm; with less than this outside the inner skull, there is no scalp
_OUTLIER = 2.5  # mm from the smooth surface


@dataclass(frozen=True)
class Layers:
    """The three surfaces (vertices, 3) in the MRI frame (mm), and how well the scan showed them.

    ``measured`` marks the scalp's vertices that are the scan's own. ``in_view`` is the share of
    the scalp above the face that lies in the scan. Of that, ``seen`` is the share that has any
    tissue outside the skull, and ``clear`` the share where the skin's edge is smooth.
    """

    scalp: np.ndarray
    outer_skull: np.ndarray
    inner_skull: np.ndarray
    measured: np.ndarray
    in_view: float
    seen: float
    clear: float


@cache
def _rays() -> np.ndarray:
    path = get_template_subjects_dir() / TEMPLATE_SUBJECT / "surf" / "lh.sphere"
    return unit_rows(mne.read_surface(path, verbose="error")[0][:N_RAYS])


@cache
def triangles(n_vertices: int = N_RAYS) -> np.ndarray:
    """Return the mesh over a surface's first vertices."""
    return hull_triangles(_rays()[:n_vertices])


@cache
def template_layers() -> tuple[np.ndarray, np.ndarray]:
    """Return the template's inner skull and scalp on the rays, in MNI305 (mm)."""
    distances, scalp = template()[1], template_scalp()
    # A ball that rolls over the brain bridges its clefts, as the skull does.
    depths = ndimage.distance_transform_edt(distances.data <= _BALL, distances.step) - _BALL
    envelope = Volume(depths, distances.origin, distances.step).smoothed(distances.step)
    steps = np.arange(0, 130, 0.25)
    inside = envelope.at(CENTRE + steps[:, None] * _rays()[:, None]) > -_FLUID
    inner = np.where(inside, steps, 0).max(axis=1)
    outer = ray_lengths(CENTRE, _rays(), {"rr": 1000 * scalp.vertices, "tris": scalp.triangles})
    return CENTRE + inner[:, None] * _rays(), CENTRE + outer[:, None] * _rays()


def face_line(mni: np.ndarray) -> np.ndarray:
    """Return the height (mm) of the top of the face or the neck, at points (..., 3) of MNI305."""
    return np.interp(mni[..., 1], *_FACE_LINE)


def above_face(mni: np.ndarray) -> np.ndarray:
    """Tell which points (..., 3) of MNI305 lie above the face and the neck."""
    return mni[..., 2] > face_line(mni)


def find_layers(scan: Volume, warp: Warp) -> Layers:
    """Carry the template's inner skull into an evened ``scan``, and find the layers around it."""
    inner, skin = template_layers()
    wanted, centre = above_face(skin), warp.from_mni(CENTRE)
    carried = warp.from_mni(inner) - centre
    rays, radii = unit_rows(carried), np.linalg.norm(carried, axis=1)
    usual = np.linalg.norm(skin - inner, axis=1) * np.cbrt(np.linalg.det(warp.affine))
    profiles = _without_specks(scan).at(
        centre + (radii[:, None] + _DEPTHS)[..., None] * rays[:, None]
    )

    edge, in_view = _skin_edges(profiles, usual + _BEYOND)
    covered = wanted & in_view & (edge > _BARE)
    found = covered & (edge < np.minimum(usual + _BEYOND, _DEPTHS[-1]) - 1)
    change, agrees = _smooth(edge - usual, found, 0.3)
    scalp = np.maximum(usual + change, 2 * _THINNEST)
    measured = found & agrees

    usual = np.minimum(scalp / 2, 6.0)
    skull = usual + _smooth(_bone_edges(profiles, scalp) - usual, measured, 5.0)[0]
    skull = np.clip(skull, _THINNEST, np.minimum(scalp - _THINNEST, _THICKEST_SKULL))
    outer, middle, innermost = (centre + (radii + x)[:, None] * rays for x in (scalp, skull, 0))
    count = max(np.sum(wanted & in_view), 1)
    shares = in_view[wanted].mean(), covered.sum() / count, measured.sum() / count
    return Layers(outer, middle, innermost, measured, *map(float, shares))


def _without_specks(scan: Volume) -> Volume:
    """Darken the noise in the air, and whatever else is not joined to the head."""
    parts = ndimage.label(scan.data > _SKIN)[0]
    sizes = np.bincount(parts.ravel())
    is_speck = sizes[parts] < _SPECK / scan.step**3
    return Volume(np.where(is_speck, np.float32(0), scan.data), scan.origin, scan.step)


def _skin_edges(profiles: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the depth at which each ray last leaves tissue, and whether the scan shows that."""
    bright = (profiles > _SKIN) & (limits[:, None] > _DEPTHS)
    last = np.where(bright, np.arange(len(_DEPTHS)), 0).max(axis=1).clip(max=len(_DEPTHS) - 2)
    before, after = (profiles[np.arange(len(last)), last + step] for step in (0, 1))
    part = np.clip((before - _SKIN) / np.maximum(before - after, 1e-6), 0, 1)
    edges = _DEPTHS[last] + part * (_DEPTHS[1] - _DEPTHS[0])
    return edges, np.isfinite(after) & np.isfinite(profiles[:, _DEPTHS < 2 * _THINNEST]).all(axis=1)


def _bone_edges(profiles: np.ndarray, scalp: np.ndarray) -> np.ndarray:
    """Return the depth at which each ray last leaves the dark of the bone, below the skin."""
    under = np.where(scalp[:, None] - _THINNEST > _DEPTHS, np.nan_to_num(profiles, nan=1), np.inf)
    darkest = under.min(axis=1, keepdims=True)
    dark = under <= darkest + 0.35 * np.maximum(_TISSUE - darkest, 0)
    return np.where(dark, _DEPTHS, _DEPTHS[0]).max(axis=1)


def _smooth(
    values: np.ndarray, known: np.ndarray, stiffness: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a smooth, robust fit to the ``known`` values on the mesh, and which agree with it."""
    corners = triangles()
    ends = (corners.ravel(), np.roll(corners, 1, axis=1).ravel())
    laplacian = sparse.csgraph.laplacian(sparse.csr_array((np.ones(corners.size), ends)))
    values = np.where(known, values, 0)
    fit = np.full(len(values), np.median(values[known]) if known.any() else 0.0)
    # From stiff to supple, so that an ear or a cut is an outlier before it can draw the surface.
    for factor, reach in ((100, 4), (30, 2), (10, 1.5), (3, 1), (1, 1)):
        weights = known / (1 + ((values - fit) / (reach * _OUTLIER)) ** 2) ** 2
        system = sparse.diags_array(weights + 1e-4) + factor * stiffness * laplacian
        fit = spsolve(system.tocsc(), weights * values)
    return fit, np.abs(values - fit) < _OUTLIER
