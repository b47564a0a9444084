"""Figures as compact data, which the page's script draws when they are first shown."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from markupsafe import Markup

from .page import render

WARM = ("#fed976", "#fd8d3c", "#bd0026")  # as in assets/drawing.js
CREDIBLE_LEVELS = (0.5, 0.8, 0.95)  # as in assets/brain.js
CREDIBLE = {f"{100 * p:.0f} %": c for p, c in zip(CREDIBLE_LEVELS, WARM[::-1], strict=True)}
_LETTERS = {"page": 90, "wide": 56, "card": 42}  # a brain figure's width over its labels' size


def pack_integers(values: np.ndarray, dtype: str) -> dict[str, Any]:
    """Return whole numbers, flat, as text."""
    data = np.ascontiguousarray(values, np.dtype(dtype).newbyteorder("<")).tobytes()
    return {"type": dtype, "bytes": b64encode(data).decode()}


def pack(values: Any, dtype: str = "int8") -> dict[str, Any]:
    """Return values, flat, rounded to the levels of ``dtype`` over their range. NaN is kept."""
    values, limits = np.asarray(values, float), np.iinfo(dtype)
    known = np.isfinite(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    middle, step = (low + high) / 2, (high - low) / (2 * limits.max) or 1.0
    levels = np.where(known, np.round((values - middle) / step), limits.min)
    scale = {"middle": float(f"{middle:.8g}"), "step": float(f"{step:.8g}")}
    return pack_integers(levels, dtype) | scale


def figure(
    kind: str,
    label: str,
    content: Mapping[str, Any],
    caption: str = "",
    legend: Mapping[str, str] | None = None,
) -> Markup:
    """Return a figure for the script's painter ``kind``; a screen reader speaks its ``label``."""
    return render("figure", kind, label, content, caption, legend or {})


@dataclass(frozen=True)
class View:
    """A direction to look from, and the hemisphere that is seen: ``"L"``, ``"R"`` or both."""

    direction: str  # left, right, top, bottom, back or front
    label: str
    hemisphere: str = ""


SEE_THROUGH = (View("left", "Left", "L"), View("top", "Top"), View("right", "Right", "R"))


@dataclass(frozen=True)
class Marker:
    """A dot in or on a mesh. All lengths are in millimetres."""

    position: Sequence[float]
    colour: str
    size: float = 6.0
    label: str = ""  # inside the dot
    note: str = ""  # above it
    title: str = ""  # when the pointer rests on it
    key: str = ""  # the card that it chooses
    radius: float = 0.0  # of a ring; with a key, it shows when the marker is chosen
    hollow: bool = False

    def content(self) -> dict[str, Any]:
        """Return the fields that are set."""
        numbers = {
            "position": [round(float(x), 1) for x in self.position],
            "size": round(float(self.size), 1),
            "radius": round(float(np.nan_to_num(self.radius)), 1),
        }
        return {name: value for name, value in (asdict(self) | numbers).items() if value}


def brain_figure(
    mesh: str,
    label: str,
    markers: Sequence[Marker] = (),
    *,
    views: Sequence[View] = SEE_THROUGH,
    caption: str = "",
    legend: Mapping[str, str] | None = None,
    room: str = "wide",
    **content: Any,
) -> Markup:
    """Return views of the page's ``mesh``, through which the markers show; the last lies on top.

    ``room`` is the whole ``"page"``, the ``"wide"`` side of an explorer or a ``"card"``. With
    ``solid=True``, the mesh hides the markers behind it.
    """
    content |= {
        "mesh": mesh,
        "views": [asdict(view) for view in views],
        "markers": [m.content() for m in markers if np.isfinite(m.position).all()],
        "letters": _LETTERS[room],
    }
    return figure("brain", label, content, caption, legend)


def more_likely(probability: np.ndarray, sizes: np.ndarray | float = 1.0) -> np.ndarray:
    """Return, for each place, the probability of the places that are more likely for their size."""
    order = np.argsort(-probability / np.where(np.greater(sizes, 0), sizes, np.inf))
    shares = probability[order] / probability.sum()
    before = np.empty(len(order))
    before[order] = np.cumsum(shares) - shares
    return before


def probability_figure(
    mesh: str, probability: np.ndarray, areas: np.ndarray, position: Sequence[float]
) -> Markup:
    """Return the smallest parts of the cortex that hold 50, 80 and 95 % of ``probability``.

    The views are those that face ``position`` (mm).
    """
    return brain_figure(
        mesh,
        "Where the source's centre lies on the cortex",
        views=_facing(*position),
        caption="Probability:",
        legend=CREDIBLE,
        room="card",
        values=pack(more_likely(probability, areas)),
        solid=True,
    )


def _facing(x: float, y: float, z: float) -> list[View]:
    """Return both faces of a position's hemisphere, and the nearest view of the whole brain."""
    side, outside, inside = ("L", "left", "right") if x < 0 else ("R", "right", "left")
    nearness = {"top": z - 15, "back": -y - 35, "front": y - 5, "bottom": 15 - z}
    whole = max(nearness, key=lambda direction: nearness[direction])
    return [
        View(outside, f"{outside.capitalize()}, lateral", side),
        View(whole, whole.capitalize()),
        View(inside, f"{outside.capitalize()}, medial", side),
    ]


def curves_figure(
    x: np.ndarray,
    curves: np.ndarray,
    x_label: str,
    y_label: str,
    *,
    mark: float = np.nan,
    width: int = 300,
) -> Markup:
    """Return one curve, or several of which the last stands out, with a line at ``x = mark``.

    ``width`` is 450 for the whole width of a card.
    """
    content = {
        "x": pack(x, "int16"),
        "curves": [pack(curve) for curve in np.atleast_2d(curves)],
        "x_label": x_label,
        "y_label": y_label,
        "mark": float(mark) if x[0] <= mark <= x[-1] else None,
        "width": width,
    }
    return figure("curves", f"{y_label} against {x_label}", content)
