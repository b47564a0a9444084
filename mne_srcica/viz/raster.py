"""A triangle mesh as seen from one side, so that any values on it become an image at once."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.lead_field import unit_rows

# For each side, the directions to the right, upwards, and towards the reader.
SIDES = {
    "left": ((0, -1, 0), (0, 0, 1), (-1, 0, 0)),
    "right": ((0, 1, 0), (0, 0, 1), (1, 0, 0)),
    "top": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "bottom": ((-1, 0, 0), (0, 1, 0), (0, 0, -1)),
    "back": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "front": ((-1, 0, 0), (0, 0, 1), (0, 1, 0)),
}
_LIGHT = unit_rows(np.array([-0.25, 0.4, 1.0]))
_HIDDEN = 3.0  # mm behind the surface


@dataclass(frozen=True)
class Raster:
    """A view of a mesh. Lengths are in millimetres, and row 0 of an image is its bottom."""

    weights: sparse.csr_array  # (pixels, vertices)
    light: np.ndarray  # (rows, columns); NaN beside the mesh
    depth: np.ndarray
    axes: np.ndarray
    corner: np.ndarray
    pixel: float

    @property
    def size(self) -> np.ndarray:
        """The width and the height."""
        return self.pixel * np.array(self.light.shape[::-1])

    def image(self, values: np.ndarray) -> np.ndarray:
        """Interpolate one value for each vertex."""
        return (self.weights @ values).reshape(self.light.shape)

    def place(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where ``points`` lie from the lower left corner, and whether they can be seen."""
        seen = points @ self.axes.T
        flat = seen[:, :2] - self.corner
        column, row = np.clip(flat // self.pixel, 0, np.array(self.depth.shape[::-1]) - 1).T
        return flat, seen[:, 2] > self.depth[row.astype(int), column.astype(int)] - _HIDDEN


def rasterize_mesh(points: np.ndarray, triangles: np.ndarray, side: str, pixel: float) -> Raster:
    """Find the nearest triangle at each pixel, and the pixel's place in it."""
    axes = np.array(SIDES[side], dtype=float)
    seen = points @ axes.T
    corner = seen[triangles.ravel(), :2].min(axis=0) - 2 * pixel
    grid = (seen[:, :2] - corner) / pixel - 0.5
    width, height = np.ceil(grid[triangles.ravel()].max(axis=0)).astype(int) + 3
    first, second, third = seen[triangles.T]
    facing, normals = np.cross(second - first, third - first), np.zeros_like(seen)
    np.add.at(normals, triangles, facing[:, None])
    triangles = triangles[facing[:, 2] > 1e-9]

    corners = grid[triangles]
    low = np.ceil(corners.min(axis=1)).astype(int)
    spans = np.floor(corners.max(axis=1)).astype(int) - low + 1
    counts = spans.prod(axis=1)
    owner = np.repeat(np.arange(len(triangles)), counts)
    step = np.arange(len(owner)) - np.repeat(counts.cumsum() - counts, counts)
    pixels = low[owner] + np.stack(np.divmod(step, spans[owner, 1]), axis=1)
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    along = np.einsum("pi,pij->pj", pixels - corners[owner, 0], inverse[owner])
    shares = np.column_stack([1 - along.sum(axis=1), along])
    inside = (shares > -1e-9).all(axis=1)
    shares, vertices = shares[inside], triangles[owner[inside]]
    flat, depths = pixels[inside] @ [1, width], np.sum(shares * seen[vertices, 2], axis=1)

    depth = np.full(width * height, -np.inf)
    np.maximum.at(depth, flat, depths)
    nearest = np.flatnonzero(depths == depth[flat])
    nearest = nearest[np.unique(flat[nearest], return_index=True)[1]]
    weights = sparse.csr_array(
        (shares[nearest].ravel(), (np.repeat(flat[nearest], 3), vertices[nearest].ravel())),
        shape=(len(depth), len(points)),
    )
    lit = 0.5 + 0.5 * np.clip(weights @ (unit_rows(normals) @ _LIGHT), 0, 1)
    light = np.where(np.isfinite(depth), lit, np.nan).reshape(height, width)
    return Raster(weights, light, depth.reshape(height, width), axes, corner, pixel)
