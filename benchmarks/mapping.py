"""The 2012 paper's simulations, the choice of inverse, and the permutation test."""

import time
from collections.abc import Iterator

import mne
import numpy as np
import pandas as pd

from mne_srcica import ICACorticalMapper, SourceSpaceICA, make_template_forward
from mne_srcica.core import selection
from mne_srcica.core.inverse import INVERSES
from mne_srcica.simulation import (
    Source,
    chan_simulation,
    correlate,
    make_waveform,
    plant_sources,
    score_sources,
)

from . import common, peers
from .common import Plan

PAPER = {"1": "0, 0", "2a": "0, 0", "2b": "0, 0", "2c": "0, 0", "3": "0, 0, 0, 1.4, 0.8"}


def _listed(values, style: str) -> str:
    return ", ".join(format(value, style) for value in values)


def _peak_errors(model: ICACorticalMapper, epochs, forward, truth: list[Source]) -> list[float]:
    """Return each source's distance to the nearest peak of its component's map.

    A component that stands for several sources offers as many peaks as correlate with it.
    """
    courses, maps = model.transform(epochs), model.get_maps().data
    scores = np.array([correlate(courses, source.waveform) for source in truth])
    errors = []
    for source, best in zip(truth, scores.argmax(axis=1), strict=True):
        count = max(int(np.sum(scores[:, best] > 0.2)), 1)
        peaks = peers.local_maxima(maps[:, best], forward["source_rr"], count, apart=0.015)
        errors.append(peers.error_mm(peers.Found(peaks), source.pos))
    return errors


def _best_possible(epochs: mne.BaseEpochs, source: Source) -> float:
    """Return the correlation of the least-squares filter that is given the source's waveform.

    It is fitted on the even trials and scored on the odd ones, and the other way round.
    """
    data = epochs.get_data()
    waveform = np.broadcast_to(source.waveform, (len(data), data.shape[-1]))
    found = np.empty(waveform.shape)
    for half in (0, 1):
        weights = np.linalg.lstsq(np.hstack(data[half::2]).T, waveform[half::2].ravel())[0]
        found[1 - half :: 2] = weights @ data[1 - half :: 2]
    return abs(np.corrcoef(found.ravel(), waveform.ravel())[0, 1])


def _simulations(plan: Plan) -> pd.DataFrame:
    rows = []
    for key, name in enumerate(list(PAPER)[: 1 if plan.quick else None]):
        epochs, forward, truth = chan_simulation(
            name, "ico3" if plan.quick else "ico5", plan.rng(key)
        )
        # The random dipoles' field spans most directions, and cancelling it takes them all.
        count = 4 if name == "3" or plan.quick else 150
        ica = mne.preprocessing.ICA(count, method="fastica", max_iter=100, rng=0).fit(epochs)
        paper = ICACorticalMapper(forward, ica=ica, inverse="MNE", orientation="normal").fit(epochs)
        default = ICACorticalMapper(forward, ica=ica).fit(epochs)
        scores = score_sources(paper, epochs, truth)
        ours = SourceSpaceICA(forward, 4 if count == 4 else 200).fit(epochs)
        rows.append(
            {
                "Simulation": name,
                "Paper (mm)": PAPER[name],
                "Minimum norm": _listed(_peak_errors(paper, epochs, forward, truth), ".0f"),
                "eLORETA": _listed(_peak_errors(default, epochs, forward, truth), ".0f"),
                "Dipole": _listed(scores["error_mm"], ".0f"),
                "SourceSpaceICA": _listed(score_sources(ours, epochs, truth)["error_mm"], ".0f"),
                "Lowest ACC": round(paper.acc_[scores["component"]].min(), 3),
                "Lowest correlation": round(scores["correlation"].min(), 3),
                "Best possible": round(min(_best_possible(epochs, x) for x in truth), 3),
            }
        )
    return pd.DataFrame(rows)


def _inverses(plan: Plan) -> pd.DataFrame:
    rows = []
    heads = {"Volume": common.eeg_forward()}
    if not plan.quick:
        heads["Surface"] = make_template_forward(common.physionet(1, 1).info, "surface")
    for trial in plan.trials(8):
        raw, rng = plan.eeg(trial, 6 if plan.quick else 60), plan.rng(9, trial)
        places = common.cortical_positions(rng, 4)
        waves = [make_waveform("burst", raw.n_times, 160, rng.uniform(8, 24), rng) for _ in places]
        sources = [
            Source(p, rng.standard_normal(3), w, 0.3) for p, w in zip(places, waves, strict=True)
        ]
        raw, truth = plant_sources(raw, common.true_forward(places), sources)
        ica = peers.sensor_ica(raw, 5 if plan.quick else 25, trial)
        for case, forward in heads.items():
            for inverse in INVERSES:
                model = ICACorticalMapper(forward, ica=ica, inverse=inverse).fit(raw)
                errors = score_sources(model, raw, truth, "map")["error_mm"]
                rows += [{"case": case, "method": inverse, "error": error} for error in errors]
    tables = [
        peers.side_by_side(rows, "error", 1, how).assign(Summary=how) for how in ("median", "mean")
    ]
    return pd.concat(tables)[["Case", "Summary", *INVERSES]]


def _permutations(plan: Plan) -> pd.DataFrame:
    rates, seconds = [], []
    for trial in plan.trials(10):
        rng = plan.rng(8, trial)
        activity = rng.gamma(2, size=(90, 179)) * rng.lognormal(0, 0.5, 179)
        start = time.perf_counter()
        p_values = selection.association_p_values(
            activity, selection.active_regions(activity, 0.3), 10**6, rng
        )
        seconds.append(time.perf_counter() - start)
        rates.append(np.mean(p_values[np.triu_indices(90, 1)] < 0.05))
    row = {
        "Pairs with p < 0.05 under the null": f"{np.mean(rates):.1%}",
        "Seconds for 10⁶ draws": round(max(seconds), 2),
    }
    return pd.DataFrame([row])


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables."""
    yield "mapping_inverses", _inverses(plan)
    yield "mapping_simulations", _simulations(plan)
    yield "mapping_permutations", _permutations(plan)
