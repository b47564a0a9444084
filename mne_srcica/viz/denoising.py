"""Which components an ERP denoiser kept, and why."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .common import ACCENT, MUTED, finish, given_axes

_N_SHOWN = 6


def plot_scores(
    scores: pd.DataFrame,
    threshold: float | None,
    times: np.ndarray,
    averages: np.ndarray,
    weighted: np.ndarray,
    axes: Any,
    show: bool,
) -> Figure:
    """Plot each component's gain and non-Gaussianity, and the averages that matter most."""
    if axes is None:
        panels = plt.subplot_mosaic("ac;bc", figsize=(10, 4.8), layout="constrained")[1]
        axes = [panels[key] for key in "abc"]
    gains, statistics, courses = given_axes(axes, 3)
    colours = np.where(scores["kept"], ACCENT, MUTED)
    gains.bar(scores.index, scores["gain"], color=colours)
    gains.set(ylabel="Gain", ylim=(0, 1.02), title="Share of each average that remains (red: kept)")
    statistics.bar(scores.index, scores["z"], color=colours)
    statistics.set(
        xlabel="Component", ylabel="Anderson-Darling (z)", title="Non-Gaussianity of each average"
    )
    if threshold is not None:
        statistics.axhline(threshold, color="black", linestyle=":")

    shown = scores.sort_values(["share", "z"], ascending=False).index[:_N_SHOWN]
    offsets = -2.0 * np.arange(len(shown))
    for offset, index in zip(offsets, shown, strict=True):
        size = np.abs(averages[index]).max()
        (before,) = courses.plot(times, offset + averages[index] / size, color=MUTED, linewidth=1)
        (after,) = courses.plot(times, offset + weighted[index] / size, color=ACCENT)
    courses.set_yticks(offsets, [f"ICA{i:03d}\n{scores.at[i, 'share']:.0%}" for i in shown])
    courses.set(
        xlabel="Time (s)", ylabel="Component and its share of the response", title="Averages (AU)"
    )
    courses.legend(
        [before, after], ["Plain", "Denoised"], frameon=False, ncols=2, loc="upper right"
    )
    courses.set_ylim(offsets[-1] - 1.2, 2)
    return finish(courses, show)
