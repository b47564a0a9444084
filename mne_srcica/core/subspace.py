"""Which directions the components span, without forming the points-by-time matrix."""

import numpy as np

from .whitening import eigh_descending, peak_signs

REDUCTIONS = ("auto", "source", "sensor")
# A direction adds little if the chosen ones leave less than this of its length.
_NEW_DIRECTION = 0.3


def source_directions(weights: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return ``Σ²`` and the directions (rows) of the SVD ``F x = U Σ Vᵀ`` (2016, eq. 14).

    With sphered data ``z`` and ``x = root @ z``, ``F x = M z`` for ``M = F root``. So the
    eigenvectors of the small ``MᵀM`` are the filters that give ``Vᵀ`` from ``z``.
    """
    stacked = weights.reshape(-1, weights.shape[-1])
    values, vectors = eigh_descending(root.T @ (stacked.T @ stacked) @ root)
    return values, vectors.T * peak_signs(vectors.T)[:, None]


def count_for_share(variances: np.ndarray, share: float) -> int:
    """Return how many of the leading ``variances`` are needed to pass ``share`` of their sum."""
    return min(int(np.sum(np.cumsum(variances) <= share * variances.sum())) + 1, len(variances))


def reduce(count: int, reduction: str, source: np.ndarray) -> np.ndarray:
    """Return ``count`` orthonormal rows in the sphered space, whose axes are the sensor PCA.

    The source-space SVD alone can drop a strong focal source, which lights few points, and the
    sensor PCA drops weak ones. ``"auto"`` takes their leading directions in turn.
    """
    sensor = np.eye(source.shape[1])
    if reduction == "source":
        return source[:count]
    if reduction == "sensor" or count == len(sensor):
        return sensor[:count]
    chosen = np.zeros((0, len(sensor)))
    in_turn = np.stack([sensor, source], axis=1).reshape(-1, len(sensor))
    for least in (_NEW_DIRECTION, 1e-3):
        for direction in in_turn:
            rest = direction - (chosen @ direction) @ chosen
            if len(chosen) < count and (length := np.linalg.norm(rest)) > least:
                chosen = np.vstack([chosen, rest / length])
    return chosen


def strongest(count: int, at_sensors: np.ndarray, in_brain: np.ndarray) -> np.ndarray:
    """Return ``count`` components, taking the largest at the sensors and in the brain in turn."""
    in_turn = np.stack([np.argsort(-at_sensors), np.argsort(-in_brain)], axis=1).ravel()
    return np.array(list(dict.fromkeys(in_turn))[:count])
