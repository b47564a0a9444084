"""Views of the cortex side by side in one axes, with values and markers on them."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from ..anatomy.cortex import N_PER_HEMISPHERE, Cortex, template_cortex
from ..anatomy.frames import TEMPLATE_SUBJECT
from ..anatomy.template_files import get_template_subjects_dir
from .raster import Raster, rasterize_mesh

# For each view, its hemispheres, the side that it is seen from, and its marks at left and right.
VIEWS = {
    "left": ("L", "left", ("L", "")),
    "left medial": ("L", "right", ("L medial", "")),
    "top": ("LR", "top", ("L", "R")),
    "back": ("LR", "back", ("L", "R")),
    "bottom": ("LR", "bottom", ("R", "L")),
    "front": ("LR", "front", ("R", "L")),
    "right medial": ("R", "left", ("", "R medial")),
    "right": ("R", "right", ("", "R")),
}
_INFLATION = 0.75  # enough to look into the sulci, while the lobes keep their shapes
_SLOT = np.array([190.0, 185.0])  # mm, for each view


class Surface:
    """A cortex to draw on: the template's, partly inflated, or a forward's own."""

    def __init__(self, cortex: Cortex | None = None, pixel: float = 0.6) -> None:
        self.cortex = template_cortex() if cortex is None else cortex
        self.pixel = pixel
        if cortex is None:
            self.points, self.triangles, self.grey, self.to_mesh, self.on_mesh = _inflated()
            self.is_left = np.arange(len(self.points)) < len(self.points) // 2
        else:
            self.points, self.triangles = cortex.positions, cortex.triangles
            self.grey, self.is_left = np.full(len(self.points), 0.9), cortex.hemispheres == "L"
            self.on_mesh = np.arange(len(self.points))
            self.to_mesh = sparse.eye_array(len(self.points), format="csr")
        self._rasters: dict[str, Raster] = {}

    def raster(self, view: str) -> Raster:
        """Return one of ``VIEWS``."""
        if view not in self._rasters:
            triangles = self.triangles[self._shown(view)[self.triangles[:, 0]]]
            self._rasters[view] = rasterize_mesh(self.points, triangles, VIEWS[view][1], self.pixel)
        return self._rasters[view]

    def _shown(self, view: str) -> np.ndarray:
        return np.where(self.is_left, "L" in VIEWS[view][0], "R" in VIEWS[view][0])

    def best_views(self, weights: np.ndarray, count: int) -> list[str]:
        """Return the views that show most of ``weights``, in the order of ``VIEWS``."""
        on_mesh = self.to_mesh @ weights
        seen = {view: self.raster(view).weights.sum(axis=0) @ on_mesh for view in VIEWS}
        best = sorted(seen, key=lambda view: -seen[view])[:count]
        return [view for view in VIEWS if view in best]

    def _corner(self, views: Sequence[str], index: int, n_columns: int | None) -> np.ndarray:
        row, column = divmod(index, n_columns or len(views))
        return (np.array([column, -row]) + 0.5) * _SLOT - self.raster(views[index]).size / 2

    def draw(
        self,
        ax: Axes,
        views: Sequence[str],
        values: np.ndarray | None = None,
        *,
        cmap: str = "YlOrRd",
        limits: tuple[float, float] = (0.0, 1.0),
        opacity: np.ndarray | None = None,
        outline: np.ndarray | None = None,
        n_columns: int | None = None,
    ) -> None:
        """Draw ``views`` in rows of ``n_columns``.

        ``values``, their ``opacity`` from 0 to 1, and the mask to ``outline`` in black have one
        entry for each point of the cortex.
        """
        for index, view in enumerate(views):
            raster = self.raster(view)
            inside = np.isfinite(raster.light)
            colours = np.repeat(raster.image(self.grey)[..., None], 3, axis=2)
            if values is not None:
                level = (raster.image(self.to_mesh @ values) - limits[0]) / (limits[1] - limits[0])
                alpha = 1.0 * inside if opacity is None else raster.image(self.to_mesh @ opacity)
                some = alpha > 0.01
                painted = colormaps[cmap](level[some])[:, :3]
                colours[some] += np.clip(alpha[some], 0, 1)[:, None] * (painted - colours[some])
            colours *= np.nan_to_num(raster.light)[..., None]
            if outline is not None:
                marked = raster.image(self.to_mesh @ outline.astype(float)) > 0.5
                colours[marked & ~ndimage.binary_erosion(marked, iterations=2)] = 0
            image = np.round(255 * np.dstack([np.clip(colours, 0, 1), inside])).astype(np.uint8)
            left, bottom = corner = self._corner(views, index, n_columns)
            right, top = corner + raster.size
            ax.imshow(image, origin="lower", extent=(left, right, bottom, top))
            for mark, x, side in zip(VIEWS[view][2], (left, right), ("left", "right"), strict=True):
                if mark:
                    ax.text(x, bottom, mark, ha=side, va="center", fontsize=7, color="0.3")
        n_columns = n_columns or len(views)
        n_rows = -(-len(views) // n_columns)
        ax.set(xlim=(0, n_columns * _SLOT[0]), ylim=((1 - n_rows) * _SLOT[1], _SLOT[1]))
        ax.set_axis_off()

    def place(
        self, views: Sequence[str], positions: np.ndarray, n_columns: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return where in the axes the cortex nearest to ``positions`` (mm) is seen, and whose.

        A position comes once for each view that shows it, and in the best view if none does.
        """
        grey = np.flatnonzero(self.cortex.areas)
        vertices = self.on_mesh[grey[KDTree(self.cortex.positions[grey]).query(positions)[1]]]
        places, seen, nearness = [], [], []
        for index, view in enumerate(views):
            raster, shown = self.raster(view), self._shown(view)[vertices]
            flat, visible = raster.place(self.points[vertices])
            places.append(flat + self._corner(views, index, n_columns))
            seen.append(visible & shown)
            nearness.append(np.where(shown, self.points[vertices] @ raster.axes[2], -np.inf))
        best = (np.array(nearness) == np.max(nearness, axis=0)) & np.isfinite(nearness)
        kept = np.array(seen) | (best & ~np.any(seen, axis=0))
        return np.array(places)[kept], np.nonzero(kept)[1]

    def mark(
        self,
        ax: Axes,
        views: Sequence[str],
        positions: np.ndarray,
        n_columns: int | None = None,
        **style: Any,
    ) -> None:
        """Mark ``positions`` (n, 3), in the cortex's frame (mm), in the ``style`` of a line."""
        ax.plot(*self.place(views, positions, n_columns)[0].T, linestyle="none", **style)


