"""Located components, as the figures need them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from mne.transforms import apply_trans

from ..anatomy.cortex import own_cortex
from ..anatomy.frames import METRES_TO_MM
from ..sources.columns import PARTNER, POSITION
from ..sources.depth import CANNOT_BE_PLACED
from ..sources.sources import Sources
from .projection import Projection
from .surface import Surface, template_surface

_ORIGINS = {
    "eye": "eye artefact",
    "muscle": "muscle artefact",
    "heart": "heartbeat",
    "line": "mains hum",
    "channel": "one channel",
    "noise": "noise",
    "unclear": "unclear origin",
}


@dataclass(frozen=True)
class CortexView:
    """The posteriors (points, components) on a surface, and the way from the head onto it."""

    surface: Surface
    probabilities: np.ndarray
    to_surface: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class ComponentView:
    """A model's sources, for a figure with ``n_cells`` of them."""

    sources: Sources
    n_cells: int = 1

    @cached_property
    def projection(self) -> Projection:
        """The brain that the maps are drawn on."""
        return Projection(self.sources.head)

    @cached_property
    def cortex(self) -> CortexView | None:
        """The cortex that the posteriors are drawn on, if there is one."""
        head, posterior = self.sources.head, self.sources.posterior
        if posterior is None or self.sources.leading != "cortex":
            return None
        pixel = 0.5 if self.n_cells <= 6 else 1.0
        if head.knows_mni:
            return CortexView(template_surface(pixel), posterior.on_template(head), head.to_mni)
        cortex = own_cortex(head)
        if cortex is None or len(cortex.triangles) < len(cortex.positions):
            return None
        to_mri = partial(apply_trans, METRES_TO_MM @ head.head_to_mri)
        probabilities = posterior.probabilities[: len(cortex.positions)]
        return CortexView(Surface(cortex, pixel), probabilities, to_mri)

    def dipoles(self, index: int) -> np.ndarray:
        """Return the head-frame position of a component's dipole, or of its pair: (n, 3)."""
        return _positions(self.sources.positions("dipole").loc[index])

    def centres(self, index: int) -> np.ndarray:
        """Return a component's best position, or its pair, in the frame of the surface (mm)."""
        assert self.cortex is not None
        return self.cortex.to_surface(_positions(self.sources.table.loc[index]))

    def title(self, index: int) -> str:
        """Return a component's name with its region, or with why it has none."""
        row = self.sources.table.loc[index]
        if row["placed"]:
            place = row["best_region"] or ""
            if np.isfinite(probability := row["best_region_probability"]):
                place += f" ({probability:.0%})"
            place += " + mirror" if row.get("bilateral") else ""
        else:
            place = _ORIGINS.get(row["origin"], "excluded" if row["excluded"] else CANNOT_BE_PLACED)
        return f"ICA{index:03d}  {place}".strip()

    def details(self, index: int) -> str:
        """Return a brain source's position, radius and rhythm, and any component's variance."""
        row, head, parts = self.sources.table.loc[index], self.sources.head, []
        if row["placed"]:
            position = head.as_shown(_positions(row))[0]
            numbers = ", ".join(str(round(value)) for value in position).replace("-", "−")
            radius = f" ± {row['best_radius']:.0f}" if np.isfinite(row["best_radius"]) else ""
            parts.append(f"{'MNI' if head.knows_mni else 'head'} {numbers}{radius} mm")
        if index in self.sources.brain and np.isfinite(row.get("peak_frequency", np.nan)):
            parts.append(f"{row['peak_frequency']:.0f} Hz")
        parts.append(f"var {row['variance']:.1%}")
        return " · ".join(parts + ["user's label"] * (index in self.sources.origins.given))

    def label(self, ax: Axes, index: int) -> None:
        """Write a component's title and details above its cell of a sheet."""
        colour = "black" if index in self.sources.brain else "0.45"
        # A fixed y spares Matplotlib from measuring everything in the axes.
        ax.set_title(self.title(index), fontsize=9, fontweight="bold", color=colour, pad=13, y=1)
        details = self.details(index)
        ax.text(0.5, 1.02, details, transform=ax.transAxes, ha="center", fontsize=7.5, color=colour)


def _positions(row: pd.Series) -> np.ndarray:
    positions = row.reindex(POSITION + PARTNER).to_numpy(float).reshape(2, 3)
    return positions[np.isfinite(positions).all(axis=1)]
