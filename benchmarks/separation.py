"""How well real EEG is separated, by the measures of Delorme et al. (2012), beside two peers.

Each half of a recording is fitted alone, with the same number of components for every method.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy.signal import find_peaks
from scipy.stats import differential_entropy

from mne_srcica import SourceSpaceICA, make_template_forward
from mne_srcica.core.dipoles import scan
from mne_srcica.core.lead_field import spanning, unit_rows
from mne_srcica.core.whitening import principal_rows, regression_patterns
from mne_srcica.inputs.mne_ica import from_mne_ica
from mne_srcica.simulation import Source, correlate, make_waveform, plant_sources

from . import common, peers
from .common import Plan
from .origins_cases import sites

_SIZES = {19: 18, 32: 31, 64: 40}  # electrodes and components
_DIPOLAR, _RETURNS = 0.9, 0.8
_AMICA_PEOPLE, _AMICA_STEPS = 2, 500  # it takes a hundred times as long as we do
_PLANTED = {  # the waveform, its frequency and its SNR
    "Steady": ("steady", 17, 0.12),
    "Bursting": ("burst", 6, 0.12),
    "Spiky": ("spikes", 10, 0.12),
    "Near, 10 Hz": ("steady", 10, 0.3),
    "Near, 10.5 Hz": ("burst", 10.5, 0.3),
}


def _ours(raw: mne.io.BaseRaw, count: int) -> np.ndarray:
    return SourceSpaceICA(None, count, find_bad_sensors=False).fit(raw).filters_


def _picard(raw: mne.io.BaseRaw, count: int) -> np.ndarray:
    return from_mne_ica(peers.sensor_ica(raw, count, 0))[0]


def _amica(raw: mne.io.BaseRaw, count: int, steps: int) -> np.ndarray:
    from jamica import amica

    data = raw.get_data() - raw.get_data().mean(axis=1, keepdims=True)
    rows, variances = principal_rows(np.eye(len(data)), np.cov(data))
    sphering = rows[:count] / np.sqrt(variances[:count, None])
    return amica(sphering @ data, random_state=0, max_iter=steps)[1] @ sphering


def _methods(plan: Plan) -> dict[str, Callable[[mne.io.BaseRaw, int], np.ndarray]]:
    amica = partial(_amica, steps=2 if plan.quick else _AMICA_STEPS)
    return {"Ours": _ours, "Picard": _picard, "AMICA": amica}


def bits_removed(filters: np.ndarray, cov: np.ndarray, data: np.ndarray) -> float:
    """Return the mutual information that ``filters`` remove from ``data``, beyond PCA.

    The PCA is that of the fitted data, whose covariance is ``cov``, within the filters' own span.
    """
    axes = principal_rows(np.linalg.qr(filters.T)[0].T, cov)[0]
    before, after = (
        differential_entropy(x @ data, axis=1, method="vasicek") for x in (axes, filters)
    )
    return (before.sum() - after.sum() + np.linalg.slogdet(filters @ axes.T)[1]) / np.log(2)


def _blink_left(filters: np.ndarray, patterns: np.ndarray, raw: mne.io.BaseRaw) -> float:
    """Return the share of the mean blink's power that the best two components leave."""
    data = raw.get_data()
    frontal = mne.filter.filter_data(raw.get_data(["Fp1", "Fp2"]).mean(axis=0), 160, None, 5)
    peaks = (
        40 + find_peaks(frontal[40:-40], max(4 * np.median(np.abs(frontal)), 5e-5), distance=80)[0]
    )
    if len(peaks) < 10:
        return np.nan
    left = blink = np.mean([data[:, peak - 40 : peak + 40] for peak in peaks], axis=0)
    parts = patterns[:, :, None] * (filters @ blink)[:, None]
    for _ in range(2):
        left = left - parts[np.sum((left - parts) ** 2, axis=(1, 2)).argmin()]
    return np.sum(left**2) / np.sum(blink**2)


@dataclass(frozen=True)
class _Cap:
    """Tells which maps one dipole fits, at some of a recording's electrodes."""

    picks: list[int]
    bases: np.ndarray

    @classmethod
    def of(cls, raw: mne.io.BaseRaw, count: int) -> "_Cap":
        picks = [raw.ch_names.index(name) for name in sites(count)]
        gain = make_template_forward(raw.info)["sol"]["data"][picks].T.reshape(-1, 3, count)
        return cls(picks, spanning(gain - gain.mean(axis=2, keepdims=True)))

    def is_dipolar(self, patterns: np.ndarray) -> np.ndarray:
        own = patterns[:, self.picks]
        return scan(self.bases, own - own.mean(axis=1, keepdims=True)).max(axis=0) > _DIPOLAR


