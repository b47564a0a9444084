"""Located components, as the figures need them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..anatomy.head import Head
from .projection import Projection

_ORIGINS = {
    "eye": "eye artefact",
    "muscle": "muscle artefact",
    "channel": "one channel",
    "unclear": "no dipole fits",
}


@dataclass(frozen=True)
class ComponentView:
    """The maps (points, components), their unit, and the table of ``get_peaks``."""

    head: Head
    maps: np.ndarray
    peaks: pd.DataFrame
    units: str

    @cached_property
    def projection(self) -> Projection:
        """The brain that the maps are drawn on."""
        return Projection(self.head)

    def dipoles(self, index: int) -> np.ndarray:
        """Return the head-frame position of a component's dipole, or of its pair: (n, 3)."""
        columns = ["x", "y", "z", "pair_x", "pair_y", "pair_z"]
        positions = self.peaks.loc[index].reindex(columns).to_numpy(float).reshape(2, 3)
        return positions[np.isfinite(positions).all(axis=1)]

    def title(self, index: int) -> str:
        """Return a component's name with its region, or with why it has none."""
        row = self.peaks.loc[index]
        place = _ORIGINS.get(row["origin"]) or row["region"] or ""
        both = " + mirror" if row.get("bilateral") and not row["artifact"] else ""
        return f"ICA{index:03d}  {place}{both}".strip()

    def details(self, index: int) -> str:
        """Return a component's position, fit and variance."""
        row = self.peaks.loc[index]
        if self.head.mri_to_mni is None:
            frame, position = "head", 1000 * row[["x", "y", "z"]]
        else:
            frame, position = "MNI", row[["mni_x", "mni_y", "mni_z"]]
        numbers = ", ".join(str(round(value)) for value in position).replace("-", "−")
        # A voxel-ICA component is built from its position's field, so it always fits.
        fit = "" if "position" in row else f" · fit {row['gof']:.0%}"
        return f"{frame} {numbers} mm{fit} · var {row['variance']:.1%}"
