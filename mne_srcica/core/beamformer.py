"""Minimum-variance beamformers, for all source points at once.

``gain`` is (points, orientations, dimensions), and ``metric`` is the symmetric ``C^(-1/2)`` of
the regularised data covariance. Weights have the shape of ``gain``: they are ``Wᵀ``.
"""

import numpy as np

from .lead_field import apply_to_rows, gram, gram_power, orthonormal, scaled_axes, unit_rows
from .whitening import eigh_descending

BEAMFORMERS = ("wnlcmv", "wnmv")


def unit_gain_weights(gain: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Return ``W = C⁻¹L (LᵀC⁻¹L)⁻¹``, whose outputs are dipole moments (2016, eq. 8)."""
    whitened = apply_to_rows(gain, metric)
    return apply_to_rows(gram_power(gram(whitened), -1) @ whitened, metric)


def normalized_weights(gain: np.ndarray, metric: np.ndarray, beamformer: str) -> np.ndarray:
    """Return unit-gain weights with each column scaled to unit length (2016, eqs. 9 and 10).

    ``"wnlcmv"`` works on the orthonormal lead field (eq. 6), and ``"wnmv"`` on x, y and z.
    """
    if beamformer == "wnmv":
        return unit_rows(unit_gain_weights(gain, metric))
    basis = orthonormal(gain)
    return unit_rows(unit_gain_weights(basis, metric)) * basis.any(axis=-1, keepdims=True)


def power(weights: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """Return ``tr(WᵀCW)`` at each point: the square of the 2016 paper's eq. 11."""
    return np.maximum(np.einsum("pod,pod->p", apply_to_rows(weights, cov), weights), 0)


def moment_transforms(weights: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Return ``(WᵀL)⁺`` at each point, which turns the outputs ``Wᵀa`` into a dipole moment."""
    transposed = gain @ weights.swapaxes(1, 2)
    return gram_power(gram(transposed), -1) @ transposed


def max_contrast(
    gain: np.ndarray, metric: np.ndarray, active: np.ndarray, control: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest ratio of active to control power at each point, and its orientation.

    The scalar beamformer ``w ∝ C⁻¹Lq`` gives ``F = wᵀ Cₐ w / wᵀ C꜀ w``, which is largest for the
    leading generalised eigenvector ``q`` (points, orientations) of two small matrices.
    """
    axes, scales = scaled_axes(gram(gain), -0.5)
    to_moment = scales[..., None] * axes
    filters = apply_to_rows(to_moment @ gain, metric @ metric)
    top, bottom = (
        apply_to_rows(filters, cov) @ filters.swapaxes(1, 2) for cov in (active, control)
    )
    root = gram_power(bottom, -0.5)
    ratios, vectors = eigh_descending(root @ top @ root)
    return ratios[:, 0], unit_rows((vectors[:, None, :, 0] @ root @ to_moment)[:, 0])
