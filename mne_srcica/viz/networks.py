"""A group's networks on the cortex."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .common import finish
from .surface import template_surface

_VIEWS = ("left", "top", "back", "right")
_COLORMAP, _LIMITS = "YlOrRd", (0.0, 1.0)


def plot_networks(maps: np.ndarray, table: pd.DataFrame, show: bool) -> Figure:
    """Plot ``maps`` (networks, places) of correlations, with their rows of the table."""
    n_columns = min(len(maps), 2)
    n_rows = -(-len(maps) // n_columns)
    size = (5.2 * n_columns, 1.55 * n_rows + 0.7)
    figure, axes = plt.subplots(
        n_rows, n_columns, figsize=size, squeeze=False, layout="constrained"
    )
    for ax in axes.flat:
        ax.set_axis_off()
    for ax, values, (number, row) in zip(axes.flat, maps, table.iterrows(), strict=False):
        opacity = np.clip(8 * (values / values.max() - 0.45), 0, 1)
        style = {"cmap": _COLORMAP, "limits": _LIMITS, "opacity": opacity}
        template_surface(1.0).draw(ax, _VIEWS, values, **style)
        title = f"Network {number}: {row['region']}"
        if np.isfinite(row["reproducibility"]):
            title += f" (halves agree at r = {row['reproducibility']:.2f})"
        ax.set_title(title, fontsize=9, y=0.97)
    scale = ScalarMappable(Normalize(*_LIMITS), _COLORMAP)
    bar = figure.colorbar(scale, ax=axes, location="bottom", fraction=0.12 / size[1], pad=0.02)
    bar.set_label("Correlation with the network's course", fontsize=8)
    bar.ax.tick_params(labelsize=7)
    return finish(axes[0, 0], show)
