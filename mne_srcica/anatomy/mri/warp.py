"""A smooth map between the template's brain and a person's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mne.transforms import apply_trans
from scipy import ndimage

# The box in MNI305 (mm) over which the cosines run. Beyond it, the displacement stays as it is.
LOW, HIGH = np.array([-84.0, -120, -84]), np.array([84.0, 84, 96])
_STEP = 4.0  # mm, of the lattice on which the displacement is interpolated
_PRECISION, _MOST_STEPS = 1e-4, 100  # of the inverse; mm


@dataclass(frozen=True)
class Warp:
    """The map ``y = affine(x + u(x))`` from MNI305 to the MRI frame, both in millimetres.

    Attributes
    ----------
    affine : array, shape (4, 4)
    coefficients : array, shape (3, i, j, k)
        The displacement ``u`` along x, y and z, as a series of cosines along the three axes.
    """

    affine: np.ndarray
    coefficients: np.ndarray

    @cached_property
    def _lattice(self) -> np.ndarray:
        axes = [np.arange(low, high + 1, _STEP) for low, high in zip(LOW, HIGH, strict=True)]
        return along_axes(cosines(axes, self.coefficients.shape[1:]), self.coefficients)

    def __getstate__(self) -> dict[str, np.ndarray]:
        return {"affine": self.affine, "coefficients": self.coefficients}

    def _displacement(self, mni: np.ndarray) -> np.ndarray:
        voxels = np.moveaxis((np.nan_to_num(mni) - LOW) / _STEP, -1, 0).reshape(3, -1)
        parts = [ndimage.map_coordinates(u, voxels, order=1, mode="nearest") for u in self._lattice]
        return np.stack(parts, axis=-1).reshape(mni.shape)

    def from_mni(self, mni: np.ndarray) -> np.ndarray:
        """Return where the template's points (..., 3) lie in the person."""
        mni = np.asarray(mni, dtype=float)
        return (mni + self._displacement(mni)) @ self.affine[:3, :3].T + self.affine[:3, 3]

    def to_mni(self, points: np.ndarray) -> np.ndarray:
        """Return where the person's points (..., 3) lie in the template."""
        goal = apply_trans(np.linalg.inv(self.affine), np.reshape(points, (-1, 3)))
        mni, moving = goal.copy(), np.arange(len(goal))
        for _ in range(_MOST_STEPS):
            miss = goal[moving] - mni[moving] - self._displacement(mni[moving])
            mni[moving] += 0.7 * miss  # a whole step would overshoot where the map stretches
            moving = moving[np.abs(miss).max(axis=1) > _PRECISION]
            if not len(moving):
                break
        return mni.reshape(np.shape(points))

    def jacobians(self, mni: np.ndarray) -> np.ndarray:
        """Return ``dy/dx`` (points, 3, 3) at the template's points."""
        steps = _STEP / 2 * np.eye(3)
        ahead, behind = (self.from_mni(mni[:, None] + side * steps) for side in (1, -1))
        return (ahead - behind).swapaxes(1, 2) / _STEP

    def carry_normals(self, mni: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Return a surface's normals in the person; each grows as the area around it does."""
        jacobians = self.jacobians(mni)
        turned = np.linalg.solve(jacobians.swapaxes(1, 2), normals[..., None])[..., 0]
        return np.linalg.det(jacobians)[:, None] * turned


def cosines(axes: list[np.ndarray], counts: tuple[int, ...]) -> list[np.ndarray]:
    """Return for each axis its first cosines (coordinates, count) at these coordinates (mm)."""
    return [
        np.cos(np.pi * np.outer((x - low) / (high - low), np.arange(count)))
        for x, count, low, high in zip(axes, counts, LOW, HIGH, strict=True)
    ]


def along_axes(matrices: list[np.ndarray], field: np.ndarray) -> np.ndarray:
    """Apply one matrix along each of the last three axes of ``field``."""
    return np.einsum("xi,yj,zk,cijk->cxyz", *matrices, field, optimize=True)
