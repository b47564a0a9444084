"""Figures of the selection by region."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..anatomy.head import Head
from .common import ACCENT, MUTED, SECOND, finish, one_axes
from .projection import Projection

_LINE = 0.115  # inches for each region's name
_NAME_SIZE = 6.5


def _length(n_regions: int) -> float:
    return max(_LINE * n_regions + 1.6, 4)


def plot_activity(
    activity: pd.DataFrame, dominant: list[str], units: str, axes: Any, show: bool
) -> Figure:
    """Plot the activity matrix; a ring marks each dominant region's largest component."""
    ax = one_axes(axes, (np.clip(0.12 * activity.shape[1] + 3.5, 6, 12), _length(len(activity))))
    image = ax.imshow(activity, "viridis", aspect="auto", interpolation="nearest", vmin=0)
    ax.figure.colorbar(image, ax=ax, label=f"Parceled activity ({units})", shrink=0.5)
    rows = activity.index.get_indexer(dominant)
    ax.plot(activity.to_numpy()[rows].argmax(axis=1), rows, "o", mfc="none", mec=ACCENT, ms=5)
    ax.set_yticks(range(len(activity)), activity.index, fontsize=_NAME_SIZE)
    for row in rows:
        ax.get_yticklabels()[row].set_color(ACCENT)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Component", title="Activity; dominant regions and components in red")
    return finish(ax, show)


def plot_selection(
    activity: pd.DataFrame, dominant: list[str], share: float, units: str, axes: Any, show: bool
) -> Figure:
    """Plot the regions by their largest activity, with the running share of the sum."""
    largest = activity.max(axis=1).sort_values(ascending=False)
    ax, places = one_axes(axes, (_length(len(largest)), 4.6)), np.arange(len(largest))
    ax.bar(places, largest, color=np.where(largest.index.isin(dominant), ACCENT, MUTED))
    ax.set_xticks(places, largest.index, rotation=90, fontsize=_NAME_SIZE)
    ax.set(
        ylabel=f"Largest activity ({units})", xlim=(-1, len(places)), title="Dominant regions (red)"
    )
    running = ax.twinx()
    running.plot(places, 100 * largest.cumsum() / largest.sum(), color=SECOND)
    running.axhline(100 * share, color=SECOND, linestyle=":")
    running.set_ylabel("Running share (%)", color=SECOND)
    running.set_ylim(0, 102)
    return finish(ax, show)


def plot_spectra(
    pair: pd.DataFrame, common: list[int], units: str, axes: Any, show: bool
) -> Figure:
    """Plot two regions' activities over the components; a dot marks those common to both."""
    ax, places = one_axes(axes, (8, 3.2)), np.arange(pair.shape[1])
    for (name, values), offset, colour in zip(
        pair.iterrows(), (-0.2, 0.2), (ACCENT, SECOND), strict=True
    ):
        ax.bar(places + offset, values, 0.4, color=colour, label=name)
    tops = pair.to_numpy().max(axis=0)
    if common:
        ax.plot(common, tops[common] + 0.05 * tops.max(), "k.", label="Common component")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Component", ylabel=f"Parceled activity ({units})")
    ax.legend(frameon=False)
    return finish(ax, show)


def plot_association(association: pd.DataFrame, axes: Any, show: bool) -> Figure:
    """Plot the association between regions, as a share of the largest."""
    length = _length(len(association))
    ax = one_axes(axes, (length + 1, length))
    values = association.to_numpy() * (1 - np.eye(len(association)))
    image = ax.imshow(
        values / (values.max() or 1), "magma_r", PowerNorm(0.5, 0, 1), interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label="Association (share of the largest)", shrink=0.5)
    ax.set_xticks(range(len(values)), association.columns, rotation=90, fontsize=_NAME_SIZE)
    ax.set_yticks(range(len(values)), association.index, fontsize=_NAME_SIZE)
    ax.set_title("Association between regions")
    return finish(ax, show)


def plot_network(
    head: Head,
    centres: pd.DataFrame,
    links: pd.DataFrame,
    p_threshold: float,
    axes: Any,
    show: bool,
) -> Figure:
    """Plot the links as lines between the regions' ``centres``, which are in the head frame."""
    ax, projection = one_axes(axes, (10, 4.2)), Projection(head)
    projection.draw_brain(ax, 3)
    ax.set_title(f"{len(links)} link(s) with p < {p_threshold:g}; neighbours link by leakage alone")
    if len(links):
        strengths = (links["association"] / links["association"].max()).to_numpy()
        scale = ScalarMappable(Normalize(0, 1), "plasma_r")
        ends = [centres.loc[links[column]].to_numpy() for column in ("region_1", "region_2")]
        nodes = list(dict.fromkeys(links[["region_1", "region_2"]].to_numpy().ravel()))
        projection.draw_points(ax, centres.loc[nodes].to_numpy(), 3, marker="o", color="0.15", ms=9)
        for view in range(3):
            lines = np.stack([projection.place(end, view) for end in ends], axis=1)
            ax.add_collection(
                LineCollection(
                    list(lines),
                    colors=scale.to_rgba(strengths),
                    linewidths=1 + 3 * strengths,
                    zorder=1,
                )
            )
            for number, place in enumerate(
                projection.place(centres.loc[nodes].to_numpy(), view), 1
            ):
                ax.annotate(str(number), place, color="white", fontsize=6, ha="center", va="center")
        key = textwrap.fill("   ".join(f"{i}\u00a0{name}" for i, name in enumerate(nodes, 1)), 150)
        ax.text(0.5, -0.02, key, transform=ax.transAxes, ha="center", va="top", fontsize=7)
        ax.figure.colorbar(scale, ax=ax, label="Association (share of the largest)", shrink=0.6)
    return finish(ax, show)
