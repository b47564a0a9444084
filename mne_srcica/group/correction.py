"""The test of everyone's maps, with all places, regions, times and frequencies as one family."""

import numpy as np
from scipy import sparse

from ..anatomy.nodes import template_nodes
from .design import Design
from .inference import Inference, Tested
from .maps import Maps


def correct(maps: Maps, design: Design, inference: Inference) -> Tested:
    """Test the rows that may be tested. Other places get zeros, and other regions a p of 1.

    A row that is not itself relabelled, as a place between nodes is, gets a mean of the scores of
    rows that are. That cannot pass their largest, so the correction holds for it too.
    """
    layout, tested = maps.layout, maps.tested
    places, to_places, edges = _family(maps)
    if design.correction == "tfce":
        # A response changes its sign from one bank of a fold to the other.
        kind = design.measure.kind
        found, largest = inference.by_tfce(
            maps.read, places, edges, kind == "tfr", kind != "evoked"
        )
        to_rows = layout.with_means(to_places)
    else:
        regions = layout.region_rows[tested[layout.n_places :]]
        found, largest = inference.by_maximum(maps.read, np.append(places, regions))
        to_regions = sparse.eye_array(len(layout.regions), format="csc")[
            :, regions - layout.n_places
        ]
        to_rows = sparse.block_diag([to_places, to_regions], format="csr")
    scores = (to_rows @ found.reshape(len(found), -1) * tested[:, None]).reshape(
        -1, *found.shape[1:]
    )
    shown = np.append(np.flatnonzero(tested[: layout.n_places]), layout.region_rows)
    effect, statistic = np.zeros((2, *scores.shape))
    effect[shown], statistic[shown] = inference.estimate(maps.read, shown)
    return Tested(effect, statistic, scores, inference.p(scores, largest))


def _family(maps: Maps) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """Return the places that are relabelled, every place's weights on them, and their edges."""
    count, tested = maps.layout.n_places, maps.tested[: maps.layout.n_places]
    same = sparse.eye_array(count, format="csr")
    if maps.on_nodes:
        nodes = template_nodes()
        places, edges = nodes.places, nodes.edges
        between = ~np.isin(np.arange(count), places)
        weights = sparse.csr_array(same[:, places] + nodes.to_places * between[:, None])
    else:
        triangles = maps.layout.cortex.triangles
        edges = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2))
        places, edges, weights = np.arange(count), np.unique(edges, axis=0), same
    kept = tested[places]
    weights = weights[:, kept]
    weights = sparse.csr_array(weights / np.maximum(weights.sum(axis=1), 1e-12)[:, None])
    return places[kept], weights, (np.cumsum(kept) - 1)[edges[kept[edges].all(axis=1)]]
