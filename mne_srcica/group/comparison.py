"""The result of a comparison."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from ..anatomy.cortex import template_cortex
from ..core.checks import check_number, check_option, find_name
from ..estimators.shared.peaks import MNI
from .design import Design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALPHA = 0.05


@dataclass(frozen=True)
class Maps:
    """Statistics as (places and then regions, frequencies, times), with each row's support.

    ``p`` is that of ``pooled``, a t whose variance is pooled over the times. ``cover`` says how
    dense the group's sources are at each place.
    """

    effect: np.ndarray
    t: np.ndarray
    pooled: np.ndarray
    p: np.ndarray
    support: np.ndarray
    tested: np.ndarray
    cover: np.ndarray
    times: np.ndarray

    @cached_property
    def faded(self) -> np.ndarray:
        """The places' effect: whole at its peak, and faded where sources are sparser than there."""
        effect = self.effect[: len(self.cover)]
        peak = np.argmax(np.abs(effect).max(axis=(1, 2)) * self.cover)
        return effect * (self.cover / np.maximum(self.cover, self.cover[peak] or 1))[:, None, None]


class GroupComparison:
    """What :meth:`GroupSources.compare` found; see :ref:`group-result`.

    Attributes
    ----------
    effect, t, p : mne.SourceEstimate
        On fsaverage. ``p`` is two-sided, and corrected for all places, regions, times and
        frequencies. A place with too little support has an effect and a t of 0, and a p of 1.
        Away from its peak, ``effect`` fades where the group's sources are sparser than there.
        For ``measure="tfr"``, each is a dict of frequency to source estimate.
    n_subjects : mne.SourceEstimate
        The number of people with a brain source within 20 mm of each place.
    regions : pandas.DataFrame
        ``effect``, ``t``, ``p`` and ``n_subjects`` by region. Over time, they are those of the
        ``time`` and ``freq`` with the smallest p.
    values : pandas.DataFrame
        People by regions. Over time, the columns are (region, time) or (region, freq, time).
    subjects : pandas.DataFrame
        Each person's numbers of recordings, sources and trials, and any group.
    left_out : dict
        Why each recording that gave nothing was left out.
    n_permutations : int
        The number of relabellings, the true one included.
    """

    def __init__(
        self,
        design: Design,
        maps: Maps,
        names: np.ndarray,
        regions: list[str],
        values: np.ndarray,
        subjects: pd.DataFrame,
        left_out: dict[str, str],
        n_permutations: int,
    ) -> None:
        self._design, self._maps, self._names, self._regions = design, maps, names, regions
        self.subjects, self.left_out, self.n_permutations = subjects, left_out, n_permutations
        self.effect, self.t, self.p = map(self._estimates, (maps.faded, maps.t, maps.p))
        self.n_subjects = template_cortex().make_stc(maps.support[: len(names), None].astype(float))
        axes = {"region": regions} | {key: x for key, x in self._axes.items() if x is not None}
        columns = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        self.values = pd.DataFrame(
            values.reshape(len(values), -1),
            subjects.index,
            columns if len(axes) > 1 else pd.Index(regions, name="region"),
        )
        rows = [
            self._row(row, *self._strongest(row)) for row in range(len(names), len(maps.effect))
        ]
        self.regions = pd.DataFrame(rows, pd.Index(regions, name="region"))

    @property
    def unit(self) -> str:
        """The unit of ``effect`` and ``values``."""
        return self._design.measure.unit

    @property
    def _shown(self) -> tuple[float, str]:
        """The factor and the unit in which people read the effect."""
        return (1e9, "nAm") if self.unit == "A·m" else (1.0, self.unit)

    @property
    def times(self) -> np.ndarray | None:
        """The times (s), if the result has any."""
        return self._maps.times.round(6) if self._design.measure.over_time else None

    @property
    def freqs(self) -> np.ndarray | None:
        """The frequencies (Hz), if the result has any."""
        return self._design.measure.freqs

    @cached_property
    def _axes(self) -> dict[str, np.ndarray | None]:
        return {"freq": self.freqs, "time": self.times}

    def _estimates(self, values: np.ndarray) -> Any:
        times, cortex = self._maps.times, template_cortex()
        step = times[1] - times[0] if len(times) > 1 else 1.0
        places = values[: len(self._names)].swapaxes(0, 1)
        stcs: list[mne.SourceEstimate] = [cortex.make_stc(x.copy(), times[0], step) for x in places]
        return stcs[0] if self.freqs is None else dict(zip(self.freqs.tolist(), stcs, strict=True))

    def _strongest(self, rows: Any) -> tuple[int, int]:
        """Return the frequency and the time of the smallest p in these rows."""
        t = np.abs(self._maps.pooled[rows])
        freq, time = np.unravel_index(t.argmax(), t.shape)[-2:]
        return int(freq), int(time)

    def _row(self, row: int, freq: int, time: int) -> dict[str, Any]:
        maps = self._maps
        found = {key: getattr(maps, key)[row, freq, time] for key in ("effect", "t", "p")}
        cells = zip(self._axes.items(), (freq, time), strict=True)
        when = {key: axis[index] for (key, axis), index in cells if axis is not None}
        return found | {"n_subjects": maps.support[row]} | when

    def get_peaks(self) -> pd.DataFrame:
        """Return where the effect and t are lowest and highest.

        The peak of t tends to lie deeper than that of the effect, so report both.

        Returns
        -------
        peaks : pandas.DataFrame
            A row each for the lowest and the highest ``effect`` and ``t``, with its place in MNI
            (mm), its region, and the columns of ``regions``. The effect is not faded.
        """
        places, positions = np.flatnonzero(self._tested), template_cortex().positions
        rows = {}
        for key, values in (("effect", self._maps.faded[places]), ("t", self._maps.t[places])):
            for end, index in (("lowest", values.argmin()), ("highest", values.argmax())):
                row, freq, time = map(int, np.unravel_index(index, values.shape))
                where = dict(zip(MNI, positions[places[row]], strict=True))
                where["region"] = self._names[places[row]]
                rows[f"{end} {key}"] = where | self._row(places[row], freq, time)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("peak")

    def plot(
        self,
        kind: str = "effect",
        *,
        time: float | None = None,
        freq: float | None = None,
        alpha: float = ALPHA,
        limit: float | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Plot a map on the cortex, with a line around what is significant.

        Places that too few people support stay grey.

        Parameters
        ----------
        kind : "effect" | "t"
            The map.
        time, freq : float | None
            The time (s) and frequency (Hz), if the result has any. By default they are those of
            the smallest p.
        alpha : float
            The corrected p below which a place is marked.
        limit : float | None
            The end of the colour scale, in its unit; by default the largest absolute value.
        axes : Axes | None
            One axes, for all six views.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ..viz.group_effect import plot_effect

        check_option("kind", kind, ("effect", "t"))
        check_number("alpha", alpha, 0, 1)
        if limit is not None:
            check_number("limit", limit, above=True)
        cell = slice(len(self._names)), *self._cell(freq, time)
        (scale, unit), significant = self._shown, self._maps.p[cell] < alpha
        where = "".join(
            f", at {axis[index]:.3g} {name}"
            for axis, index, name in zip(self._axes.values(), cell[1:], ("Hz", "s"), strict=True)
            if axis is not None
        )
        marked = "Black line: corrected" if significant.any() else "No place has a corrected"
        texts = (
            f"{self._design.title}\n{self._design.measure.description}{where}",
            "t" if kind == "t" else f"Effect ({unit})",
            f"{len(self.subjects)} people. {marked} p < {alpha:g}. "
            "Grey: too few people have a source nearby.",
        )
        values = self._maps.t[cell] if kind == "t" else scale * self._maps.faded[cell]
        return plot_effect(values, self._tested, significant, limit, texts, axes, show)

    def _cell(self, freq: float | None, time: float | None) -> tuple[int, int]:
        """Return the indices nearest to these; for None, that of the smallest p."""
        t = np.abs(self._maps.pooled[: len(self._names)]).max(axis=0)
        for number, (key, wanted) in enumerate((("freq", freq), ("time", time))):
            if wanted is None:
                continue
            if (axis := self._axes[key]) is None:
                raise ValueError(f"This result has no {key} axis. Leave out {key}.")
            slack = np.ptp(axis) / len(axis) / 2 + 1e-6
            check_number(key, wanted, axis[0] - slack, axis[-1] + slack)
            np.moveaxis(t, number, 0)[np.arange(len(axis)) != np.abs(axis - wanted).argmin()] = -1
        row, column = np.unravel_index(t.argmax(), t.shape)
        return int(row), int(column)

    def plot_region(
        self, region: str, *, alpha: float = ALPHA, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Plot one region: each person's value, or the effect over time and frequency.

        Bars and bands are standard errors across people.

        Parameters
        ----------
        region : str
            A row of ``regions``.
        alpha : float
            The corrected p below which a time is marked.
        axes : Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ..viz import group_effect

        check_number("alpha", alpha, 0, 1)
        index = find_name("region", region, self._regions)
        row, name, design = len(self._names) + index, self._regions[index], self._design
        (scale, unit), significant = self._shown, self._maps.p[row] < alpha
        if self.freqs is not None and self.times is not None:
            effect = pd.DataFrame(self._maps.effect[row], self.freqs, self.times)
            title = f"{name}: {design.title}"
            return group_effect.plot_tfr(effect, significant, title, "Effect (dB)", axes, show)
        values = scale * self.values[name].to_numpy()
        samples = {design.title: values}
        if design.labels is not None:
            samples = {key: values[self.subjects["group"] == key] for key in design.names}
        label = f"{'Effect' if design.labels is None else design.within} ({unit})"
        axis = self.freqs if self.times is None else self.times
        if axis is None:
            t, p = self.regions.loc[name, ["t", "p"]]
            title = f"{name}: t = {t:.1f}, corrected p = {p:.2g}".replace("= -", "= −")
            return group_effect.plot_people(samples, title, label, axes, show)
        unit = "Frequency (Hz)" if self.times is None else "Time (s)"
        marks = pd.Series(significant.ravel(), pd.Index(axis, name=unit))
        return group_effect.plot_course(samples, marks, name, label, axes, show)

    def save_maps(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write the maps, for :func:`mne.read_source_estimate`.

        Parameters
        ----------
        folder : path-like
            Gets ``effect-lh.stc``, ``effect-rh.stc`` and the same for ``t``, ``p`` and
            ``n_subjects``. Over frequencies, the names are like ``effect-8.00Hz-lh.stc``.
        overwrite : bool
            Whether to replace existing files.
        """
        path = Path(folder).expanduser()
        path.mkdir(parents=True, exist_ok=True)
        for name in ("effect", "t", "p", "n_subjects"):
            maps = getattr(self, name)
            for freq, stc in maps.items() if isinstance(maps, dict) else [(None, maps)]:
                stem = name if freq is None else f"{name}-{freq:.2f}Hz"
                stc.save(path / stem, "stc", overwrite=overwrite, verbose="error")

    @property
    def _tested(self) -> np.ndarray:
        return self._maps.tested[: len(self._names)]

    def __repr__(self) -> str:
        return (
            f"<GroupComparison | {self._design.title}, {self._design.measure.kind}, "
            f"{len(self.subjects)} people, least corrected p: {self._maps.p.min():.3g}>"
        )
