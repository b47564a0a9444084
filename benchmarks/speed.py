"""Time against MNE, as ratios measured in one run, with one thread on both sides."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_srcica import SourceSpaceICA
from mne_srcica.estimators.shared.peaks import locate_dipoles
from mne_srcica.inputs.model.problem import Setup

from . import common, peers
from .common import Plan

_PICARD_SCRIPT = """
import sys, mne
raw = mne.io.read_raw(sys.argv[1], preload=True).filter(1, 45)
mne.preprocessing.ICA(method="picard", rng=int(sys.argv[2])).fit(raw)
"""
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_N_LOCATED = 4  # fit_dipole takes seconds for each


def _clock() -> float:
    """Return the processor time of this process and its finished children."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def seconds(works: Iterable[Callable[[], object]]) -> float:
    """Return the median processor time of ``works``, which other jobs hardly change."""
    times = []
    for work in works:
        start = _clock()
        work()
        times.append(_clock() - start)
    return float(np.median(times))


def _in_turn(ours: Callable, theirs: Callable, seeds: range) -> np.ndarray:
    """Return both median times; they alternate, so that a busy spell slows both."""
    times = [[seconds([partial(work, seed)]) for work in (ours, theirs)] for seed in seeds]
    return np.median(times, axis=0)


def whole_fit(
    raw: mne.io.BaseRaw, forward: mne.Forward | None, n_components: int | None
) -> SourceSpaceICA:
    """Fit, and get the maps, the dipoles and the brain sources."""
    model = SourceSpaceICA(forward, n_components, random_state=0).fit(raw)
    model.get_maps()
    model.get_peaks()
    model.get_brain_sources()
    return model


def _python(*args: object) -> None:
    """Run a new Python, which keeps its bytecode as an installed package does."""
    env = os.environ | dict.fromkeys(_THREADS, "1") | {"PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run([sys.executable, *map(str, args)], env=env, check=True, capture_output=True)


def _command(plan: Plan, seeds: range) -> tuple[tuple, pd.DataFrame]:
    """Return the whole command's row, and what else a user of the command waits for."""
    with tempfile.TemporaryDirectory() as name:
        folder, file = Path(name), common.edf_file(1, 2)
        if plan.quick:
            file = folder / "short_raw.fif"
            common.physionet(1, 2).copy().pick(range(0, 64, 4)).crop(0, 10).save(file)
        ours = partial(_python, "-m", "mne_srcica", "run", file, "--out", folder / "out")
        if not plan.quick:
            ours()  # fills the cache
        script = partial(_python, "-c", _PICARD_SCRIPT, file)
        times = _in_turn(partial(ours, "--overwrite", "--seed"), script, seeds)
        row = (
            "mne-srcica run, with its refits and report: 1 min of 64 electrodes",
            times[0],
            "A script that reads, filters and runs Picard",
            times[1],
        )
        size = next(folder.glob("out/*-report.html")).stat().st_size / 1e6
    asked = seconds(partial(_python, "-m", "mne_srcica", "--help") for _ in seeds)
    return row, pd.DataFrame({"Report (MB)": [size], "Time for --help (s)": [asked]})


def _against_mne(plan: Plan, raw: mne.io.BaseRaw, count: int, seeds: range) -> Iterator[tuple]:
    forward = common.eeg_forward()
    patterns = whole_fit(raw, forward, count).patterns_[: min(count // 2, _N_LOCATED)]
    times = _in_turn(
        lambda _: whole_fit(raw, forward, count), partial(peers.sensor_ica, raw, count), seeds
    )
    yield (
        "Fit, maps, origins and positions: 40 components, 4 min of 64 electrodes",
        times[0],
        "Picard alone",
        times[1],
    )
    problem = Setup(forward).read(raw)[1]
    whitened = patterns @ problem.space.whitener.T
    bem = mne.make_sphere_model(common.SPHERE_CENTRE, 0.05) if plan.quick else common.eeg_bem()
    yield (
        f"The dipoles of {len(patterns)} components",
        seconds(partial(locate_dipoles, problem, whitened) for _ in seeds),
        "mne.fit_dipole",
        seconds([partial(peers.fit_dipoles, raw, patterns, forward, bem)]),
    )


def _growth(plan: Plan, raw: mne.io.BaseRaw, count: int, seeds: range) -> pd.DataFrame:
    short, forward = raw.copy().crop(0, raw.times[-1] / 10), common.eeg_forward()
    coarse, fine = (common.eeg_forward(step) for step in ((26, 12) if plan.quick else (10, 4.64)))
    pairs = {
        f"Samples: {short.n_times:,} to {raw.n_times:,}": ((short, forward), (raw, forward)),
        f"Points: {coarse['nsource']:,} to {fine['nsource']:,}": ((short, coarse), (short, fine)),
    }
    rows = [
        (name, *(seconds(partial(whole_fit, *case, count) for _ in seeds) for case in cases))
        for name, cases in pairs.items()
    ]
    table = pd.DataFrame(rows, columns=["Ten times the size", "Small (s)", "Large (s)"])
    return table.assign(Ratio=(table["Large (s)"] / table["Small (s)"]).round(1))


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables."""
    count, seeds = 2 if plan.quick else 40, plan.trials(3)
    raw = mne.concatenate_raws([common.physionet(1, run).copy() for run in (3, 4)])
    raw.crop(0, 10 if plan.quick else 240, include_tmax=False)
    row, waits = _command(plan, seeds)
    rows = [row, *_against_mne(plan, raw, count, seeds)]
    table = pd.DataFrame(rows, columns=["Task", "Ours (s)", "Peer", "Peer (s)"])
    yield "speed", table.assign(Ratio=(table["Peer (s)"] / table["Ours (s)"]).round(1)).round(2)
    yield "speed_command", waits.round(2)
    yield "scaling", _growth(plan, raw, count, seeds).round(2)
