"""What depends on the source points alone, and so is shared by all fits on one head."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

_N_FOR_QUADRATIC = 24


class Grid:
    """Points in space, which need not be regular."""

    def __init__(self, positions: np.ndarray) -> None:
        self._tree = KDTree(positions)
        self._last: tuple[bytes, tuple[np.ndarray, np.ndarray]] | None = None

    def nearest(self, positions: np.ndarray, count: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances to, and indices of, the nearest points: (n, count)."""
        return self._tree.query(positions, np.arange(min(count, self._tree.n)) + 1)

    @cached_property
    def spacing(self) -> float:
        """The median distance between neighbouring points; zero for a single point."""
        return float(np.median(self.nearest(self._tree.data, 2)[0][:, -1]))

    def interpolation(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each position's neighbours, nearest first, and their weights in a quadratic fit.

        The weights are zero more than a step and a half from the grid. The last answer is kept.
        """
        key, last = np.asarray(positions, float).tobytes(), self._last
        if last is None or last[0] != key:
            last = self._last = key, self._fit_quadratics(positions)
        return last[1]

    def _fit_quadratics(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distances, near = self.nearest(positions, _N_FOR_QUADRATIC)
        x, y, z = np.moveaxis(self._tree.data[near] - positions[:, None], 2, 0) / self.spacing
        terms = np.stack([np.ones_like(x), x, y, z, x * x, y * y, z * z, x * y, x * z, y * z], 1)
        weighted = terms * np.exp((distances[:, :1] ** 2 - distances**2) / self.spacing**2)[:, None]
        # At the grid's edge the neighbours may not fix every term; the damping drops those.
        grams = weighted @ terms.swapaxes(1, 2) + np.diag([0, *[1e-6] * 3, *[1e-3] * 6])
        first = np.linalg.solve(grams, np.eye(10, 1)).swapaxes(1, 2)
        return near, (first @ weighted)[:, 0] * (distances[:, :1] < 1.5 * self.spacing)


def shared_grid(positions: np.ndarray) -> Grid:
    """Return the grid of these ``positions`` (points, 3), from a recent fit if it had the same."""
    return _grid_of(np.asarray(positions, float).tobytes())


@lru_cache(maxsize=4)
def _grid_of(positions: bytes) -> Grid:
    return Grid(np.frombuffer(positions).reshape(-1, 3))
