"""The space to work in: projected, restricted to the data's rank, and noise-whitened."""

import numpy as np

# Eigenvalues below this share of the largest are rounding error, of storage in float32 too.
_NULL_EIGENVALUE = 1e-13
# Rounding error grows with DC offsets, but a drop this steep still marks where it begins.
_CLIFF = 1e4
# A handful of directions cannot locate a dipole, and does not come from cleaning a recording.
_FEW_DIRECTIONS = 12
# As in MNE, projection vectors closer to dependent than this count once.
_DEPENDENT = 1e-2


def eigh_descending(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues and eigenvectors of symmetric matrices, largest first."""
    values, vectors = np.linalg.eigh(matrix)
    return np.maximum(values[..., ::-1], 0), vectors[..., ::-1]


def split_space(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal rows that span ``vectors`` (n, channels), and rows that span the rest."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    _, values, rows = np.linalg.svd(vectors / np.where(lengths > 0, lengths, 1))
    count = int(np.sum(values > _DEPENDENT * values.max(initial=0)))
    return rows[:count], rows[count:]


def projector(vectors: np.ndarray) -> np.ndarray:
    """Return the orthogonal projector (channels, channels) that removes ``vectors``."""
    removed = split_space(vectors)[0]
    return np.eye(vectors.shape[1]) - removed.T @ removed


def is_few(rank: int, n_directions: int) -> bool:
    """Tell whether a rank is so low that it must come from few sources, not from cleaning."""
    return rank < min(_FEW_DIRECTIONS, n_directions / 2)


def estimate_rank(eigenvalues: np.ndarray) -> int:
    """Count the eigenvalues (descending) of a covariance that are more than rounding error."""
    rank = int(np.sum(eigenvalues > _NULL_EIGENVALUE * eigenvalues.max(initial=0)))
    for count in range(1, rank):
        cliff = eigenvalues[count - 1] > _CLIFF * eigenvalues[count]
        if cliff and not is_few(count, len(eigenvalues)):
            return count
    return rank


def type_scales(cov: np.ndarray, types: np.ndarray) -> np.ndarray:
    """Return, for each channel, the root mean variance of the channels of its type."""
    scales = np.ones(len(cov))
    for kind in np.unique(types):
        scales[types == kind] = np.sqrt(max(np.diag(cov)[types == kind].mean(), 0)) or 1.0
    return scales


def principal_rows(operator: np.ndarray, cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rotate ``operator`` (n, channels) onto the principal axes of ``cov`` seen through it.

    Returns the rotated operator and the variance along each of its rows, largest first. The
    sign of a row depends on neither the order of the channels nor the given basis.
    """
    variances, axes = eigh_descending(operator @ cov @ operator.T)
    rows = axes.T @ operator
    return rows * peak_signs(rows)[:, None], variances


def peak_signs(rows: np.ndarray) -> np.ndarray:
    """Return the sign of the entry of largest magnitude in each row."""
    peaks = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)[:, 0]
    return np.where(peaks < 0, -1.0, 1.0)


def whiten(operator: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """Return rows in the span of ``operator`` that whiten ``cov``, less its null directions."""
    rows, variances = principal_rows(operator, cov)
    rank = estimate_rank(variances)
    return rows[:rank] / np.sqrt(variances[:rank, None])


def inverse_root(cov: np.ndarray, loading: float) -> np.ndarray:
    """Return the symmetric ``(C + loading I)^(-1/2)``; null directions get a tiny variance."""
    values, vectors = eigh_descending(cov)
    return (vectors / np.sqrt(np.maximum(values + loading, 1e-12 * values[0]))) @ vectors.T


def regression_patterns(filters: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """Return the patterns ``A = C Fᵀ (F C Fᵀ)⁻¹`` of ``filters``, as (components, channels)."""
    cross = filters @ cov
    return np.linalg.solve(cross @ filters.T, cross)
