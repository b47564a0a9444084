"""The sensors on the head, to check their registration by eye."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mne.transforms import apply_trans

from ..anatomy.frames import METRES_TO_MM
from ..anatomy.head import Head
from ..anatomy.mri.person import faceless_scalp, upright
from ..anatomy.registration import UNPLACED, Registration
from ..anatomy.scalp import template_scalp
from .common import ACCENT, MUTED, SECOND, finish, one_axes
from .raster import SIDES, rasterize_mesh

_VIEWS = {"left": "From the left", "top": "From above", "front": "From the front"}
_MARKS = {"top": "LR", "front": "RL"}
_SLOT = 290.0  # mm
_MOST_NAMED = 70
_CHIN = -0.11


def _scalp(head: Head) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray] | None]:
    """Return the affine to the frame that is drawn (mm), and the scalp's mesh there, if any."""
    if head.mri is not None:
        move, (points, triangles) = upright(head.mri), faceless_scalp(head.mri)
        return move @ head.head_to_mri, (apply_trans(move, points), triangles)
    if not (head.is_template or head.src.info.get(UNPLACED)):
        return METRES_TO_MM, None
    scalp = template_scalp()
    above = scalp.triangles[(scalp.vertices[scalp.triangles, 2] > _CHIN).all(axis=1)]
    return METRES_TO_MM @ head.head_to_mri, (1000 * scalp.vertices, above)


def plot_sensors(
    registration: Registration, head: Head, bad: list[str], axes: Any, show: bool
) -> Figure:
    """Plot the sensors on the scalp, or around the source points of a head that has none."""
    ax, names = one_axes(axes, (10.5, 4.1)), np.array(list(registration.sensors))
    to_mm, scalp = _scalp(head)
    sensors = apply_trans(to_mm, np.array(list(registration.sensors.values())))
    brain = apply_trans(to_mm, head.positions)
    middle = brain.mean(axis=0)
    for index, (side, title) in enumerate(_VIEWS.items()):
        frame = np.array(SIDES[side], dtype=float)
        shift = np.array([index * _SLOT, 0]) - frame[:2] @ middle
        if scalp is not None:
            raster = rasterize_mesh(*scalp, side, 0.8)
            (left, bottom), (right, top) = raster.corner + shift + [[0, 0], raster.size]
            extent = (left, right, bottom, top)
            ax.imshow(raster.light, "gray", vmin=0, vmax=1.08, origin="lower", extent=extent)
        else:
            ax.plot(*(brain @ frame[:2].T + shift).T, ".", color=MUTED, markersize=2)
        near = (sensors - middle) @ frame[2] > -25
        places = sensors[near] @ frame[:2].T + shift
        colours = np.where(np.isin(names[near], bad), ACCENT, SECOND)
        ax.scatter(places[:, 0], places[:, 1], s=16, c=colours, edgecolors="white", linewidths=0.4)
        if side == "top" and len(names) <= _MOST_NAMED:
            for name, (x, y) in zip(names[near], places, strict=True):
                ax.text(x, y + 4, name, ha="center", fontsize=5, parse_math=False)
        ax.text(index * _SLOT, 140, title, ha="center", fontsize=9)
        for mark, x in zip(_MARKS.get(side, ""), (-115, 115), strict=False):
            ax.text(index * _SLOT + x, -110, mark, ha="center", fontsize=9, color="0.3")
    note = "; bad sensors are red" if set(bad) & set(names) else ""
    ax.set_title(f"Sensors and {registration.description}{note}", fontsize=10)
    ax.set(xlim=(-_SLOT / 2, _SLOT * (len(_VIEWS) - 0.5)), ylim=(-140, 155), aspect="equal")
    ax.set_axis_off()
    return finish(ax, show)
