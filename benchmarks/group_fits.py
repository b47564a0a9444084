"""Arithmetic against rest in six people, with each recording in turn as the fitted one."""

from collections.abc import Iterator

import mne
import numpy as np
import pandas as pd

from mne_srcica import GroupSources, SourceSpaceICA, annotate_bad_spans, standardize_channels

from . import common
from .common import Plan

_BANDS = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}


def _raw(subject: int, number: int, seconds: float | None) -> mne.io.BaseRaw:
    raw = mne.io.read_raw(common.data_folder() / f"eegmat/Subject{subject:02d}_{number}.edf")
    raw = standardize_channels(raw.crop(0, seconds).load_data()).pick("eeg", exclude="bads")
    return raw.set_annotations(raw.annotations + annotate_bad_spans(raw)).filter(1, 45)


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the agreement of the regions' effects between fits on rest, the task, and both."""
    seconds = 15 if plan.quick else None
    data = {
        f"sub-{subject}": {"rest": _raw(subject, 1, seconds), "task": _raw(subject, 2, seconds)}
        for subject in range(3 if plan.quick else 6)
    }
    effects: dict[str, list[pd.Series]] = {"cleaned": [], "components": []}
    for fitted in (["rest"], ["task"], ["rest", "task"])[: 2 if plan.quick else None]:
        models = {
            name: SourceSpaceICA(random_state=0).fit(
                mne.concatenate_raws([own[key].copy() for key in fitted])
            )
            for name, own in data.items()
        }
        group = GroupSources(n_splits=0, random_state=0).fit(models)
        for signal, found in effects.items():
            regions = group.compare(data, "task", "rest", bands=_BANDS, signal=signal).regions
            found.append(regions["effect"][regions["tested"]])
    rows = []
    for signal, found in effects.items():
        for band, table in pd.concat(found, axis=1).dropna().groupby("band", sort=False):
            ranges, least = np.ptp(table.to_numpy(), axis=1), table.corr().min(axis=None)
            rows.append((signal, band, round(least, 3), np.mean(ranges), np.max(ranges)))
    titles = ["Least correlation", "Mean range (dB)", "Largest range (dB)"]
    table = pd.DataFrame(rows, columns=["Signal", "Band", *titles])
    yield "group_fits", table.round(dict.fromkeys(titles[1:], 2))