def _scores(fit: Callable, halves: list[mne.io.BaseRaw], count: int, caps: list[_Cap]) -> Iterator:
    fits = []
    for half in halves:
        start = time.process_time()
        filters = fit(half, count)
        seconds, cov = time.process_time() - start, np.cov(half.get_data())
        fits.append((filters, regression_patterns(filters, cov), cov, seconds))
    for own, other in ((0, 1), (1, 0)):
        filters, patterns, cov, seconds = fits[own]
        returns = np.abs(unit_rows(patterns) @ unit_rows(fits[other][1]).T).max(axis=1) > _RETURNS
        dipolar, at_19 = (cap.is_dipolar(patterns) for cap in caps)
        yield {
            "Bits, fitted half": bits_removed(filters, cov, halves[own].get_data()),
            "Bits, other half": bits_removed(filters, cov, halves[other].get_data()),
            "Near-dipolar": dipolar.sum(),
            "Return": returns.sum(),
            "Both": np.sum(dipolar & returns),
            "Both, judged at 19": np.sum(at_19 & returns),
            "Blink left (%)": 100 * _blink_left(filters, patterns, halves[other]),
            "Time (s)": seconds,
        }


def _real(plan: Plan, names: list[str], n_people: int) -> pd.DataFrame:
    rows, methods = [], _methods(plan)
    for n_sites, count in {19: 4}.items() if plan.quick else _SIZES.items():
        for person in plan.trials(n_people):
            subject = person + (1 if plan.tuning else 7)
            runs = [
                common.physionet(subject, run).copy().pick(sites(n_sites)) for run in (3, 7, 11)
            ]
            data = np.hstack([run.get_data(stop=800 if plan.quick else 122 * 160) for run in runs])
            info = mne.Info({**runs[0].info, "projs": []})
            halves = [mne.io.RawArray(x - x.mean(axis=0), info) for x in np.hsplit(data, 2)]
            caps = [_Cap.of(halves[0], n) for n in (n_sites, 19)]
            for name in names:
                case = {"Electrodes": n_sites, "Method": name, "person": person}
                rows += [case | row for row in _scores(methods[name], halves, count, caps)]
    return pd.DataFrame(rows)


def _planted(plan: Plan) -> pd.DataFrame:
    rows = []
    for trial in plan.trials(6):
        rng, raw = plan.rng(trial), plan.eeg(trial, 5 if plan.quick else 60).pick(sites(32))
        raw = mne.io.RawArray(raw.get_data(), mne.Info({**raw.info, "projs": []}))
        places = common.cortical_positions(rng, len(_PLANTED))
        waves = [make_waveform(kind, raw.n_times, 160, f, rng) for kind, f, _ in _PLANTED.values()]
        sources = [
            Source(place, rng.standard_normal(3), wave, snr)
            for place, wave, (*_, snr) in zip(places, waves, _PLANTED.values(), strict=True)
        ]
        raw = plant_sources(raw, make_template_forward(raw.info), sources)[0].set_eeg_reference()
        for name, fit in _methods(plan).items():
            courses = fit(raw, 5 if plan.quick else 31) @ raw.get_data()
            rows.append([name, *(correlate(courses, wave).max() for wave in waves)])
    return pd.DataFrame(rows, columns=["Method", *_PLANTED]).groupby("Method", sort=False).mean()


def _means(scores: pd.DataFrame) -> pd.DataFrame:
    means = scores.drop(columns="person").groupby(["Electrodes", "Method"], sort=False).mean()
    means = means.sort_index(level="Electrodes", sort_remaining=False, kind="stable")
    return means.round(1).assign(**means.filter(like="Bits").round(2)).reset_index()


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables, the slowest last."""
    scores = _real(plan, ["Ours", "Picard"], 6)
    yield "separation", _means(scores)
    yield "separation_planted", _planted(plan).round(2).reset_index()
    amica = _real(plan, ["AMICA"], _AMICA_PEOPLE)
    yield "separation_amica", _means(pd.concat([scores[scores["person"] < _AMICA_PEOPLE], amica]))
