"""Sources planted off the grid in real EEG: the 2014 paper's cases, and wrong head models."""

from collections.abc import Iterator
from itertools import product

import mne
import numpy as np
import pandas as pd
from mne.transforms import apply_trans, invert_transform, rotation

from mne_srcica import SourceSpaceICA
from mne_srcica.simulation import Source, make_waveform, plant_sources, score_sources

from . import common, peers
from .common import Plan

KINDS = {"burst": "bursting", "steady": "steady", "spikes": "spikes"}


def _plant(raw, rng, places, kinds, snrs, **head):
    """Plant a source on each group of positions in ``places``."""
    sources = []
    for place, kind, snr in zip(places, kinds, snrs, strict=True):
        waveform = make_waveform(kind, raw.n_times, raw.info["sfreq"], rng.uniform(8, 24), rng)
        sources.append(Source(place, rng.standard_normal(3), waveform, snr))
    return plant_sources(raw, common.true_forward(np.vstack(places), **head), sources)


def _shifted_cap(info: mne.Info, rng: np.random.Generator) -> mne.Info:
    """Tilt the cap by 5° (9 mm) in a random direction, and move each electrode by about 5 mm."""
    info, angle = info.copy(), rng.uniform(0, 2 * np.pi)
    tilt = rotation(*np.radians(5) * np.array([np.cos(angle), np.sin(angle), 0]))
    for ch in info["chs"]:
        moved = apply_trans(tilt, ch["loc"][:3] - common.SPHERE_CENTRE) + common.SPHERE_CENTRE
        ch["loc"][:3] = moved + 0.003 * rng.standard_normal(3)
    return info


def _three(raw, rng, snr=0.1, **head):
    return _plant(raw, rng, common.cortical_positions(rng, 3), KINDS, [snr] * 3, **head)


def _weak(raw, rng):
    return _plant(raw, rng, common.cortical_positions(rng, 1), ["burst"], [0.05])


def _multiple(raw, rng):
    return _plant(raw, rng, common.cortical_positions(rng, 4), ["burst"] * 4, [1, 0.5, 0.25, 0.12])


def _cluster(raw, rng):
    cube = 0.008 * np.array(list(product((-1, 0, 1), repeat=3)))
    return _plant(
        raw, rng, [common.cortical_positions(rng, 1, inset=0.25) + cube], ["burst"], [0.3]
    )


def _bilateral(raw, rng):
    to_mri = invert_transform(common.eeg_forward()["mri_head_t"])
    while (
        abs((mni := 1000 * apply_trans(to_mri, common.cortical_positions(rng, 1, 0.05)[0]))[0]) < 25
    ):
        pass
    place, ori = common.from_mni([mni, mni * [-1, 1, 1]]), rng.standard_normal(3)
    waveform = make_waveform("burst", raw.n_times, raw.info["sfreq"], rng.uniform(8, 24), rng)
    source = Source(place, [ori, ori * [-1, 1, 1]], waveform, 0.3)
    return plant_sources(raw, common.true_forward(place), [source])


CASES = {
    "Three at SNR 0.1": (_three, 16),
    "Weak: one at SNR 0.05": (_weak, 8),
    "Multiple: SNR 1 to 0.12": (_multiple, 4),
    "Cluster of 27, SNR 0.3": (_cluster, 8),
    "Bilateral, correlated, SNR 0.3": (_bilateral, 8),
    "Skull twice as conductive, SNR 0.3": (lambda raw, rng: _three(raw, rng, 0.3, skull=0.012), 4),
    "Shifted electrodes, SNR 0.3": (
        lambda raw, rng: _three(raw, rng, 0.3, info=_shifted_cap(raw.info, rng)),
        4,
    ),
}


def _against_peers(plan: Plan) -> list[dict]:
    rows = []
    for key, (name, (make, count)) in enumerate(list(CASES.items())[: 1 if plan.quick else None]):
        for trial in plan.trials(count):
            raw, truth = make(plan.eeg(trial + key, 6 if plan.quick else 60), plan.rng(key, trial))
            paired = make is _bilateral
            results = peers.run_methods(
                raw, common.eeg_forward(), common.eeg_bem(), truth, None, trial, paired
            )
            cases = (
                [f"{name}: {kind}" for kind in KINDS.values()]
                if make is _three
                else [name] * len(truth)
            )
            for method, found in results.items():
                for case, one, source in zip(cases, found, truth, strict=True):
                    targets = source.pos if paired else np.atleast_2d(source.pos).mean(axis=0)
                    error = peers.error_mm(one, targets)
                    rows.append(
                        {"case": case, "method": method, "error": error, "r": one.correlation}
                    )
    return rows


def _default_alone(plan: Plan) -> pd.DataFrame:
    """Score the default on more trials, beside the best that any spatial filter could do."""
    tables, grid = [], common.eeg_forward()["source_rr"]
    for trial in plan.trials(64):
        raw, truth = _three(plan.eeg(trial, 12 if plan.quick else 60), plan.rng(0, trial))
        model = SourceSpaceICA(common.eeg_forward(), random_state=trial).fit(raw)
        table, data = score_sources(model, raw, truth), raw.get_data().T
        waves = np.array([source.waveform for source in truth]).T
        best = data @ np.linalg.lstsq(data, waves, rcond=1e-8)[0]
        found = model.get_dipoles().pos[table["component"]]
        on_grid = grid[np.linalg.norm(found[:, None] - grid, axis=2).argmin(axis=1)]
        table["on_grid"] = 1000 * np.linalg.norm(on_grid - [source.pos for source in truth], axis=1)
        table["map"] = score_sources(model, raw, truth, "map")["error_mm"]
        tables.append(
            table.assign(Source=list(KINDS.values()), ceiling=best.std(axis=0) / waves.std(axis=0))
        )
    groups = pd.concat(tables).groupby("Source", sort=False)
    medians = groups.median()
    summary = {
        "Error (mm)": medians["error_mm"].round(1),
        "90th percentile": groups["error_mm"].quantile(0.9).round(1),
        "Nearest grid point": medians["on_grid"].round(1),
        "Map peak": medians["map"].round(1),
        "Orientation (°)": medians["angle"].round(1),
        "Correlation": medians["correlation"].round(2),
        "Best possible": medians["ceiling"].round(2),
    }
    return pd.DataFrame(summary).reset_index()


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables."""
    yield "eeg_default", _default_alone(plan)
    rows = _against_peers(plan)
    yield "eeg_error", peers.side_by_side(rows, "error", 1)
    separating = [row for row in rows if row["method"] in (peers.OURS, peers.RECIPE, peers.DIPOLE)]
    yield (
        "eeg_correlation",
        peers.side_by_side(separating, "r", 2).rename(columns={peers.DIPOLE: "MNE's ICA"}),
    )
