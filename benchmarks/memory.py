"""Peak memory and time, each task in a process of its own."""

import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from picard import picard
from sklearn.utils.extmath import randomized_svd
from threadpoolctl import threadpool_limits

from mne_srcica import make_template_forward, read_estimator
from mne_srcica.cli import main
from mne_srcica.simulation import (
    Source,
    make_background,
    make_waveform,
    plant_sources,
    score_sources,
)

from . import common
from .common import Plan
from .speed import whole_fit


def _ours(folder: Path, count: int) -> None:
    raw = mne.io.read_raw(folder / "meg_raw.fif", preload=True)
    whole_fit(raw, mne.read_forward_solution(folder / "meg-fwd.fif"), count)


def _assembled(folder: Path, count: int) -> None:
    """Run the same method from MNE's beamformer, a randomised SVD and Picard."""
    raw = mne.io.read_raw(folder / "meg_raw.fif", preload=True)
    forward = mne.read_forward_solution(folder / "meg-fwd.fif")
    filters = mne.beamformer.make_lcmv(
        raw.info,
        forward,
        mne.compute_raw_covariance(raw),
        pick_ori="vector",
        weight_norm="unit-noise-gain",
        reduce_rank=True,
    )
    outputs = mne.beamformer.apply_lcmv_raw(raw, filters).data
    left, sizes, right = randomized_svd(outputs.reshape(-1, raw.n_times), count, random_state=0)
    whitener, unmixing, _ = picard(
        sizes[:, None] * right, ortho=False, extended=True, tol=1e-4, random_state=0
    )
    np.linalg.norm(
        (left @ np.linalg.inv(unmixing @ whitener)).reshape(-1, 3, count), axis=1
    ).argmax(axis=0)


def _command(folder: Path, *options: str) -> None:
    main(["run", str(folder / "long_raw.fif"), "--out", str(folder / "out"), "--quiet", *options])


def _measured(task: Callable, *args: object) -> tuple[float, float, object]:
    mne.set_log_level("error")
    start = time.process_time()
    with threadpool_limits(1):
        result = task(*args)
    # getrusage would report the parent's peak too; this Linux counter starts anew at exec.
    peak = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line
    )
    return time.process_time() - start, int(peak.split()[1]) * 1024 / 1e9, result


def _isolated(task: Callable, *args: object) -> tuple[float, float, object]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, task, *args).result()


def _planted(raw: mne.io.BaseRaw, forward: mne.Forward, rng: np.random.Generator) -> tuple:
    places = ((-0.04, 0.02, 0.08), (0.02, -0.04, 0.07), (0.05, 0.02, 0.05))
    waves = [
        make_waveform(kind, raw.n_times, raw.info["sfreq"], freq, rng)
        for kind, freq in (("burst", 10), ("steady", 20), ("spikes", 10))
    ]
    sources = [
        Source(p, np.cross(p, (0, 1, 0.2)), w, 0.3) for p, w in zip(places, waves, strict=True)
    ]
    return plant_sources(raw, forward, sources)


def _write_long(folder: Path, plan: Plan, rng: np.random.Generator) -> tuple:
    """Write unfiltered MEG at 1 kHz: one stretch, repeated, since only the size matters."""
    info = mne.io.read_info(common.data_folder() / "vectorview/sample_1s_raw_sss.fif")
    info = mne.Info(
        {**mne.pick_info(info, mne.pick_types(info, meg=True)), "sfreq": 1000.0, "proc_history": []}
    )
    cov = mne.read_cov(common.data_folder() / "vectorview/empty_room-cov.fif")
    minutes, seconds = (2, 2) if plan.quick else (60, 60)
    forward = common.meg_forward(16) if plan.quick else make_template_forward(info, spacing=13)
    info = mne.pick_info(info, mne.pick_channels(info["ch_names"], forward.ch_names))
    raw, truth = _planted(make_background(info, seconds, cov, rng), forward, rng)
    sizes = raw.get_data().std(axis=1, keepdims=True)
    drift = 20 * rng.standard_normal(sizes.shape) * np.cos(2 * np.pi * raw.times / seconds)
    hum = rng.standard_normal(sizes.shape) * np.sin(2 * np.pi * 50 * raw.times)
    data = raw.get_data() + sizes * (drift + hum + 0.2 * rng.standard_normal(hum.shape))
    unfiltered = mne.Info({**raw.info, "highpass": 0.0, "lowpass": 330.0})
    mne.io.RawArray(data, unfiltered).save(folder / "part_raw.fif")
    parts = [mne.io.read_raw(folder / "part_raw.fif") for _ in range(minutes)]
    mne.concatenate_raws(parts).set_annotations(None).save(folder / "long_raw.fif")
    return raw, truth


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the table."""
    count, rng = 4 if plan.quick else 40, plan.rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder, forward = Path(name), common.meg_forward(16 if plan.quick else 8)
        _planted(common.meg_background(4 if plan.quick else 120, rng), forward, rng)[0].save(
            folder / "meg_raw.fif"
        )
        forward.save(folder / "meg-fwd.fif")
        case = f"204 gradiometers, {forward['nsource']:,} points, 120 s at 200 Hz"
        measure = _measured if plan.quick else _isolated  # a new process takes seconds to start
        ours, theirs = (np.array(measure(task, folder, count)[:2]) for task in (_ours, _assembled))
        rows = [
            (f"{case}: ours", *ours),
            ("The same from make_lcmv, a randomised SVD and Picard", *theirs),
            ("Ratio", *theirs / ours),
        ]
        raw, truth = _write_long(folder, plan, rng)
        small = ("--forward", str(folder / "meg-fwd.fif"), "--n-components", "4", "--no-report")
        figures = measure(_command, folder, *small * plan.quick)[:2]
        model = read_estimator(folder / "out/long_raw-srcica.h5")
        worst = score_sources(model, raw, truth)["error_mm"].max()
        task = "mne-srcica run on an unfiltered hour of 306 channels at 1 kHz"
        rows.append((f"{task} (largest error {worst:.1f} mm)", *figures))
    yield "memory", pd.DataFrame(rows, columns=["Task", "Time (s)", "Peak memory (GB)"]).round(2)
