"""The same test at the sensors, as they were recorded: the rival of every result."""

import numpy as np
import pandas as pd

from .findings import Findings
from .maps import Share


class SensorValues:
    """Everyone's values by channel. Channels are matched by name, and EEG by its average."""

    def __init__(self) -> None:
        self.people: list[dict[str, np.ndarray]] = []
        self.types: dict[str, str] = {}

    def add(self, shares: list[Share]) -> None:
        """Take a person's weighted mean over the recordings in which a sensor is good."""
        sums: dict[str, np.ndarray] = {}
        weights: dict[str, float] = {}
        for share in shares:
            names, values = share.readout.sensor_names, share.readout.split(share.values)[1]
            self.types |= dict(zip(names, share.readout.sensor_types, strict=True))
            for name, row in zip(names, values, strict=True):
                sums[name] = sums.get(name, 0) + share.weight * row
                weights[name] = weights.get(name, 0) + share.weight
        self.people.append({x: (sums[x] / weights[x]).astype(np.float32) for x in sums})

    def table(self, findings: Findings) -> pd.DataFrame:
        """Return a row for each channel that half of the people have, tested in those."""
        names, model = list(self.types), findings.inference.model
        absent = np.full_like(next(iter(self.people[0].values())), np.nan)
        values = np.swapaxes([[own.get(x, absent) for x in names] for own in self.people], 1, 2)
        tested = findings.inference.of_features(values, list(self.types.values()))
        rows = np.flatnonzero(~np.isnan(tested.effect).any(axis=(1, 2)))
        present = ~np.isnan(values[:, 0, :, 0, 0])
        rows, freqs, times = findings.strongest_cells(tested, rows)
        table = findings.statistics(tested, rows, freqs, times, present.sum(axis=0)[rows])
        cells = values[:, :, rows, freqs, times]
        columns = {key: np.zeros(len(rows)) for key in model.intervals(cells[..., :0])}
        for kept in np.unique(present[:, rows], axis=1).T:
            own, some = model.among(kept), (kept == present[:, rows].T).all(axis=1)
            assert own is not None
            for key, found in own.intervals(cells[kept][..., some]).items():
                columns[key][some] = found
        table = table.assign(**columns, type=np.array(list(self.types.values()))[rows])
        return findings.indexed(table, "channel", np.array(names)[rows])
