"""Patches of cortex: the points within a distance of a centre, measured along the surface."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

RADII = (10.0, 18.0, 28.0, 40.0)  # mm; every point is also a patch of its own
_CENTRE_SPACING = 8.0  # mm along the surface
_PAIR_LEAST_DISTANCE = 25.0
_PAIR_MISMATCH = 10.0
_CENTRES_AT_A_TIME = 256


@dataclass(frozen=True)
class Patches:
    """The patches of a surface.

    Attributes
    ----------
    centres : array of int, shape (patches,)
        The point in the middle of each.
    radii : array, shape (patches,)
        In millimetres.
    shares : array, shape (patches,)
        The share of the surface that each centre stands for, among the patches of its radius.
    members : sparse array, shape (patches, points)
        One where a point belongs to a patch.
    """

    centres: np.ndarray
    radii: np.ndarray
    shares: np.ndarray
    members: sparse.csr_array

    def at_centres(self, weights: np.ndarray) -> np.ndarray:
        """Sum the ``weights`` (patches, columns) of the patches around each point."""
        count = len(self.centres)
        gather = (np.ones(count, np.float32), self.centres, np.arange(count + 1))
        return sparse.csc_array(gather, shape=self.members.shape[::-1]) @ weights

    def mirrored_pairs(self, positions: np.ndarray) -> np.ndarray:
        """Return the patches (pairs, 2) that face each other across ``x = 0``, left one first."""
        pairs = [np.zeros((0, 2), dtype=int)]
        x = positions[self.centres, 0]
        for radius in RADII:
            left, right = (
                np.flatnonzero((self.radii == radius) & (side * x > _PAIR_LEAST_DISTANCE / 2))
                for side in (-1, 1)
            )
            if len(left) and len(right):
                tree = KDTree(positions[self.centres[right]])
                mismatch, nearest = tree.query(positions[self.centres[left]] * [-1, 1, 1])
                pairs.append(np.stack([left, right[nearest]], axis=1)[mismatch < _PAIR_MISMATCH])
        return np.concatenate(pairs)


def make_patches(positions: np.ndarray, edges: np.ndarray, areas: np.ndarray) -> Patches:
    """Grow patches over a mesh in millimetres. Points of no area belong to none."""
    edges = np.unique(np.sort(edges, axis=1), axis=0)
    lengths = np.linalg.norm(np.subtract(*positions[edges.T]), axis=1)
    graph = sparse.csr_array((lengths, tuple(edges.T)), shape=(len(positions),) * 2)
    graph = graph + graph.T
    points = np.flatnonzero(areas)
    centres = _spread(graph, points)
    nearest = dijkstra(graph, indices=centres, min_only=True, return_predecessors=True)[2]
    cells = np.bincount(nearest[points], areas[points], len(areas))[centres]
    rings: list[list[sparse.csr_array]] = [[] for _ in RADII]
    for start in range(0, len(centres), _CENTRES_AT_A_TIME):
        some = centres[start : start + _CENTRES_AT_A_TIME]
        distances = dijkstra(graph, indices=some, limit=RADII[-1])
        for rows, radius in zip(rings, RADII, strict=True):
            rows.append(sparse.csr_array((distances <= radius) & (areas > 0)))
    alone = sparse.eye_array(len(areas), format="csr")[points]
    members = sparse.vstack([alone, *(block for rows in rings for block in rows)], format="csr")
    return Patches(
        np.concatenate([points, np.tile(centres, len(RADII))]),
        np.concatenate([np.zeros(len(points)), np.repeat(RADII, len(centres))]),
        np.concatenate([areas[points], np.tile(cells, len(RADII))]) / areas.sum(),
        members.astype(np.float32),
    )


def _spread(graph: sparse.csr_array, points: np.ndarray) -> np.ndarray:
    """Choose points so that every other one has a chosen one nearby."""
    covered, chosen = np.zeros(graph.shape[0], dtype=bool), []
    for point in points:
        if not covered[point]:
            chosen.append(point)
            covered |= np.isfinite(dijkstra(graph, indices=point, limit=_CENTRE_SPACING))
    return np.array(chosen)
