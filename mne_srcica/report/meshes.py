"""The surfaces that a page draws on. Each is stored once, under a name that figures give."""

from functools import cache
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from markupsafe import Markup
from scipy import sparse
from scipy.spatial import ConvexHull

from ..anatomy.cortex import N_PER_HEMISPHERE
from ..anatomy.frames import TEMPLATE_SUBJECT
from ..anatomy.scalp import template_scalp
from ..anatomy.template_files import get_template_subjects_dir
from .figures import pack, pack_integers
from .page import render

BRAIN = "brain"  # to see sources through
OPENED = "opened"  # the same with its folds opened, to paint values on
SCALP = "scalp"
_SMOOTHING_STEPS = 60
_PADDING = 5.0  # mm around source points


def mesh(name: str, positions: np.ndarray, triangles: np.ndarray, **content: Any) -> Markup:
    """Return a surface (mm) for the page."""
    kind = "uint16" if len(positions) <= 2**16 else "int32"
    content |= {"positions": pack(positions, "int16"), "triangles": pack_integers(triangles, kind)}
    return render("mesh", name, content)


def template_brain() -> Markup:
    """Return ``BRAIN`` and ``OPENED`` for the template, in MNI space.

    ``OPENED`` takes values on the points of ``template_cortex()``.
    """
    return _template_brain(get_template_subjects_dir() / TEMPLATE_SUBJECT / "surf")


@cache
def _template_brain(folder: Path) -> Markup:
    parts, start = [], 0
    for side, hemi in enumerate(("lh", "rh")):
        pial, triangles = nib.freesurfer.read_geometry(folder / f"{hemi}.pial")
        depths = nib.freesurfer.read_morph_data(folder / f"{hemi}.sulc")
        graph = _neighbours(triangles, len(pial))
        # The finer vertices lie halfway between two of the painted points.
        between = graph[N_PER_HEMISPHERE:, :N_PER_HEMISPHERE].indices.reshape(-1, 2)
        parents = np.vstack([np.arange(N_PER_HEMISPHERE).repeat(2).reshape(-1, 2), between])
        opened = _opened(pial, graph, _SMOOTHING_STEPS)
        parts.append((pial, triangles + start, depths, parents + side * N_PER_HEMISPHERE, opened))
        start += len(pial)
    pial, triangles, depths, parents, opened = map(np.concatenate, zip(*parts, strict=True))
    shared = {"n_left": len(parts[0][0]), "tones": pack(0.9 - 0.1 * np.tanh(2.5 * depths))}
    painted = {"positions": pack(opened, "int16"), "parents": pack_integers(parents, "uint16")}
    return mesh(BRAIN, pial, triangles, **shared) + render(
        "mesh", OPENED, shared | painted | {"like": BRAIN}
    )


def _neighbours(triangles: np.ndarray, count: int) -> sparse.csr_array:
    """Return the matrix that averages each vertex's neighbours on a closed surface."""
    ends = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    graph = sparse.csr_array((np.ones(triangles.size), ends), shape=(count, count))
    return (graph / graph.sum(axis=1)[:, None]).tocsr()


def _opened(positions: np.ndarray, graph: sparse.csr_array, steps: int) -> np.ndarray:
    """Smooth a hemisphere until its sulci can be seen into, and restore its size."""
    smooth = positions
    for _ in range(steps):
        smooth = graph @ smooth
    stretch = np.ptp(positions, axis=0) / np.ptp(smooth, axis=0)
    return positions.min(axis=0) + (smooth - smooth.min(axis=0)) * stretch


def template_head() -> Markup:
    """Return ``SCALP``, in MNI space."""
    scalp = template_scalp()
    return mesh(SCALP, 1000 * scalp.vertices, scalp.triangles)


def outline(points: np.ndarray) -> Markup:
    """Return as ``BRAIN`` the hull of the source points (mm), for a head that is not known."""
    around = _PADDING * np.vstack([np.eye(3), -np.eye(3)])
    hull = ConvexHull((points[:, None] + around).reshape(-1, 3))
    first, second, third = hull.points[hull.simplices.T]
    inward = np.vecdot(np.cross(second - first, third - first), hull.equations[:, :3]) < 0
    triangles = np.where(inward[:, None], hull.simplices[:, ::-1], hull.simplices)
    used, triangles = np.unique(triangles, return_inverse=True)
    return mesh(BRAIN, hull.points[used], triangles)
