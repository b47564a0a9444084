"""Time against MNE, as ratios measured in one run, with one thread on both sides."""

import time
from collections.abc import Callable, Iterator

import mne
import numpy as np
import pandas as pd

from mne_srcica import SourceSpaceICA
from mne_srcica.estimators.shared.peaks import locate_dipoles
from mne_srcica.inputs.problem import Setup

from . import common, peers
from .common import Plan


def seconds(work: Callable[[], object], repeats: int) -> float:
    """Return the shortest of ``repeats`` runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def whole_fit(raw: mne.io.BaseRaw, forward: mne.Forward, n_components: int) -> SourceSpaceICA:
    """Fit, and get the maps and the peaks."""
    model = SourceSpaceICA(forward, n_components, random_state=0).fit(raw)
    model.get_maps()
    model.get_peaks()
    return model


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables."""
    count, repeats = (2, 1) if plan.quick else (40, 3)
    raw = mne.concatenate_raws([common.physionet(1, run).copy() for run in (3, 4)])
    raw.crop(0, 10 if plan.quick else 240, include_tmax=False)
    forward = common.eeg_forward()
    model = whole_fit(raw, forward, count)
    problem = Setup(forward).read(raw)[1]
    whitened = model.patterns_ @ problem.space.whitener.T
    picard = np.median(
        [
            seconds(lambda seed=seed: peers.sensor_ica(raw, count, seed), 1)
            for seed in range(repeats)
        ]
    )
    rows = [
        (
            "Fit, maps and peaks: 40 components, 4 min of EEG",
            seconds(lambda: whole_fit(raw, forward, count), repeats),
            "MNE's Picard ICA alone",
            picard,
        ),
        (
            "Locating 40 components",
            seconds(lambda: locate_dipoles(problem, whitened), repeats),
            "mne.fit_dipole",
            seconds(lambda: peers.fit_dipoles(raw, model.patterns_, forward, common.eeg_bem()), 1),
        ),
    ]
    table = pd.DataFrame(rows, columns=["Task", "Ours (s)", "Peer", "Peer (s)"])
    yield "speed", table.assign(Ratio=(table["Peer (s)"] / table["Ours (s)"]).round(1)).round(2)

    short = raw.copy().crop(0, raw.times[-1] / 10)
    coarse, fine = (common.eeg_forward(step) for step in ((26, 12) if plan.quick else (10, 4.64)))
    pairs = {
        f"Samples: {short.n_times:,} to {raw.n_times:,}": ((short, forward), (raw, forward)),
        f"Points: {coarse['nsource']:,} to {fine['nsource']:,}": ((short, coarse), (short, fine)),
    }
    rows = [
        (name, *(seconds(lambda case=case: whole_fit(*case, count), repeats) for case in cases))
        for name, cases in pairs.items()
    ]
    table = pd.DataFrame(rows, columns=["Ten times the size", "Small (s)", "Large (s)"])
    yield "scaling", table.assign(Ratio=(table["Large (s)"] / table["Small (s)"]).round(1)).round(2)
