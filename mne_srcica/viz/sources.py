"""Sources on the cortex: where each one's centre may be."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..core.uncertainty import LEVEL
from .common import finish, given_axes
from .view import ComponentView

_COLORMAP = "YlOrRd"
_CENTRE: dict[str, Any] = {
    "marker": "o",
    "markersize": 5,
    "color": "#0b2a66",
    "mec": "white",
    "mew": 0.9,
}
_VIEW_SIZE, _HEADER, _FOOTER = 1.55, 0.42, 0.62  # inches


def draw_source(ax: Axes, view: ComponentView, index: int, n_views: int) -> None:
    """Draw the smallest area that holds 95 % of a component's posterior, and its position."""
    assert view.cortex is not None
    surface, row = view.cortex.surface, view.sources.table.loc[index]
    probabilities = view.cortex.probabilities[:, index]
    if not row["placed"] or row.get("deep", False):
        surface.draw(ax, ["left", "right", "top", "back"][:n_views])
        note = "below the cortex" if row["placed"] else "not placed in the brain"
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85}
        ax.text(0.5, 0.5, note, transform=ax.transAxes, ha="center", fontsize=9, bbox=box)
        return
    density = probabilities / np.maximum(surface.cortex.areas, 1e-9)
    order = np.argsort(-density)
    least = density[order[np.searchsorted(probabilities[order].cumsum(), LEVEL)]]
    views = surface.best_views(density, n_views)
    opacity = np.clip(density / least - 0.5, 0, 1)
    surface.draw(ax, views, density / density.max(), cmap=_COLORMAP, opacity=opacity)
    surface.mark(ax, views, view.centres(index), **_CENTRE)


def draw_source_colorbar(cax: Axes) -> None:
    """Draw the posterior's colour scale, lying down."""
    scale = ScalarMappable(Normalize(0, 100), _COLORMAP)
    bar = cax.figure.colorbar(scale, cax=cax, orientation="horizontal")
    label = "Probability of the centre (% of its peak); the coloured area holds 95 %"
    bar.set_label(label, fontsize=8, labelpad=2)
    cax.tick_params(labelsize=7, pad=1)


def plot_sources(view: ComponentView, indices: np.ndarray, axes: Any, show: bool) -> Figure:
    """Plot each component in a cell of fixed size, from the sides that show it best."""
    if not len(indices):
        ax = plt.subplots(figsize=(5, 1.5))[1] if axes is None else given_axes(axes, 1)[0]
        ax.text(0.5, 0.5, "No component is a brain source.", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return finish(ax, show)
    n_views = 3 if len(indices) <= 2 else 2
    if axes is None:
        n_columns = min(int(np.ceil(np.sqrt(len(indices) / 1.4))), 6)
        n_rows = -(-len(indices) // n_columns)
        cell = np.array([n_views * _VIEW_SIZE + 0.25, _VIEW_SIZE + _HEADER])
        size = cell * [n_columns, n_rows] + [0, _FOOTER]
        figure = plt.figure(figsize=tuple(size))
        cells = []
        for row, column in (divmod(k, n_columns) for k in range(len(indices))):
            corner = cell * [column, n_rows - 1 - row] + [0.125, _FOOTER]
            box = np.concatenate([corner / size, (cell - [0.25, _HEADER]) / size])
            cells.append(figure.add_axes(tuple(box)))
        bar = figure.add_axes((0.5 - 1.2 / size[0], 0.42 / size[1], 2.4 / size[0], 0.1 / size[1]))
    else:
        cells = given_axes(axes, len(indices))
        bar = cells[-1].inset_axes((0.2, -0.08, 0.6, 0.05))
    for ax, index in zip(cells, indices, strict=True):
        draw_source(ax, view, index, n_views)
        view.label(ax, index)
    draw_source_colorbar(bar)
    return finish(cells[0], show)
