"""Where the brain sources are: all on one brain, and each with its uncertainty."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from markupsafe import Markup
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from ..estimators.shared.located import LocatedComponents
from . import meshes, page
from .figures import WARM, Marker, View, brain_figure, pack
from .findings import BANDS, NO_PEAK, Findings, band_of

_THRESHOLD = 0.7  # of a map's peak, as in plot_maps
_MOST_POINTS = 400  # of a map
_WHOLE = (View("left", "From the left"), View("top", "Top"), View("back", "Back"))


def colour_of(row: pd.Series) -> str:
    """Return the colour of a source's band."""
    band = band_of(row["peak_frequency"])
    return NO_PEAK if band is None else BANDS[band][1]


def _markers(index: int, row: pd.Series, size: float) -> list[Marker]:
    """Return a source's marker, after that of its mirror image if it has one."""
    first = Marker(
        row[["at_x", "at_y", "at_z"]].to_numpy(float),
        colour_of(row),
        size,
        label=str(index),
        title=f"{row['name']} {row['place'] if pd.notna(row['place']) else ''}".strip(),
        key=str(index),
        radius=row["radius"],
    )
    mirror = row[["mirror_x", "mirror_y", "mirror_z"]].to_numpy(float)
    return [replace(first, position=mirror, hollow=True), first] if row["bilateral"] else [first]


@dataclass(frozen=True)
class Places:
    """Draws the sources of one model."""

    model: LocatedComponents
    findings: Findings

    @cached_property
    def _points(self) -> np.ndarray:
        return apply_trans(self.findings.to_page, self.model._head.positions)

    @cached_property
    def _spacing(self) -> float:
        distances = KDTree(self._points).query(self._points[:: len(self._points) // 200 + 1], 2)[0]
        return round(float(np.clip(np.median(distances[:, 1]), 4, 16)), 1)

    @cached_property
    def _maps(self) -> np.ndarray:
        return self.model.get_maps().data

    def meshes(self) -> Markup:
        """Return the surfaces that the figures draw on."""
        return meshes.template_brain() if self.findings.in_mni else meshes.outline(self._points)

    def overview(self) -> Markup:
        """Return all brain sources in one brain; the stronger ones are larger, and lie on top."""
        sources = self.findings.sources
        sizes = 5.6 + 3 * np.sqrt(sources["variance"] / sources["variance"].max()).fillna(0)
        markers = [
            marker
            for index in sizes.sort_values().index
            for marker in _markers(index, sources.loc[index], sizes[index])
        ]
        found = set(map(band_of, sources["peak_frequency"]))
        legend = {band: colour for band, (_, colour) in BANDS.items() if band in found}
        legend |= {"no peak": NO_PEAK} if legend and None in found else {}
        brain = "the template" if self.findings.in_mni else "the source space, in the head frame"
        ring = " The ring is the 95 % radius." * bool(sources["radius"].notna().any())
        return brain_figure(
            meshes.BRAIN,
            f"{self.findings.headline} on the brain; the table lists them",
            markers,
            caption=f"Seen through {brain}.{ring}",
            legend=legend,
        )

    def of_source(self, index: int) -> Markup:
        """Return a source's probability on the cortex, if it has one, and its map."""
        row = self.findings.table.loc[index]
        return page.tabs({"Map": self._map(index, row)})

    def _map(self, index: int, row: pd.Series) -> Markup:
        shares = self._maps[:, index] / (self._maps[:, index].max() or 1)
        points = np.argsort(-shares)[:_MOST_POINTS]
        points = points[shares[points] >= _THRESHOLD]
        # Where too many points pass the threshold, it rises, and the legend says so.
        lowest = shares[points[-1]] if len(points) == _MOST_POINTS else _THRESHOLD
        cloud = {
            "positions": pack(self._points[points]),
            "values": pack((shares[points] - lowest) / (1 - lowest or 1)),
            "spacing": self._spacing,
        }
        markers = [replace(m, key="", label="", colour="#1d2733") for m in _markers(index, row, 3)]
        return brain_figure(
            meshes.BRAIN,
            "The component's map and its position",
            markers,
            views=_WHOLE,
            caption="Position (dot), and map from",
            legend={f"{100 * lowest:.0f} %": WARM[0], "to its peak": WARM[-1]},
            room="card",
            cloud=cloud,
        )
