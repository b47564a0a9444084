"""Located components, as the figures need them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from mne.transforms import apply_trans

from ..anatomy.head import Head
from .projection import Projection
from .surface import Surface

_ORIGINS = {
    "eye": "eye artefact",
    "muscle": "muscle artefact",
    "heart": "heartbeat",
    "line": "mains hum",
    "channel": "one channel",
    "noise": "noise",
    "unclear": "unclear origin",
}
_PAIR = ["x", "y", "z", "pair_x", "pair_y", "pair_z"]


@dataclass(frozen=True)
class CortexView:
    """The posteriors (points, components) on a surface, and the affine from the head onto it."""

    surface: Surface
    probabilities: np.ndarray
    to_surface: np.ndarray


@dataclass(frozen=True)
class ComponentView:
    """The maps (points, components), their unit, the best table of peaks, and the dipoles'."""

    head: Head
    maps: np.ndarray
    units: str
    peaks: pd.DataFrame
    fitted_dipoles: pd.DataFrame
    cortex: CortexView | None = None

    @cached_property
    def projection(self) -> Projection:
        """The brain that the maps are drawn on."""
        return Projection(self.head)

    def dipoles(self, index: int) -> np.ndarray:
        """Return the head-frame position of a component's dipole, or of its pair: (n, 3)."""
        return _positions(self.fitted_dipoles.loc[index])

    def centres(self, index: int) -> np.ndarray:
        """Return a component's best position, or its pair, in the frame of the surface (mm)."""
        assert self.cortex is not None
        return apply_trans(self.cortex.to_surface, _positions(self.peaks.loc[index]))

    def title(self, index: int) -> str:
        """Return a component's name with its region, or with why it has none."""
        row = self.peaks.loc[index]
        place = _ORIGINS.get(row["origin"]) or row["region"] or ""
        if not row["artifact"]:
            if np.isfinite(probability := row.get("region_probability", np.nan)):
                place += f" ({probability:.0%})"
            place += " + mirror" if row.get("bilateral") else ""
        return f"ICA{index:03d}  {place}".strip()

    def details(self, index: int) -> str:
        """Return a brain source's position, radius and rhythm, and any component's variance."""
        row, parts = self.peaks.loc[index], []
        if not row["artifact"]:
            if self.head.mri_to_mni is None:
                frame, position = "head", 1000 * row[["x", "y", "z"]]
            else:
                frame, position = "MNI", row[["mni_x", "mni_y", "mni_z"]]
            numbers = ", ".join(str(round(value)) for value in position).replace("-", "−")
            radius = f" ± {row['radius']:.0f}" if np.isfinite(row.get("radius", np.nan)) else ""
            parts.append(f"{frame} {numbers}{radius} mm")
            if np.isfinite(row.get("peak_frequency", np.nan)):
                parts.append(f"{row['peak_frequency']:.0f} Hz")
        return " · ".join([*parts, f"var {row['variance']:.1%}"])

    def label(self, ax: Axes, index: int) -> None:
        """Write a component's title and details above its cell of a sheet."""
        colour = "0.45" if self.peaks.loc[index, "artifact"] else "black"
        # A fixed y spares Matplotlib from measuring everything in the axes.
        ax.set_title(self.title(index), fontsize=9, fontweight="bold", color=colour, pad=13, y=1)
        details = self.details(index)
        ax.text(0.5, 1.02, details, transform=ax.transAxes, ha="center", fontsize=7.5, color=colour)


def _positions(row: pd.Series) -> np.ndarray:
    positions = row.reindex(_PAIR).to_numpy(float).reshape(2, 3)
    return positions[np.isfinite(positions).all(axis=1)]
