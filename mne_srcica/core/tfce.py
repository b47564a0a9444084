"""Threshold-free cluster enhancement (Smith and Nichols 2009), of many maps at once.

A point's score is the sum, over heights ``h`` below its own, of ``extent^½ h² dh``, where the
extent counts the connected points above ``h``. MNE's version takes one map at a time, and is too
slow for thousands of relabellings.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

STEP = 0.25
_EXTENT_POWER, _HEIGHT_POWER = 0.5, 2
_HIGHEST = 50.0  # higher scores count as this one


def lattice_edges(edges: np.ndarray, shape: tuple[int, ...], joined: tuple[int, ...]) -> np.ndarray:
    """Return the neighbours in a flattened (points, ...) array, as (pairs, 2).

    Points are joined by ``edges``, and successive entries along the axes that are ``joined``.
    """
    index = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
    pairs = [(index[edges[:, 0]], index[edges[:, 1]])]
    pairs += [(np.delete(index, -1, axis), np.delete(index, 0, axis)) for axis in joined]
    return np.hstack([[first.ravel(), second.ravel()] for first, second in pairs]).T


def enhance(maps: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the unsigned scores of (maps, points). Points of opposite signs are not joined.

    Going down from the top, each step joins only the clusters that its own edges connect. Going
    up again, a cluster then inherits the score of the one that it became part of.
    """
    levels = np.ceil(np.minimum(np.abs(maps), _HIGHEST) / STEP).astype(np.int16) - 1
    lower = np.minimum(levels[:, edges[:, 0]], levels[:, edges[:, 1]])
    positive = maps > 0
    row, edge = np.nonzero((lower > 0) & (positive[:, edges[:, 0]] == positive[:, edges[:, 1]]))
    points, point_counts = _from_top(levels.ravel(), top := int(levels.max(initial=0)))
    order, edge_counts = _from_top(lower[row, edge], top)
    ranks = np.empty(levels.size, np.int32)
    ranks[points] = np.arange(len(points))
    ends = ranks[(row * maps.shape[1])[order, None] + edges[edge[order]]]

    clusters, steps = np.empty(len(points), np.int32), []
    sizes: np.ndarray = np.zeros(0)
    for step in range(top):
        first, last = point_counts[step : step + 2]
        clusters[first:last] = len(sizes) + np.arange(last - first)
        sizes = np.append(sizes, np.ones(last - first))
        pairs = clusters[ends[slice(*edge_counts[step : step + 2])]]
        graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(sizes),) * 2)
        parents = connected_components(graph, directed=False)[1]
        sizes, clusters[:last] = np.bincount(parents, sizes), parents[clusters[:last]]
        steps.append((parents, sizes**_EXTENT_POWER * ((top - step) * STEP) ** _HEIGHT_POWER))

    scores, inherited = np.zeros(levels.size), np.zeros(len(sizes))
    for step in reversed(range(top)):
        (parents, own), (first, last) = steps[step], point_counts[step : step + 2]
        totals = (inherited + own * STEP)[parents]
        inherited, scores[points[first:last]] = np.split(totals, [len(totals) - (last - first)])
    return scores.reshape(maps.shape)


def _from_top(levels: np.ndarray, top: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the entries above level 0, highest first, and where each level begins among them."""
    above = np.flatnonzero(levels > 0)
    depths = top - levels[above]
    starts = np.cumsum(np.bincount(depths, minlength=top))
    return above[np.argsort(depths, kind="stable")], np.append(0, starts)
