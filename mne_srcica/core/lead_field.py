"""A lead field as arrays, and the small batched algebra that every scan over it needs."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from .grid import Grid, shared_grid
from .whitening import eigh_descending

# A dipole direction whose field is this much weaker in power than the strongest is silent, as
# the radial one is for MEG in a sphere. Forwards in float32 leave it at about 1e-14.
SILENT = 1e-9
_WELL_CONDITIONED = 1e7
_MANY = 50  # matrices; for fewer, a call to LAPACK for each is faster than looping over entries
_N_NEIGHBOURS = 57  # the five nearest shells of a cubic grid
_POWERS = np.array([p for p in product(range(4), repeat=3) if 0 < sum(p) <= 3])


@dataclass(frozen=True)
class LeadField:
    """The fields of unit dipoles in the whitened sensor space.

    Attributes
    ----------
    gain : array, shape (points, orientations, dimensions)
        ``Lᵀ`` of each point, for three orientations or a fixed one. It is zero at a point that
        has no usable field.
    axes : array, shape (points, orientations, 3)
        The direction of each dipole in the head frame: x, y and z if there are three.
    positions : array, shape (points, 3)
        In the head frame (m).
    in_volume : array of bool, shape (points,)
        Whether a source may lie between this point and its neighbours.
    """

    gain: np.ndarray
    axes: np.ndarray
    positions: np.ndarray
    in_volume: np.ndarray

    @cached_property
    def usable(self) -> np.ndarray:
        """The indices of the points that have a field."""
        return np.flatnonzero(self.gain.any(axis=(1, 2)))

    @cached_property
    def _grid(self) -> Grid:
        return shared_grid(self.positions[self.usable])

    def nearest(self, positions: np.ndarray, count: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances to, and indices of, the nearest usable points: (n, count)."""
        distances, found = self._grid.nearest(positions, count)
        return distances, self.usable[found]

    @property
    def spacing(self) -> float:
        """The median distance between neighbouring points (m); zero for a single point."""
        return self._grid.spacing

    def seen_through(self, metric: np.ndarray) -> "LeadField":
        """Return the lead field ``metric @ L``, for an invertible ``metric``."""
        seen = replace(self, gain=apply_to_rows(self.gain, metric))
        vars(seen).update(usable=self.usable, _grid=self._grid)
        return seen

    def at(self, positions: np.ndarray) -> "LeadField":
        """Return the field of a grid at other positions, from a local quadratic fit.

        It is zero at those that lie more than a step and a half from the grid.
        """
        near, weights = self._grid.interpolation(positions)
        near, rows = self.usable[near], near.shape[1] * np.arange(len(near) + 1)
        operator = sparse.csr_array(
            (weights.ravel(), near.ravel(), rows), (len(near), len(self.gain))
        )
        gain = (operator @ self.gain.reshape(len(self.gain), -1)).reshape(-1, *self.gain.shape[1:])
        return LeadField(gain, self.axes[near[:, 0]], positions, np.zeros(len(near), bool))

    def expand(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit a cubic polynomial to the gain around each of ``points``.

        Returns the coefficients (n, terms, orientations, dimensions) for ``interpolate``, and
        whether each fit can be trusted. An offset of zero gives the point's own gain exactly.
        """
        distances, near = self.nearest(self.positions[points], _N_NEIGHBOURS)
        step = self.spacing or 1.0
        offsets = (self.positions[near] - self.positions[points, None]) / step
        weights = np.exp(-((distances / step) ** 2) / 2)[..., None]
        design = (weights * monomials(offsets)[..., 1:]).swapaxes(1, 2)
        differences = self.gain[near].reshape(*near.shape, -1)
        differences -= self.gain[points].reshape(len(points), 1, -1)
        slopes = gram_power(gram(design), -1) @ design * weights.swapaxes(1, 2) @ differences
        slopes = slopes.reshape(len(points), -1, *self.gain.shape[1:])
        # Scattered or too few points, as in a list of dipoles, do not sample a smooth field.
        dense = (step < 0.021) & (distances[:, -1] < 5 * step) & (near.shape[1] == _N_NEIGHBOURS)
        trusted = self.in_volume[points] & dense & (np.linalg.matrix_rank(offsets, tol=0.1) == 3)
        return np.concatenate([self.gain[points, None], slopes], axis=1), trusted


def monomials(offsets: np.ndarray) -> np.ndarray:
    """Return 1 and the products of up to three coordinates of ``offsets`` (..., 3)."""
    powers = np.stack([np.ones_like(offsets), offsets, offsets**2, offsets**2 * offsets], axis=-1)
    terms = powers[..., 0, _POWERS[:, 0]] * powers[..., 1, _POWERS[:, 1]]
    return np.concatenate([powers[..., 0, :1], terms * powers[..., 2, _POWERS[:, 2]]], axis=-1)


def apply_to_rows(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return ``stack @ matrix.T`` as one matrix product, not one for each point."""
    return (stack.reshape(-1, stack.shape[-1]) @ matrix.T).reshape(*stack.shape[:-1], len(matrix))


def gram(gain: np.ndarray) -> np.ndarray:
    """Return ``LᵀL`` at each point."""
    return gain @ gain.swapaxes(-1, -2)


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """Scale to unit length along the last axis; zero stays zero."""
    lengths = np.sqrt(np.einsum("...i,...i->...", rows, rows))[..., None]
    return rows / np.where(lengths > 0, lengths, 1)


def scaled_axes(grams: np.ndarray, power: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's principal dipole directions (rows) and their eigenvalues to ``power``.

    Silent directions get zero, which makes every inverse built from these a pseudo-inverse.
    """
    values, vectors = eigh_descending(grams)
    audible = values > SILENT * values[..., :1]
    return vectors.swapaxes(-1, -2), np.where(audible, values, 1) ** power * audible


def inverse_cholesky(matrices: np.ndarray) -> np.ndarray:
    """Return the lower triangular ``T`` with ``T M Tᵀ = I``, for many small matrices at once.

    Where a matrix is not positive definite, its result is not finite.
    """
    entries = np.ascontiguousarray(np.moveaxis(matrices, (-2, -1), (0, 1)))
    result = np.zeros_like(entries)
    with np.errstate(all="ignore"):
        for row in range(len(entries)):
            above = result[:row, :row]
            factor = np.sum(above * entries[row, :row], axis=1)
            result[row, row] = 1 / np.sqrt(entries[row, row] - np.sum(factor * factor, axis=0))
            result[row, :row] = -result[row, row] * np.sum(factor[:, None] * above, axis=0)
    return np.ascontiguousarray(np.moveaxis(result, (0, 1), (-2, -1)))


def _whiteners(grams: np.ndarray) -> np.ndarray:
    """Return some ``T`` for each ``LᵀL`` with ``TᵀT = (LᵀL)⁺``; silent directions get zero rows."""
    result, doubtful = np.empty_like(grams), np.ones(grams.shape[:-2], bool)
    if doubtful.size >= _MANY and grams.dtype == float:
        result = inverse_cholesky(grams)
        bound = np.einsum("...ii->...", grams) * np.einsum("...ij,...ij->...", result, result)
        doubtful = ~(bound < _WELL_CONDITIONED)  # it is at least the condition number
    axes, scales = scaled_axes(grams[doubtful], -0.5)
    result[doubtful] = scales[..., None] * axes
    return result


def gram_power(grams: np.ndarray, power: float) -> np.ndarray:
    """Return a matrix power of each ``LᵀL``, without its silent directions."""
    if power == -1:
        return gram(_whiteners(grams).swapaxes(-1, -2))
    axes, scales = scaled_axes(grams, power)
    return axes.swapaxes(-1, -2) @ (scales[..., None] * axes)


def orthonormal(gain: np.ndarray) -> np.ndarray:
    """Return the left singular vectors of each ``L`` as rows; silent ones are zero."""
    axes, scales = scaled_axes(gram(gain), -0.5)
    return (scales[..., None] * axes) @ gain


def spanning(gain: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span each ``L``. It is faster than ``orthonormal``."""
    return _whiteners(gram(gain)) @ gain


def interpolate(coefficients: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return the gain at ``offsets`` (n, trials, 3), in grid steps, from ``LeadField.expand``.

    Where a direction is silent on the grid, it would hold only the polynomial's error between
    the points, so the weakest direction is silenced there too.
    """
    count, n_terms, *shape = coefficients.shape
    gain = monomials(offsets) @ coefficients.reshape(count, n_terms, -1)
    gain = gain.reshape(*offsets.shape[:2], *shape)
    silent = scaled_axes(gram(coefficients[:, 0]), 1)[1][:, -1] == 0
    if silent.any():
        weakest = scaled_axes(gram(gain[silent]), 1)[0][..., -1:, :]
        gain[silent] -= weakest.swapaxes(-1, -2) @ (weakest @ gain[silent])
    return gain


def with_length(directions: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Give the vectors ``directions`` (points, axes, columns) the lengths of those in ``like``."""
    lengths = np.linalg.norm(like, axis=1, keepdims=True)
    return lengths * unit_rows(directions.swapaxes(1, 2)).swapaxes(1, 2)
