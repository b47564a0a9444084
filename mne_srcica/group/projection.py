"""A person's sources, spread over the template's cortex through their posteriors.

At each place, a person's value is the mean over their sources, weighted by the probability that
the source lies there (Bigdely-Shamlo et al. 2013). No weight depends on the conditions.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist

from ..anatomy.atlas import find_source_regions
from ..anatomy.cortex import template_cortex
from ..core.lead_field import unit_rows
from ..core.uncertainty import Blur
from ..estimators.shared.peaks import MNI

SUPPORT_DISTANCE = 20.0  # mm
# Densities are in units of one source that could be anywhere. Where a person's sources have this
# one, their value is halved, so that it is not that of whichever source is least far.
_ABSENT = 0.5
# A weighted mean is level around a source, and highest wherever other sources are farthest. So the
# map of the effect fades with the group's density, if that is below this, and peaks at the source.
_FADED = 30.0
_FEWEST_PLACES = 3  # in a region
_MIRROR = np.array([-1, 1, 1])


@dataclass(frozen=True)
class Spread:
    """A person's ``weights`` (places and then regions, sources), and two values for each place.

    ``supported`` says whether a source is near, and ``cover``, from 0 to 1, how dense they are.
    """

    weights: np.ndarray
    supported: np.ndarray
    cover: np.ndarray


class Projector:
    """Spreads sources over the places of the cortex, and over the regions of an atlas."""

    def __init__(self, smoothing: float, atlas: Any) -> None:
        self.cortex = cortex = template_cortex()
        self.is_cortex = cortex.areas > 0
        self.blur = Blur(cortex.positions, cortex.areas, smoothing)
        found = find_source_regions(cortex.points, atlas)
        own = {
            name: points[self.is_cortex[points]]
            for name, points in zip(found.names, found.points, strict=True)
        }
        own = {name: points for name, points in own.items() if len(points) >= _FEWEST_PLACES}
        if not own:
            raise ValueError(
                "The atlas names no part of the template's cortex. Use one in MNI space."
            )
        self.regions, self.names = list(own), np.full(len(cortex.areas), "", dtype=object)
        members = np.zeros((len(own), len(cortex.areas)), np.float32)
        for row, (name, points) in enumerate(own.items()):
            members[row, points], self.names[points] = 1, name
        self.members = sparse.csr_array(members)
        evenly = np.where(self.is_cortex, cortex.areas / cortex.areas.sum(), 1)
        self.evenly = np.append(evenly, members @ evenly).astype(np.float32)[:, None]
        normals = unit_rows(cortex.normals)
        axes = [main_axis(normals[points], normals[points].mean(axis=0)) for points in own.values()]
        self.normals = np.vstack([normals, axes])
        self.sides = np.sign(np.append(cortex.positions[:, 0], members @ cortex.positions[:, 0]))

    def spread(
        self,
        sources: pd.DataFrame,
        posteriors: sparse.csr_array,
        shares: np.ndarray,
        moments: np.ndarray | None,
        is_level: bool,
    ) -> Spread:
        """Weigh one person's cortical sources, whose recordings have these ``shares``.

        Far from every source, a difference tends to zero, and a level to the person's mean.
        With ``moments`` (sources, 3), the weights give the current along the cortex's outward
        normal, whatever sign the separation gave each source.
        """
        spread = self.blur(posteriors.toarray().T) * shares.astype(np.float32)
        densities = np.vstack([spread, self.members @ spread]) / self.evenly
        total = densities.sum(axis=1, keepdims=True)
        weights = (densities + is_level * _ABSENT * shares / shares.sum()) / (total + _ABSENT)
        positions, paired = sources[MNI].to_numpy(float), sources["bilateral"].to_numpy(bool)
        if moments is not None:
            mirrored = paired & (self.sides[:, None] * positions[:, 0] < 0)
            weights *= np.where(
                mirrored, self.normals @ (moments * _MIRROR).T, self.normals @ moments.T
            )
        both = np.vstack([positions, positions[paired] * _MIRROR])
        near = cdist(self.cortex.positions, both).min(axis=1) <= SUPPORT_DISTANCE
        cover = (total / (total + _FADED))[: len(near), 0]
        return Spread(weights.astype(np.float32), near & self.is_cortex, cover)

    def with_regions(self, counts: np.ndarray) -> np.ndarray:
        """Append each region's largest count to those of the places."""
        return np.append(counts, (self.members * counts).max(axis=1).toarray()).astype(int)


def main_axis(directions: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """Return the axis that fits these directions best, as in MNE's ``mean_flip``."""
    axis = np.linalg.svd(directions, full_matrices=False)[2][0]
    return axis if towards @ axis >= 0 else -axis
