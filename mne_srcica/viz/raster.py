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
    seen, corners = axes @ points.T, np.ascontiguousarray(triangles.T)
    used = seen[:2, np.bincount(corners.ravel(), minlength=len(points)) > 0]
    corner = used.min(axis=1) - 2 * pixel
    width, height = np.ceil((used.max(axis=1) - corner) / pixel - 0.5).astype(int) + 3
    first, second, third = (seen[:, vertices] for vertices in corners)
    facing = np.cross(second - first, third - first, axis=0)
    normals = [np.bincount(corners.ravel(), np.tile(part, 3), len(points)) for part in facing]
    corners = corners[:, facing[2] > 1e-9]

    x, y = (seen[:2] - corner[:, None]) / pixel - 0.5
    owner, columns, rows, shares = _covered(x[corners], y[corners])
    vertices, flat = corners[:, owner], rows * width + columns
    depths = np.sum(shares * seen[2][vertices], axis=0)
    depth, nearest = np.full(width * height, -np.inf), np.full(width * height, -1)
    np.maximum.at(depth, flat, depths)
    on_top = np.flatnonzero(depths == depth[flat])
    nearest[flat[on_top]] = on_top
    starts, nearest = 3 * np.append(0, np.cumsum(nearest >= 0)), nearest[nearest >= 0]
    weights = sparse.csr_array(
        (shares[:, nearest].T.ravel(), vertices[:, nearest].T.ravel(), starts),
        shape=(len(depth), len(points)),
    )
    lit = 0.5 + 0.5 * np.clip(weights @ (unit_rows(np.transpose(normals)) @ _LIGHT), 0, 1)
    light = np.where(np.isfinite(depth), lit, np.nan).reshape(height, width)
    return Raster(weights, light, depth.reshape(height, width), axes, corner, pixel)


def _covered(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each pixel in each triangle: the triangle, column, row and its corners' shares.

    ``x`` and ``y`` are (3, triangles), in pixels.
    """
    left, bottom = (np.ceil(values.min(axis=0)).astype(int) for values in (x, y))
    heights = np.floor(y.max(axis=0)).astype(int) - bottom + 1
    counts = (np.floor(x.max(axis=0)).astype(int) - left + 1) * heights
    owner = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
    across, up = np.divmod(step, heights[owner])
    columns, rows = left[owner] + across, bottom[owner] + up
    (x1, x2), (y1, y2) = x[1:] - x[0], y[1:] - y[0]
    area, dx, dy = x1 * y2 - x2 * y1, columns - x[0][owner], rows - y[0][owner]
    second = dx * (y2 / area)[owner] - dy * (x2 / area)[owner]
    third = dy * (x1 / area)[owner] - dx * (y1 / area)[owner]
    inside = np.flatnonzero((second > -1e-9) & (third > -1e-9) & (second + third < 1 + 1e-9))
    second, third = second[inside], third[inside]
    shares = np.stack([1 - second - third, second, third])
    return owner[inside], columns[inside], rows[inside], shares
