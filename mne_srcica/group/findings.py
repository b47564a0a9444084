"""A finished test on the cortex, and the tables that are read from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..sources.columns import MNI
from . import peaks
from .design import Design
from .inference import Inference, Tested
from .layout import region_near
from .maps import Maps

NO_CLUSTER = "none"
_NAMING_SD = 10.0  # mm; one place's label says too little of a source that is so uncertain


@dataclass(frozen=True, eq=False)
class Findings:
    """A design with everyone's maps and their test. A *cell* is a frequency or band, and a time."""

    design: Design
    inference: Inference
    maps: Maps
    tested: Tested
    times: np.ndarray
    clusters: pd.DataFrame

    @property
    def statistic(self) -> str:
        """``"t"``, or ``"F"`` for an effect among more than two conditions or groups."""
        signed = len(self.design.sides.weights) == self.inference.model.tested.shape[1] == 1
        return "t" if signed else "F"

    @cached_property
    def axes(self) -> dict[str, np.ndarray | None]:
        """The labels of the frequencies or bands, and of the times, where there are any."""
        measure = self.design.measure
        first = (
            {"band": np.array(list(measure.bands))} if measure.bands else {"freq": measure.freqs}
        )
        return first | {"time": self.times.round(6) if measure.over_time else None}

    @cached_property
    def places(self) -> np.ndarray:
        """The places that are tested."""
        return np.flatnonzero(self.maps.tested[: self.maps.layout.n_places])

    @cached_property
    def fading(self) -> np.ndarray:
        """For each place: one at the effect's peak, and less where sources are sparser."""
        cover = self.maps.cover
        peak = np.argmax(np.abs(self.tested.effect[: len(cover)]).max(axis=(1, 2)) * cover)
        return cover / np.maximum(cover, cover[peak] or 1)

    @cached_property
    def faded(self) -> np.ndarray:
        """The places' effect, as it is drawn."""
        return self.tested.effect[: len(self.fading)] * self.fading[:, None, None]

    def strongest_cells(self, tested: Tested, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return rows with the cells of their smallest p; with bands, once for each band."""
        _, n_freqs, n_times = tested.score.shape
        if self.design.measure.bands:
            bands = np.repeat(np.arange(n_freqs), len(rows))
            return np.tile(rows, n_freqs), bands, 0 * bands
        untested = ~tested.score[rows].any(axis=(1, 2), keepdims=True)
        scores = np.where(untested, np.abs(tested.statistic[rows]), tested.score[rows])
        return rows, *np.divmod(
            scores.reshape(len(rows), n_freqs * n_times).argmax(axis=1), n_times
        )

    def statistics(
        self, tested: Tested, rows: np.ndarray, freqs: np.ndarray, times: np.ndarray, counts: Any
    ) -> pd.DataFrame:
        """Return the columns that every table starts with."""
        found = {"effect": tested.effect, self.statistic: tested.statistic, "p": tested.p}
        columns = {key: values[rows, freqs, times] for key, values in found.items()}
        cells = zip(self.axes.items(), (freqs, times), strict=True)
        when = {key: axis[index] for (key, axis), index in cells if axis is not None}
        return pd.DataFrame(columns | {"n_subjects": counts} | when)

    def indexed(self, table: pd.DataFrame, title: str, names: Any) -> pd.DataFrame:
        """Index a table by its rows' names; with bands, by the band first."""
        keys = ["band", title] if self.design.measure.bands else title
        return table.assign(**{title: names}).set_index(keys)

    def _table(self, rows: np.ndarray, freqs: np.ndarray, times: np.ndarray) -> pd.DataFrame:
        table = self.statistics(self.tested, rows, freqs, times, self.maps.support[rows])
        unique, which = np.unique(rows, return_inverse=True)
        values = self.maps.read(unique)[:, :, which, freqs, times]
        return table.assign(**self.inference.model.intervals(values))

    def regions(self) -> pd.DataFrame:
        """Return a row for each region."""
        layout = self.maps.layout
        rows, *cells = self.strongest_cells(self.tested, layout.region_rows)
        table = self._table(rows, *cells).assign(tested=self.maps.tested[rows])
        return self.indexed(table, "region", np.array(layout.regions)[rows - layout.n_places])

    def extremes(self) -> pd.DataFrame:
        """Return where the effect and its statistic are lowest and highest."""
        found, ends = {}, {"lowest": -1, "highest": 1} if self.statistic == "t" else {"highest": 1}
        for key, values in (("effect", self.faded), (self.statistic, self.tested.statistic)):
            for end, sign in ends.items():
                signed = sign * values[self.places]
                row, freq, time = map(int, np.unravel_index(signed.argmax(), signed.shape))
                found[f"{end} {key}"] = peaks.Peak(self.places[row], freq, time, sign, self.places)
        located = [self._locate(peak, False) for peak in found.values()]
        return self._peak_table(list(found.values()), located).set_axis(
            pd.Index(list(found), name="peak")
        )

    def significant(self, alpha: float) -> list[peaks.Peak]:
        """Return the few peaks of what is significant, the strongest first."""
        is_evoked, is_apart = self.design.measure.kind == "evoked", bool(self.design.measure.bands)
        count = self.maps.layout.n_places
        passed = self.tested.p[:count] < alpha
        return peaks.find_peaks(self.faded, passed, self.places, not is_evoked, is_apart)

    def significant_peaks(self, alpha: float) -> pd.DataFrame:
        """Return a row for the source of each of those peaks, but for the lobes of earlier ones."""
        positions = self.maps.layout.cortex.positions
        kept: list[peaks.Peak] = []
        located: list[tuple[int, float]] = []
        for peak in self.significant(alpha):
            place, radius = self._locate(peak, self.design.signal == "cleaned")
            earlier = zip(kept, located, strict=True)
            if not any(self._repeats(peak, place, other, at) for other, (at, _) in earlier):
                kept.append(peak)
                located.append((place, radius))
        table, layout = self._peak_table(kept, located), self.maps.layout
        names = pd.Series(layout.names).where(self.maps.tested[: layout.n_places]).to_numpy()
        near = [region_near(positions[place], names, _NAMING_SD) for place, _ in located]
        return table.assign(region=near).rename_axis("peak")

    def _repeats(self, peak: peaks.Peak, place: int, earlier: peaks.Peak, source: int) -> bool:
        """Tell whether a peak, located at ``place``, has the ``source`` of an earlier one."""
        measure, positions = self.design.measure, self.maps.layout.cortex.positions
        if measure.bands and earlier.freq != peak.freq:
            return False
        if np.linalg.norm(positions[place] - positions[source]) < peaks.SAME_SOURCE:
            return measure.kind == "evoked" or earlier.sign == peak.sign
        is_cleaned = self.design.signal == "cleaned"
        return is_cleaned and peaks.is_blur_of(peak, earlier, source, self.maps, self.faded)

    def _locate(self, peak: peaks.Peak, by_source: bool) -> tuple[int, float]:
        maps, model = self.maps, self.inference.model
        if by_source:
            return peaks.locate_source(peak, maps, model)
        return peaks.locate_peak(
            peak, maps, model, self.fading, self.design.measure.kind != "evoked"
        )

    def _peak_table(
        self, found: list[peaks.Peak], located: list[tuple[int, float]]
    ) -> pd.DataFrame:
        """Give each peak's statistics, at the place and with the radius that were ``located``."""
        layout, places = self.maps.layout, [place for place, _ in located]
        cells = np.array([(x.place, x.freq, x.time) for x in found], int).reshape(-1, 3)
        where = pd.DataFrame(layout.cortex.positions[places], columns=MNI)
        table = pd.concat(
            [where.assign(region=layout.names[places]), self._table(*cells.T)], axis=1
        )
        return table.assign(radius=np.array([radius for _, radius in located], float))

    def strongest(self, alpha: float) -> tuple[int, tuple[int, int]]:
        """Return the place and cell of the first significant peak, or else of the smallest p."""
        if found := self.significant(alpha):
            return found[0].place, (found[0].freq, found[0].time)
        scores = self.tested.score[: self.maps.layout.n_places]
        place, freq, time = map(int, np.unravel_index(scores.argmax(), scores.shape))
        return place, (freq, time)

    def contributions(self, row: int, cell: tuple[int, int]) -> pd.DataFrame:
        """Return the part of one row's effect that each cluster carries, and that none does."""
        model, count = self.inference.model, len(self.clusters)
        whole = self.maps.read(np.array([row]), cell)[..., 0, 0]
        if self.design.is_level:
            parts = _parts_of_levels(whole, self.maps.by_cluster(row, cell, count, courses=False))
        else:
            parts = self.maps.by_cluster(row, cell, count, courses=True)
        total, own = model.coefficients(whole), model.coefficients(parts)
        shares = np.sum(own * total, axis=(0, 1)) / max(np.sum(total**2), np.finfo(float).tiny)
        table = self.clusters[["region", *MNI, "n_subjects"]].assign(share=shares)
        table = table.sort_values("share", ascending=False).astype({"n_subjects": "Int64"})
        table = table.reindex(pd.Index([*table.index, NO_CLUSTER], name="cluster", dtype=object))
        table.loc[NO_CLUSTER, "share"] = 1 - shares.sum()
        return table.assign(effect=table["share"] * self.tested.effect[row, *cell])


def _parts_of_levels(levels: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Split how far each person's level (dB) is from the mean, given clusters' shares of power.

    Each part is that cluster's excess of power, and the parts of all that makes up the power would
    add up to the whole difference in dB.
    """
    levels = levels - levels.mean(axis=0, dtype=float)
    logs = levels * np.log(10) / 10
    slopes = np.divide(
        levels, np.expm1(logs), np.full(logs.shape, 10 / np.log(10)), where=logs != 0
    )
    return slopes * (shares * np.exp(logs) - shares.mean(axis=0))
