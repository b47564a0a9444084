"""Where each component's centre may be, as probabilities over places in the brain."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from ..core.uncertainty import Blur
from .atlas import MAX_LABEL_DISTANCE, Regions, find_source_regions
from .cortex import template_cortex
from .head import Head, Points

_BETWEEN_BRAINS = 5.0  # mm; the SD of where an affine map puts a person's cortex


@dataclass(frozen=True)
class Posterior:
    """The probability of each place, for each component.

    The first places are the points of the cortex, if one is known. The others lie in the deep
    grey matter and the cerebellum, or, with no cortex, all through the source space.

    Attributes
    ----------
    positions : array, shape (places, 3)
        In the head frame (m).
    vertices : list of array
        The vertex numbers of the cortical places, for each hemisphere.
    probabilities : array, shape (places, components)
        Given that the source is on the cortex, and given that it is not: each part sums to one.
    deep : array of bool, shape (components,)
        Which of the two parts holds.
    """

    positions: np.ndarray
    vertices: list[np.ndarray]
    probabilities: np.ndarray
    deep: np.ndarray

    @property
    def n_cortical(self) -> int:
        """The number of places on the cortex."""
        return sum(len(numbers) for numbers in self.vertices)

    @property
    def believed(self) -> np.ndarray:
        """The probabilities, with zeros in the part that does not hold."""
        off_cortex = np.arange(len(self.positions)) >= self.n_cortical
        return self.probabilities * (off_cortex[:, None] == self.deep)

    def points(self, head: Head) -> Points:
        """Return the places as an atlas takes them."""
        counts = [*map(len, self.vertices), len(self.positions) - self.n_cortical]
        numbers = np.concatenate([*self.vertices, np.full(counts[2], -1)])
        sides = np.repeat(["L", "R", ""], counts)
        return Points(
            self.positions, sides, numbers, head.head_to_mri, head.mri_to_mni, head.subject
        )

    def make_stc(self, head: Head) -> mne.SourceEstimate:
        """Return the probabilities on the cortex."""
        data = self.probabilities[: self.n_cortical].astype(float)
        vertices = [numbers.copy() for numbers in self.vertices]
        return mne.SourceEstimate(data / data.sum(axis=0), vertices, 0.0, 1.0, head.subject)

    def regions(
        self,
        head: Head,
        atlas: Any,
        names: dict[int, str] | None = None,
        space: str = "auto",
        max_distance: float = MAX_LABEL_DISTANCE,
    ) -> Regions:
        """Assign the places to the regions of any kind of atlas."""
        return find_source_regions(self.points(head), atlas, names, space, max_distance)

    def by_region(self, regions: Regions) -> pd.DataFrame:
        """Return the probability of each region: components by regions."""
        believed = self.believed.astype(float)
        sums = [believed[points].sum(axis=0) for points in regions.points]
        shares = np.minimum(np.transpose(sums) / believed.sum(axis=0)[:, None], 1)
        table = pd.DataFrame(shares, columns=regions.names)
        return table.rename_axis(index="component", columns="region")

    def on_template(self, head: Head) -> np.ndarray:
        """Return the probabilities (5124, components) on the template's cortex, through MNI."""
        cortex, count = template_cortex(), self.n_cortical or len(self.positions)
        mni = apply_trans(head.head_to_mni, self.positions[:count])
        if mni.shape == cortex.positions.shape and np.allclose(mni, cortex.positions, atol=0.1):
            return self.probabilities[:count]
        grey = np.flatnonzero(cortex.areas)
        moved = np.zeros((len(cortex.areas), self.probabilities.shape[1]), np.float32)
        nearest = grey[KDTree(cortex.positions[grey]).query(mni)[1]]
        np.add.at(moved, nearest, self.probabilities[:count])
        return Blur(cortex.positions, cortex.areas, _BETWEEN_BRAINS)(moved)
