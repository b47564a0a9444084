"""Two labels that can mislead: a deep region, and "brain" for a muscle with a fast peak."""

from collections.abc import Iterator

import mne
import numpy as np
import pandas as pd
from scipy.signal import butter, sosfiltfilt

from mne_srcica import SourceSpaceICA, make_template_forward
from mne_srcica.simulation import Source, correlate, make_waveform, plant_sources

from . import common
from .common import Plan
from .origins_cases import dipole_field, sites

_DEEP = {"Thalamus": (11, -18, 8), "Caudate": (13, 12, 10), "Cerebel": (30, -64, -38)}  # MNI


def _deep(plan: Plan) -> pd.DataFrame:
    real, planted = [], []
    for trial in plan.trials(12):
        raw = common.physionet(1 + trial, 3 if plan.tuning else 7)
        real.append(SourceSpaceICA(random_state=0).fit(raw).get_brain_sources())
        rng, (name, mni) = plan.rng(trial), list(_DEEP.items())[trial % len(_DEEP)]
        place = common.from_mni([np.multiply(mni, [rng.choice([-1, 1]), 1, 1])])
        raw = plan.eeg(trial, 30)
        wave = make_waveform("burst", raw.n_times, 160, rng.uniform(4, 20), rng)
        source = Source(place[0], rng.standard_normal(3), wave, 0.5)
        raw = plant_sources(raw, common.true_forward(place), [source])[0]
        model = SourceSpaceICA(random_state=0).fit(raw)
        row = model.get_peaks("cortex").iloc[[correlate(model.transform(raw), wave).argmax()]]
        planted.append(row.assign(right=row["region"].str.startswith(name, na=False)))
    rows = []
    for label, tables in (("Real EEG", real), ("Planted deep dipoles", planted)):
        table = pd.concat(tables)
        deep = table[table["deep"]]
        placed = deep[deep["placed"]]
        fits = f"{deep['gof'].min():.1%} to {deep['gof'].max():.1%}" if len(deep) else ""
        right = placed["right"].sum() if "right" in placed else ""
        rows.append((label, len(table), len(deep), fits, len(placed), right))
    columns = ["Sources", "Count", "Marked deep", "Their fit", "Given a place", "Rightly named"]
    return pd.DataFrame(rows, columns=columns)


def _fast_sources(raw: mne.io.BaseRaw, rng: np.random.Generator) -> Iterator[tuple]:
    """Yield the kind, field and course of two temporal muscles and two fast rhythms."""
    sensors = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    for name in ("T7", "T8"):
        site = sensors[raw.ch_names.index(name)]
        outward = (site - sensors.mean(axis=0)) / np.linalg.norm(site - sensors.mean(axis=0))
        along = np.cross(outward, rng.standard_normal(3))
        along /= np.linalg.norm(along)
        place = site - rng.uniform(0.008, 0.02) * outward + rng.uniform(0, 0.025) * along
        moment = along if rng.random() < 0.5 else outward + rng.normal(0, 0.5, 3)
        hiss = rng.standard_normal(raw.n_times) * np.resize(
            rng.lognormal(0, 0.7, 60).repeat(160), raw.n_times
        )
        hiss = sosfiltfilt(butter(2, [rng.uniform(25, 40), 60], "band", fs=160, output="sos"), hiss)
        hiss = sosfiltfilt(butter(4, rng.uniform(32, 42), fs=160, output="sos"), hiss)
        yield "Temporal muscle", dipole_field(sensors, place, moment), hiss
    forward = make_template_forward(raw.info)
    gain = forward["sol"]["data"].reshape(len(sensors), -1, 3)
    for place in common.cortical_positions(rng, 2):
        point = np.linalg.norm(forward["source_rr"] - place, axis=1).argmin()
        wave = make_waveform("burst", raw.n_times, 160, rng.uniform(26, 42), rng)
        yield "Cortical rhythm", gain[:, point] @ rng.standard_normal(3), wave


def _fast(plan: Plan) -> pd.DataFrame:
    rows = []
    for trial in plan.trials(24):
        rng, raw = plan.rng(1, trial), plan.eeg(trial).pick(sites((19, 32, 64)[trial % 3]))
        data, sources = raw.get_data(), list(_fast_sources(raw, rng))
        size = np.linalg.norm(data.std(axis=1))
        for _, field, wave in sources:
            data += (
                rng.uniform(0.1, 0.5)
                * size
                * np.outer(field / np.linalg.norm(field), wave / wave.std())
            )
        raw = mne.io.RawArray(data, raw.info)
        model = SourceSpaceICA(random_state=0).fit(raw)
        origins, courses = model.get_peaks()["origin"], model.transform(raw)
        for kind, _, wave in sources:
            if (scores := correlate(courses, wave)).max() > 0.8:
                rows.append((kind, origins[scores.argmax()]))
    found = pd.DataFrame(rows, columns=["Planted", "origin"])
    return pd.crosstab(found["Planted"], found["origin"]).reset_index()


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables."""
    yield "traps_deep", _deep(plan)
    yield "traps_fast", _fast(plan)
