"""Component maps: a sheet of many, or one on MRI slices."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..anatomy.frames import TEMPLATE_SUBJECT
from ..anatomy.head import rasterize
from ..anatomy.template_files import get_template_subjects_dir
from ..core.checks import check_number
from .common import finish, given_axes, one_axes
from .projection import COLORMAP
from .view import ComponentView

_DIPOLE = {"marker": "o", "markersize": 6.5, "color": "#0b2a66", "fillstyle": "none", "mew": 1.4}
_FOOTER = 0.65  # inches


def draw_component(
    ax: Axes, view: ComponentView, index: int, threshold: float, n_views: int
) -> None:
    """Draw a component's map, and its dipole as a ring, which hides no focal map."""
    check_number("threshold", threshold, 0, 0.99)
    view.projection.draw_map(ax, view.sources.maps[:, index], threshold, n_views)
    view.projection.draw_points(ax, view.dipoles(index), n_views, **_DIPOLE)


def draw_colorbar(cax: Axes, threshold: float) -> None:
    """Draw the maps' colour scale, lying down."""
    scale = ScalarMappable(Normalize(100 * threshold, 100), COLORMAP)
    bar = cax.figure.colorbar(scale, cax=cax, orientation="horizontal")
    bar.set_label("Map (% of its peak); ring: fitted dipole", fontsize=8, labelpad=2)
    cax.tick_params(labelsize=7, pad=1)


def plot_sheet(
    view: ComponentView, indices: np.ndarray, threshold: float, axes: Any, show: bool
) -> Figure:
    """Plot the components in a grid of fixed cells, so that sixty are as legible as three."""
    if not len(indices):
        raise ValueError("picks is empty. Name at least one component.")
    n_views = 3 if len(indices) <= 8 else 2
    if axes is None:
        n_columns = min(int(np.ceil(np.sqrt(len(indices) / (n_views - 0.5) * 1.3))), 6)
        n_rows = -(-len(indices) // n_columns)
        width, height = n_columns * (1.35 * n_views + 0.15), 1.85 * n_rows + _FOOTER
        figure = plt.figure(figsize=(width, height))
        margins = {
            "left": 0.005,
            "right": 0.995,
            "top": 1 - 0.4 / height,
            "bottom": _FOOTER / height,
        }
        grid = figure.add_gridspec(n_rows, n_columns, wspace=0.05, hspace=0.3, **margins)
        cells = [figure.add_subplot(grid[cell]) for cell in range(len(indices))]
        bar = figure.add_axes((0.5 - 1.2 / width, 0.42 / height, 2.4 / width, 0.1 / height))
    else:
        cells = given_axes(axes, len(indices))
        bar = cells[-1].inset_axes((0.2, -0.08, 0.6, 0.05))
    for ax, index in zip(cells, indices, strict=True):
        draw_component(ax, view, index, threshold, n_views)
        view.label(ax, index)
    draw_colorbar(bar, threshold)
    return finish(cells[0], show)


def plot_slices(view: ComponentView, index: int, threshold: float, axes: Any, show: bool) -> Figure:
    """Plot one component on slices of the template's MRI, through its dipole."""
    from nilearn.plotting import plot_stat_map

    check_number("threshold", threshold, 0, 0.99)
    ax = one_axes(axes, (9, 3.6))
    if axes is None:
        ax.figure.set_layout_engine("none")  # type: ignore[union-attr]
        ax.set_position((0.01, 0.02, 0.94, 0.84))
    values, head = view.sources.maps[:, index], view.sources.head
    image = rasterize(head.to_mni(head.positions), values[:, None], voxel=2.0)
    display = plot_stat_map(
        image.slicer[..., 0],
        get_template_subjects_dir() / TEMPLATE_SUBJECT / "mri" / "T1.mgz",
        cut_coords=head.to_mni(view.dipoles(index))[0].round(),
        threshold=threshold * values.max(),
        vmin=threshold * values.max(),
        vmax=values.max(),
        cmap=COLORMAP,
        transparency=0.75,
        black_bg=False,
        dim=0,
        axes=ax,
    )
    display.frame_axes.figure.axes[-1].set_title(view.sources.map_units, fontsize=8)
    place: dict[str, Any] = {"transform": ax.transAxes, "ha": "center", "clip_on": False}
    ax.text(0.5, 1.09, view.title(index), fontweight="bold", fontsize=12, **place)
    ax.text(0.5, 1.02, view.details(index), fontsize=10, **place)
    return finish(ax, show)
