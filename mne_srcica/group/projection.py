"""A person's sources, spread over the template's cortex through their posteriors.

At each place, a person's value is the mean over their sources, weighted by the probability that
the source lies there (Bigdely-Shamlo et al. 2013). No weight depends on the conditions.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist

from ..core.uncertainty import Blur
from ..sources.columns import MNI
from .layout import Layout

SUPPORT_DISTANCE = 20.0  # mm
# Densities are in units of one source that could be anywhere. Where a person's sources have this
# one, their value is halved, so that it is not that of whichever source is least far.
_ABSENT = 0.5
# A weighted mean is level around a source, and highest wherever other sources are farthest. So the
# map of the effect fades with the group's density, if that is below this, and peaks at the source.
_FADED = 30.0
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

    def __init__(self, layout: Layout, smoothing: float) -> None:
        cortex, self.layout = layout.cortex, layout
        self.blur = Blur(cortex.positions, cortex.areas, smoothing)
        evenly = np.where(cortex.areas > 0, cortex.areas / cortex.areas.sum(), 1)
        self.evenly = np.append(evenly, layout.members @ evenly).astype(np.float32)[:, None]
        across = cortex.positions[:, 0]
        self.sides = np.sign(np.append(across, layout.members @ across))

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
        cortex, normals = self.layout.cortex, self.layout.normals
        spread = self.blur(posteriors.toarray().T) * shares.astype(np.float32)
        densities = np.vstack([spread, self.layout.members @ spread]) / self.evenly
        total = densities.sum(axis=1, keepdims=True)
        weights = (densities + is_level * _ABSENT * shares / shares.sum()) / (total + _ABSENT)
        positions, paired = sources[MNI].to_numpy(float), sources["bilateral"].to_numpy(bool)
        if moments is not None:
            mirrored = paired & (self.sides[:, None] * positions[:, 0] < 0)
            weights *= np.where(mirrored, normals @ (moments * _MIRROR).T, normals @ moments.T)
        both = np.vstack([positions, positions[paired] * _MIRROR])
        near = cdist(cortex.positions, both).min(axis=1) <= SUPPORT_DISTANCE
        cover = (total / (total + _FADED))[: len(near), 0]
        return Spread(weights.astype(np.float32), near & (cortex.areas > 0), cover)


def least_support(n_people: int) -> int:
    """Return how many people need a source near a place for it to be tested: a fifth, or two."""
    return max(2, -(-n_people // 5))
