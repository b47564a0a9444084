"""From the points of a convex sparse solution to one point for each source.

The convex solution shares a source among neighbouring points, keeps small spurious ones, and draws
correlated sources towards each other. Least squares on few points has none of these faults, and
the convex solution is the start that it needs. ``data`` is (dimensions, columns).
"""

import numpy as np

from .lead_field import LeadField, apply_to_rows, orthonormal

_ADJACENT = 1.8  # grid steps, which reach across a cell's diagonal
_OFF_GRID = 0.003  # of the data: what a source between the grid's points leaves anyway
_SWEEPS, _NEIGHBOURS = 20, 150


def sharpen(
    field: LeadField, data: np.ndarray, points: np.ndarray, sizes: np.ndarray, share: float
) -> np.ndarray:
    """Merge adjacent ``points``, drop those that explain little, and move the rest to fit best.

    A point stays if it halves the residual, or explains ``share`` of what all the points do.
    """
    data = data / np.linalg.norm(data)
    most = max(len(data) // (2 * field.gain.shape[1]), 2)  # more would fit anything
    points = _merge(field, points[np.argsort(-sizes)])[:most]
    settled = False
    while len(points) > 1:
        left = _residual(field, data, points)
        limit = left + _OFF_GRID + min(left, share * (1 - left))
        options = (np.delete(points, index) for index in range(len(points)))
        fewer = min(options, key=lambda option: _residual(field, data, option))
        if _residual(field, data, fewer) < limit:
            points, settled = fewer, False
        elif not settled:
            moved = _relocate(field, data, points)
            points = _merge(field, moved)
            settled = len(points) == len(moved)
        elif _residual(field, data, fewer := _relocate(field, data, fewer)) < limit:
            points, settled = fewer, False
        else:
            return points
    return _relocate(field, data, points)


def _merge(field: LeadField, points: np.ndarray) -> np.ndarray:
    """Drop each point that is adjacent to an earlier one that stays."""
    # The points of a short list of dipoles are no neighbours, however evenly they are spread.
    reach, kept = _ADJACENT * min(field.spacing, 0.012), points[:1]
    for point in points[1:]:
        if np.linalg.norm(field.positions[kept] - field.positions[point], axis=1).min() > reach:
            kept = np.append(kept, point)
    return kept


def _span(field: LeadField, points: np.ndarray) -> np.ndarray:
    rows = field.gain[points].reshape(-1, field.gain.shape[-1])
    return orthonormal(rows) if len(rows) else rows


def _residual(field: LeadField, data: np.ndarray, points: np.ndarray) -> float:
    return 1 - np.sum((_span(field, points) @ data) ** 2)


def _relocate(field: LeadField, data: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Move each point in turn to the neighbour that best explains what the other points leave."""
    points = points.copy()
    for _ in range(_SWEEPS):
        before = points.copy()
        for index, point in enumerate(points):
            rest = np.delete(points, index)
            near = np.setdiff1d(field.nearest(field.positions[[point]], _NEIGHBOURS)[1], rest)
            others = _span(field, rest)
            added = orthonormal(field.gain[near] - field.gain[near] @ others.T @ others)
            points[index] = near[np.sum(apply_to_rows(added, data.T) ** 2, axis=(1, 2)).argmax()]
        if np.array_equal(before, points):
            break
    return points
