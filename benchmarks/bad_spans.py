"""Pops planted in real EEG: the alpha that cleaning keeps, and the time that is marked."""

from collections.abc import Iterator

import mne
import numpy as np
import pandas as pd

from mne_srcica import SourceSpaceICA, annotate_bad_spans, prepare_recording

from . import common
from .common import Plan
from .origins_cases import sites

POSTERIOR = ["O1", "O2", "P3", "P4", "Pz"]
_SIZES = (2e-4, 5e-3)  # V


def with_pops(raw: mne.io.BaseRaw, rng: np.random.Generator) -> mne.io.BaseRaw:
    """Return a copy with one to five steps that decay, half of them at the back of the head."""
    raw, times = raw.copy(), raw.times
    for _ in range(rng.integers(1, 6)):
        name = rng.choice(POSTERIOR if rng.random() < 0.5 else raw.ch_names)
        size = rng.choice([-1, 1]) * np.exp(rng.uniform(*np.log(_SIZES)))
        since, decay = times - rng.uniform(1, times[-1] - 3), np.exp(rng.uniform(-3, 0))
        pop = size * (since >= 0) * np.exp(-np.abs(since) / decay)
        raw.apply_function(lambda x, pop=pop: x + pop, [name])
    return raw


def alpha_kept(fitted_on: mne.io.BaseRaw, judged: mne.io.BaseRaw, mark: bool) -> float:
    """Return the posterior alpha power of ``judged`` after cleaning, by a fit of ``fitted_on``."""
    raw = fitted_on.copy().filter(1, 45)
    if mark:
        raw.set_annotations(raw.annotations + annotate_bad_spans(raw))
    cleaned = SourceSpaceICA(random_state=0).fit(raw).clean(judged).set_eeg_reference()
    return (
        cleaned.compute_psd(fmin=8, fmax=13, picks=POSTERIOR, exclude=()).get_data(exclude=()).sum()
    )


def resting(subject: int, run: int) -> mne.io.BaseRaw:
    """Return the first minute of a PhysioNet run, neither filtered nor marked."""
    raw = prepare_recording(common.edf_file(subject, run), l_freq=None, h_freq=None)
    return raw.set_annotations(None).crop(0, 60, include_tmax=False).load_data()


def _pops(plan: Plan) -> pd.DataFrame:
    rows = []
    for count in (19,) if plan.quick else (19, 32, 64):
        shares = []
        for trial in plan.trials(6):
            subject = ((1, 2, 3) if plan.tuning else (4, 26, 79))[trial % 3]
            whole = resting(subject, 2 - trial // 3).pick(sites(count))
            judged = whole.copy().filter(1, 45)
            without = alpha_kept(whole, judged, mark=True)
            for repeat in plan.trials(2):
                popped = with_pops(whole, plan.rng(count, trial, repeat))
                shares.append([alpha_kept(popped, judged, mark) / without for mark in (0, 1)])
        for label, own in zip(("not marked", "marked"), np.transpose(shares), strict=True):
            enough = f"{np.sum(own >= 0.9)} of {len(own)}"
            rows.append((count, label, f"{np.median(own):.0%}", f"{own.min():.0%}", enough))
    return pd.DataFrame(rows, columns=["Electrodes", "Pops", "Median", "Least", "90 % or more"])


def _marked(plan: Plan) -> pd.DataFrame:
    folder, rows = common.data_folder(), []
    sets = {
        "PhysioNet, rest": "MNE-eegbci-data/**/*R0[12].edf",
        "PhysioNet, movement": "MNE-eegbci-data/**/*R03.edf",
        "Mental arithmetic": "eegmat/*.edf",
        "EEGLAB": "eeglab/eeglab_data.set",
        "BioSemi": "biosemi32/rest.edf",
    }
    for label, pattern in sets.items():
        shares = []
        for path in sorted(folder.glob(pattern))[: 1 if plan.quick else None]:
            raw = prepare_recording(path, l_freq=None, h_freq=None)
            notes = raw.annotations
            kinds = (["BAD_pop", "BAD_burst"], ["BAD_flat"])
            shares.append(
                [notes.duration[np.isin(notes.description, k)].sum() for k in kinds] / raw.times[-1]
            )
        faults, flat = np.transpose(shares)
        rows.append(
            (label, len(faults), *(f"{x:.1%}" for x in (faults.mean(), faults.max(), flat.mean())))
        )
    columns = ["Recordings", "Count", "Pops and bursts, mean", "Most", "Padding, mean"]
    return pd.DataFrame(rows, columns=columns)


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables."""
    yield "bad_spans_marked", _marked(plan)
    yield "bad_spans_alpha", _pops(plan)
