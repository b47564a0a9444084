"""Second-order blind identification: one rotation that diagonalises the lagged covariances."""

from collections.abc import Iterator

import numpy as np

_LONGEST_LAG = 0.3  # seconds


def lagged_covariances(segments: list[np.ndarray], sfreq: float, n_lags: int) -> np.ndarray:
    """Return symmetric covariances (lags, components, components); no lag crosses a segment."""
    longest = min(_LONGEST_LAG * sfreq, max(segment.shape[1] for segment in segments) / 3)
    lags = np.unique(np.linspace(1, max(longest, 1), n_lags).round().astype(int))
    total = np.zeros((len(lags), len(segments[0]), len(segments[0])))
    for segment in segments:
        for index, lag in enumerate(lags):
            total[index] += segment[:, lag:] @ segment[:, :-lag].T
    return (total + total.swapaxes(1, 2)) / (2 * sum(segment.shape[1] for segment in segments))


def second_order_start(lagged: np.ndarray) -> np.ndarray:
    """Return the eigenvectors (rows) of ``Σ R²``: the solution, if the model held exactly."""
    return np.linalg.eigh(np.sum(lagged @ lagged, axis=0))[1].T[::-1].copy()


def _disjoint_pairs(count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield rounds of pairs, as in a tournament: all pairs meet, and none shares an index."""
    seats = np.arange(count + count % 2)
    for _ in range(len(seats) - 1):
        first, second = seats[: len(seats) // 2], seats[::-1][: len(seats) // 2]
        playing = np.maximum(first, second) < count
        yield first[playing], second[playing]
        seats = np.concatenate([seats[:1], np.roll(seats[1:], 1)])


def joint_diagonalize(
    matrices: np.ndarray, start: np.ndarray, max_iter: int, tol: float
) -> tuple[np.ndarray, int, bool]:
    """Maximise the squared diagonals of ``W R Wᵀ`` over rotations ``W``, by Jacobi sweeps.

    It stops when a sweep raises them by less than ``tol²`` of their sum, and returns ``W``, the
    number of sweeps and whether it converged.
    """
    unmixing, matrices = start, start @ matrices @ start.T
    fit = np.sum(np.diagonal(matrices, axis1=1, axis2=2) ** 2)
    for sweep in range(max_iter):
        for p, q in _disjoint_pairs(len(start)):
            on, off = matrices[:, p, p] - matrices[:, q, q], 2 * matrices[:, p, q]
            angle = np.arctan2(2 * np.sum(on * off, axis=0), np.sum(on**2 - off**2, axis=0)) / 4
            rotation = np.eye(len(start))
            rotation[p, p] = rotation[q, q] = np.cos(angle)
            rotation[p, q], rotation[q, p] = np.sin(angle), -np.sin(angle)
            unmixing, matrices = rotation @ unmixing, rotation @ matrices @ rotation.T
        previous, fit = fit, np.sum(np.diagonal(matrices, axis1=1, axis2=2) ** 2)
        if fit - previous <= tol**2 * fit:
            return unmixing, sweep + 1, True
    return unmixing, max_iter, False