@cache
def template_surface(pixel: float = 0.6) -> Surface:
    """Return the template's surface, which keeps its views once they are drawn."""
    return Surface(None, pixel)


@cache
def _inflated() -> tuple[np.ndarray, np.ndarray, np.ndarray, sparse.csr_array, np.ndarray]:
    """Return the template's finer mesh and its shade, and the ways onto it from the points."""
    folder = get_template_subjects_dir() / TEMPLATE_SUBJECT / "surf"
    points: list[np.ndarray] = []
    triangles, sulci, blocks = [], [], []
    for hemi, side in (("lh", -1), ("rh", 1)):
        (pial, faces), (inflated, _) = (
            nib.freesurfer.read_geometry(folder / f"{hemi}.{name}") for name in ("pial", "inflated")
        )
        inflated = (inflated - inflated.mean(axis=0)) * np.ptp(pial[:, 1]) / np.ptp(inflated[:, 1])
        shape = _INFLATION * (inflated + pial.mean(axis=0)) + (1 - _INFLATION) * pial
        shape[:, 0] += side * (1 - (side * shape[:, 0]).min())
        triangles.append(faces + len(points) * len(pial))
        points.append(shape)
        sulci.append(nib.freesurfer.read_morph_data(folder / f"{hemi}.sulc"))
        ends = (faces.ravel(), np.roll(faces, 1, axis=1).ravel())
        near = sparse.csr_array((np.ones(faces.size), ends)) + sparse.eye_array(len(pial))
        near = near[:, :N_PER_HEMISPHERE]
        blocks.append(near / near.sum(axis=1)[:, None])
    grey = 0.86 - 0.11 * np.tanh(4 * np.concatenate(sulci))
    on_mesh = np.add.outer([0, len(points[0])], np.arange(N_PER_HEMISPHERE)).ravel()
    return np.vstack(points), np.vstack(triangles), grey, sparse.block_diag(blocks, "csr"), on_mesh
