"""A person's own head on slices of their scan, which has lost its face."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from mne.transforms import apply_trans

from ..anatomy.cortex import template_cortex
from ..anatomy.electrodes import sensor_positions
from ..anatomy.mri.building import head_of
from ..anatomy.mri.normalise import CENTRE
from ..anatomy.mri.person import MriHead, faceless_scalp, upright
from ..anatomy.mri.scan import VOXEL, Volume
from .common import finish, given_axes

# The axis that each slice cuts, and where (mm from the middle of the brain).
_CUTS = ((0, -30.0), (0, 6.0), (1, -45.0), (1, 15.0), (2, 0.0), (2, 35.0))
_SIDES = ("PA", "LR", "LR")  # at the left and right edges of a slice across x, y and z
_COLOURS = {
    "Scalp": "#ffd23f",
    "Outer skull": "#4cc9f0",
    "Inner skull": "#ff5a5f",
    "Cortex": "#7ae582",
}
_MARK = "#ff9f1c"
_HALF_WIDTH = 112.0  # mm
_NEAR_SLICE = 8.0  # mm, within which an electrode is drawn


def plot_mri_head(head: MriHead | mne.Forward, *, axes: Any = None, show: bool = True) -> Figure:
    """Draw a head's surfaces on six slices of its scan, to check them by eye.

    The scalp's line should follow the skin, the skull's two lines should lie in the dark band
    around the brain, and the cortex within the brain. The face and the neck are left out.

    Parameters
    ----------
    head : MriHead | mne.Forward
        From :func:`make_mri_head` or :func:`make_mri_forward`. A forward's electrodes are drawn
        too, where they lie near a slice.
    axes : list of Axes | None
        Six axes to draw in.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    own, electrodes = head, np.zeros((0, 3))
    if isinstance(head, mne.Forward) and (own := head_of(head)) is not None:
        points = sensor_positions(head["info"], mne.pick_types(head["info"], eeg=True, exclude=()))
        electrodes = apply_trans(np.linalg.inv(head["mri_head_t"]["trans"]), points)
    if not isinstance(own, MriHead):
        raise TypeError(f"head must come from make_mri_head or make_mri_forward; got {head!r}.")
    panels = _panels(2, 3) if axes is None else given_axes(axes, len(_CUTS))
    move, cortex = upright(own), template_cortex()
    meshes = [faceless_scalp(own)]
    meshes += [(skull, own.triangles) for skull in (own.outer_skull, own.inner_skull)]
    grey = cortex.triangles[(cortex.areas[cortex.triangles] > 0).all(axis=1)]
    meshes.append((own.from_mni(cortex.positions), grey))
    electrodes = apply_trans(move, electrodes)
    for ax, (axis, offset) in zip(panels, _CUTS, strict=True):
        level, plane = CENTRE[axis] + offset, np.arange(3) != axis
        _draw_slice(ax, own, axis, level)
        for (points, triangles), colour in zip(meshes, _COLOURS.values(), strict=True):
            points = apply_trans(move, points)
            lines = _crossings(points, triangles, axis, level)[..., plane]
            ax.add_collection(LineCollection(list(lines), colors=colour, linewidths=0.8))
        near = electrodes[np.abs(electrodes[:, axis] - level) < _NEAR_SLICE]
        ax.plot(*near[:, plane].T, "o", color="white", markersize=3.5)
    keys = [Line2D([], [], color=colour, label=name) for name, colour in _COLOURS.items()]
    keys += [Line2D([], [], color="white", marker="o", ls="", label="Electrodes")][
        : len(electrodes)
    ]
    panels[2].legend(
        handles=keys, loc="lower center", ncols=3, fontsize=7, labelcolor="white", frameon=False
    )
    return finish(panels[0], show)


def plot_on_scan(head: MriHead, places: Mapping[str, tuple[np.ndarray, float]]) -> Figure:
    """Draw three slices through each named position (MRI frame, m), with its radius (mm)."""
    panels = _panels((len(places) + 1) // 2, 3 * min(len(places), 2), 1.9)
    for ax in panels:
        ax.set_axis_off()
    for index, (name, (position, radius)) in enumerate(places.items()):
        point = apply_trans(upright(head), position)
        for axis, ax in enumerate(panels[3 * index : 3 * index + 3]):
            _draw_slice(ax, head, axis, point[axis])
            x, y = np.delete(point, axis)
            ax.plot(x, y, "+", color=_MARK, markersize=6)
            ax.add_patch(Circle((x, y), radius, fill=False, color=_MARK, linewidth=1))
        panels[3 * index].set_title(name, loc="left", fontsize=9, parse_math=False)
    return finish(panels[0], False)


def _panels(rows: int, columns: int, size: float = 3.3) -> list[Axes]:
    shape = (size * columns, (size + 0.1) * rows)
    return list(plt.subplots(rows, columns, figsize=shape, layout="constrained")[1].ravel())


def _draw_slice(ax: Axes, head: MriHead, axis: int, level: float) -> None:
    """Show the picture where the upright head's coordinate ``axis`` is ``level`` (mm)."""
    steps = np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1)
    across, up = (middle + steps for middle in np.delete(CENTRE, axis))
    points = np.insert(np.stack(np.meshgrid(across, up), axis=-1), axis, level, axis=-1)
    in_mri = 1000 * apply_trans(np.linalg.inv(upright(head)), points.reshape(-1, 3))
    grey = Volume(head.picture, head.picture_origin, VOXEL).at(in_mri, 0).reshape(len(up), -1)
    extent = (across[0], across[-1], up[0], up[-1])
    ax.imshow(grey, "gray", vmin=0, vmax=230, origin="lower", extent=extent)
    for x, side in zip((0.04, 0.96), _SIDES[axis], strict=True):
        ax.text(
            x, 0.95, side, color="0.8", fontsize=8, ha="center", va="center", transform=ax.transAxes
        )
    ax.set(xlim=extent[:2], ylim=extent[2:])
    ax.set_axis_off()


def _crossings(points: np.ndarray, triangles: np.ndarray, axis: int, level: float) -> np.ndarray:
    """Return the segments (n, 2, 3) in which a plane cuts a mesh."""
    starts, ends = points[triangles], points[np.roll(triangles, 1, axis=1)]
    crosses = (starts[..., axis] < level) != (ends[..., axis] < level)
    starts, ends = starts[crosses], ends[crosses]
    parts = (level - starts[:, axis]) / (ends[:, axis] - starts[:, axis])
    return (starts + parts[:, None] * (ends - starts)).reshape(-1, 2, 3)
