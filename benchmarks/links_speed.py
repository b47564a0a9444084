"""All pairs of regions from five minutes of 64 channels, by us and by mne-connectivity."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne_connectivity import envelope_correlation, spectral_connectivity_epochs

from mne_srcica import SourceSpaceICA

from . import common
from .common import Plan

BAND = {"fmin": 8, "fmax": 13}
_GRANGER_PAIRS = 6  # mne-connectivity is too slow for all, and its time grows with their number


def _timed(function: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return function(), time.process_time() - start


def _segments(raw: mne.io.BaseRaw, seconds: float) -> np.ndarray:
    return mne.make_fixed_length_epochs(raw, seconds).get_data()


def _spectral(courses: mne.io.BaseRaw, pairs: np.ndarray, **options: Any) -> Any:
    members = np.arange(len(courses.ch_names)).reshape(-1, 3)[pairs]
    used, indices = np.unique(members, return_inverse=True)
    return spectral_connectivity_epochs(
        1e9 * _segments(courses, 2)[:, used],
        indices=tuple(indices.reshape(members.shape)),
        sfreq=courses.info["sfreq"],
        mt_bandwidth=2,
        **options,
    )


def their_mim(model: SourceSpaceICA, raw: mne.io.BaseRaw, pairs: np.ndarray) -> np.ndarray:
    """Return mne-connectivity's values for ``pairs`` (2, pairs) of our regions."""
    courses = model.get_region_courses(raw, n_courses=3)
    return _spectral(courses, pairs, method="mim", **BAND).get_data().mean(axis=1)


def their_granger(model: SourceSpaceICA, raw: mne.io.BaseRaw, pairs: np.ndarray) -> np.ndarray:
    """Return the same for the net time-reversed Granger causality."""
    courses, both = model.get_region_courses(raw, n_courses=3), np.hstack([pairs, pairs[::-1]])
    there, back = _spectral(courses, both, method=["gc", "gc_tr"], fmin=0, fmax=45, gc_n_lags=14)
    band = (np.array(there.freqs) >= BAND["fmin"]) & (np.array(there.freqs) <= BAND["fmax"])
    return [1, -1] @ (there.get_data() - back.get_data())[:, band].mean(axis=1).reshape(2, -1)


def their_envelope(model: SourceSpaceICA, raw: mne.io.BaseRaw, pairs: np.ndarray) -> np.ndarray:
    """Return the same for the envelopes, at the full sampling rate."""
    courses = model.get_region_courses(raw).filter(*BAND.values()).apply_hilbert()
    con = envelope_correlation(_segments(courses, 5), absolute=False).combine()
    return con.get_data("dense")[pairs[0], pairs[1], 0]


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the table. Times are of one core, and ours include the test of every pair."""
    runs = [common.physionet(1, run).copy().crop(0, 100, include_tmax=False) for run in (3, 7, 11)]
    raw = runs[0].crop(0, 40) if plan.quick else mne.concatenate_raws(runs)
    model, rows = SourceSpaceICA(None, 8 if plan.quick else None, random_state=0).fit(raw), []
    count = model.get_connectivity(raw.copy().crop(0, 20), "mim", **BAND).n_nodes  # and warms up
    every = np.array(np.triu_indices(count, 1))
    peers = {"mim": their_mim, "granger": their_granger, "envelope": their_envelope}
    for method, theirs in peers.items():
        con, ours = _timed(partial(model.get_connectivity, raw, method, **BAND))
        size = 1 if plan.quick else _GRANGER_PAIRS if method == "granger" else every.shape[1]
        pairs = every[:, :: every.shape[1] // size]
        values, seconds = _timed(partial(theirs, model, raw, pairs))
        seconds *= every.shape[1] / pairs.shape[1]
        error = np.abs(con.get_data("dense")[pairs[0], pairs[1], 0] - values).max()
        rows.append(
            {
                "Method": method,
                "Pairs": every.shape[1],
                "Ours (s)": round(ours, 1),
                "mne-connectivity (s)": float(f"{seconds:.2g}"),
                "Ratio": round(seconds / ours),
                "Largest difference": f"{error:.0e}",
            }
        )
    yield "links_speed", pd.DataFrame(rows)
