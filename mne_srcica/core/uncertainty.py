"""Probabilities over scattered points: blurring them, and the radius that holds most of them."""

from itertools import product

import numpy as np
from scipy import sparse

LEVEL = 0.95
_VOXEL = 5.0  # mm
_MOST_VOXELS = 64  # along an axis
_BIN = 0.25  # mm


class Blur:
    """Moves probability between points (mm) by a Gaussian error, with ``sd`` along each axis.

    ``sizes`` is the area or volume that each point stands for. The sum runs over voxels, where a
    Gaussian is one small matrix for each axis.
    """

    def __init__(self, positions: np.ndarray, sizes: np.ndarray, sd: np.ndarray | float) -> None:
        voxel = max(_VOXEL, np.ptp(positions, axis=0).max() / _MOST_VOXELS)
        corner, within = np.divmod((positions - positions.min(axis=0)) / voxel, 1)
        self.shape = tuple(corner.max(axis=0).astype(int) + 2)
        steps = np.array(list(product((0, 1), repeat=3)))
        voxels = np.ravel_multi_index((corner.astype(int)[:, None] + steps).T, self.shape).T
        weights = np.where(steps, within[:, None], 1 - within[:, None]).prod(axis=2)
        self.read = sparse.csr_array(
            (weights.ravel().astype(np.float32), voxels.ravel(), 8 * np.arange(len(positions) + 1)),
            shape=(len(positions), np.prod(self.shape)),
        )
        # Going to the voxels and back already adds a variance of a third of a voxel squared.
        variances = np.maximum((np.broadcast_to(sd, 3) / voxel) ** 2 - 1 / 3, 1e-3)
        self.kernels = [
            np.exp(-(np.subtract.outer(*[np.arange(n)] * 2) ** 2) / 2 / variance).astype(np.float32)
            for n, variance in zip(self.shape, variances, strict=True)
        ]
        for kernel in self.kernels:
            kernel[kernel < 1e-6] = 0  # products of tiny numbers are slow
        self.sizes = sizes.astype(np.float32)[:, None]
        self.reach = self._smooth(self.sizes)

    def _smooth(self, values: np.ndarray) -> np.ndarray:
        volume = self.read.T @ values
        for axis, kernel in enumerate(self.kernels):
            volume = kernel @ volume.reshape(np.prod(self.shape[:axis], dtype=int), len(kernel), -1)
        return self.read @ volume.reshape(self.read.shape[1], -1)

    def __call__(self, probabilities: np.ndarray) -> np.ndarray:
        """Blur (points, columns), and scale each column to a sum of one."""
        kept = np.where(probabilities > 1e-9, probabilities, 0).astype(np.float32)
        spread = self.sizes * self._smooth(kept / np.where(self.reach > 0, self.reach, 1))
        return spread / spread.sum(axis=0, dtype=float).astype(np.float32)


def credible_radii(distances: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return the distance (mm) that holds 95 % of each column; both are (points, columns)."""
    bins = np.ceil(distances / _BIN).astype(int)
    n_bins, n_columns = bins.max(initial=0) + 1, bins.shape[1]
    flat = (bins + n_bins * np.arange(n_columns)).ravel()
    sums = np.bincount(flat, probabilities.ravel(), n_bins * n_columns).reshape(-1, n_bins)
    held = sums.cumsum(axis=1)
    return _BIN * np.argmax(held >= LEVEL * held[:, -1:], axis=1)
