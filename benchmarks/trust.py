"""Whether the flags and the stability index tell a source from an accident."""

from collections.abc import Iterator

import mne
import pandas as pd

from mne_srcica import SourceSpaceICA
from mne_srcica.origins.weighing import ORIGINS
from mne_srcica.simulation import Source, correlate, make_waveform, plant_sources

from . import common
from .common import Plan


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the table."""
    rows, seconds = [], 10 if plan.quick else 60
    for trial in plan.trials(16):
        raw, rng = plan.eeg(trial, seconds), plan.rng(trial)
        places = common.cortical_positions(rng, 2)
        waves = [
            make_waveform(kind, raw.n_times, 160, rng.uniform(8, 24), rng)
            for kind in ("burst", "steady", "spikes")
        ]
        sources = [
            Source(p, rng.standard_normal(3), w, 0.2) for p, w in zip(places, waves, strict=False)
        ]
        raw, _ = plant_sources(raw, common.true_forward(places), sources)
        data = raw.get_data()
        data[rng.integers(64)] += 2 * data.std() * waves[2]
        raw = mne.io.RawArray(data, raw.info)
        model = SourceSpaceICA(common.eeg_forward(), n_init=5, random_state=trial).fit(raw)
        courses, peaks = model.transform(raw), model.get_peaks()
        frontal = raw.copy().filter(None, 5).get_data(["Fp1", "Fp2"]).mean(axis=0)
        cases = (
            "Planted source",
            "Planted source",
            "Planted noise in one channel",
            "Component most like Fp1 + Fp2 below 5 Hz",
        )
        for case, wave in zip(cases, [*waves, frontal], strict=True):
            scores = correlate(courses, wave)
            if wave is not frontal or scores.max() > 0.8:  # not every run has blinks
                rows.append((case, *peaks.loc[scores.argmax(), ["origin", "stability"]]))
    white = mne.io.RawArray(1e-5 * plan.rng(99).standard_normal(data.shape), raw.info)
    for method in ["spectral"] if plan.quick else ["spectral", "infomax"]:
        model = SourceSpaceICA(common.eeg_forward(), 20, method=method, n_init=5, random_state=0)
        peaks = model.fit(white).get_peaks()[["origin", "stability"]]
        rows += [(f"White noise, by {method}", *row) for row in peaks.to_numpy()]

    found = pd.DataFrame(rows, columns=["Case", "origin", "stability"])
    table = pd.crosstab(found["Case"], found["origin"])
    table = table[[origin for origin in ORIGINS if origin in table]].copy()
    table["Median stability"] = found.groupby("Case")["stability"].median().round(2)
    yield "trust", table.reset_index()
