"""Evoked responses from ten trials, their sparse localisation, and event-locked components."""

import time
from collections.abc import Iterator

import cvxpy
import mne
import numpy as np
import pandas as pd

from mne_srcica import (
    ERPDenoiser,
    SourceSpaceICA,
    SparseLocalizer,
    score_event_locked,
    semi_average,
)
from mne_srcica.core import sparse
from mne_srcica.simulation import Source, erp_snr, plant_sources

from . import common
from .common import Plan


def _eeglab() -> tuple[mne.io.BaseRaw, np.ndarray]:
    raw = mne.io.read_raw(common.data_folder() / "eeglab/eeglab_data.set", preload=True)
    raw.drop_channels(["EOG1", "EOG2"]).set_eeg_reference()
    return raw, mne.events_from_annotations(raw, {"square": 1})[0]


def _datasets(plan: Plan) -> Iterator[tuple[str, str, mne.BaseEpochs]]:
    """Yield real trials. The first two people and the EEGLAB data were used in tuning."""
    for path in sorted((common.data_folder() / "uci_visual_erp").glob("*.fif"))[
        : 1 if plan.quick else None
    ]:
        epochs = mne.read_epochs(path).pick("eeg").set_eeg_reference()
        yield f"UCI {path.name[:11]}", "as recorded", epochs
        yield f"UCI {path.name[:11]}", "1 to 30 Hz", epochs.copy().filter(1, 30, method="iir")
    raw, events = _eeglab()
    for band, data in (("as recorded", raw), ("1 to 30 Hz", raw.copy().filter(1, 30)))[
        : 0 if plan.quick else None
    ]:
        yield "EEGLAB", band, mne.Epochs(data, events, tmin=-0.2, tmax=0.8, preload=True)


def _gains(ten: mne.BaseEpochs, reference: np.ndarray, seed: int, quick: bool) -> list[float]:
    """Return each rule's gain over plain averaging in dB: in total error, and by eq. 15."""
    plain, gains = ten.average().data, []
    for rule in ("wiener", "anderson"):
        denoiser = ERPDenoiser(8 if quick else None, rule=rule, max_iter=200, random_state=seed)
        clean = denoiser.fit(ten).get_evoked(ten).data
        gains.append(
            10 * np.log10(np.sum((plain - reference) ** 2) / np.sum((clean - reference) ** 2))
        )
        gains.append(erp_snr(clean, reference) - erp_snr(plain, reference))
    return gains


def _denoising(plan: Plan) -> pd.DataFrame:
    rows = []
    for name, band, epochs in _datasets(plan):
        gains = []
        for trial in plan.trials(12):
            order = plan.rng(trial).permutation(len(epochs))
            gains.append(
                _gains(epochs[order[:10]], epochs[order[10:]].average().data, trial, plan.quick)
            )
        rows.append((name, band, *np.mean(gains, axis=0)))
    gains = []
    for trial in plan.trials(12):
        background = mne.make_fixed_length_epochs(
            common.meg_background(5, plan.rng(trial)), 0.5, preload=True
        )
        lag = background.times - 0.1
        source = Source(
            (0.05, 0.01, 0.06),
            (0, 0.5, 1),
            np.cos(2 * np.pi * 8 * lag) * np.exp(-((lag / 0.04) ** 2)),
            0.3,
        )
        ten, _ = plant_sources(background, common.meg_forward(), [source])
        gains.append(_gains(ten, ten.average().data - background.average().data, trial, plan.quick))
    rows.append(("Simulated MEG, one source", "1 to 45 Hz", *np.mean(gains, axis=0)))
    columns = ["Data", "Band", "Default", "Default, eq. 15", "Paper's rule", "Paper's rule, eq. 15"]
    return pd.DataFrame(rows, columns=columns).round(1)


def _objective_gap(rng: np.random.Generator) -> float:
    gain, data = rng.standard_normal((30, 3, 20)), rng.standard_normal((20, 1))
    penalty = rng.uniform(0.2, 0.9) * sparse.largest_penalty(gain, data)
    moments = cvxpy.Variable((30, 3))
    residual = gain.reshape(90, 20).T @ cvxpy.vec(moments, order="C") - data[:, 0]
    best = cvxpy.Problem(
        cvxpy.Minimize(cvxpy.norm(residual) + penalty * cvxpy.sum(cvxpy.norm(moments, axis=1)))
    ).solve()
    return abs(sparse.solve_sparse(gain, data, penalty, 500, 1e-5).objective / best - 1)


def _correlated_pair(forward: mne.Forward, cov, rng: np.random.Generator) -> tuple[float, float]:
    """Return the larger error (mm) of two fully correlated dipoles at SNR 3, and the seconds."""
    places = np.array([(-0.05, 0.0, 0.055), (0.05, 0.0, 0.055)]) + rng.uniform(
        -0.008, 0.008, (2, 3)
    )
    exact = mne.make_forward_solution(
        common.meg_info(), None, common.point_space(places), common.sphere()
    )
    noise = common.meg_background(1, rng)
    source = Source(places, [(0, 0.4, 1), (0, 0.4, 1)], np.hanning(200), 3)
    raw, _ = plant_sources(noise, exact, [source])
    start = time.perf_counter()
    model = SparseLocalizer(forward, cov).fit(
        mne.EvokedArray(raw.get_data(), raw.info), tmin=0.5, tmax=0.5
    )
    seconds, peaks = time.perf_counter() - start, model.get_peaks()
    found = [peaks[side * peaks["x"] > 0][["x", "y", "z"]].to_numpy()[:1] for side in (-1, 1)]
    errors = [
        np.linalg.norm(f - p) if len(f) else np.inf for f, p in zip(found, places, strict=True)
    ]
    return 1000 * max(errors), seconds


def ctf_distance() -> float:
    """Return the distance (mm) from the strongest point to MNE's dipole, at the first peak."""
    raw = mne.io.read_raw(common.data_folder() / "ctf/ctf151_somato_raw.fif", preload=True)
    evoked = mne.EvokedArray(raw.get_data(), raw.info, tmin=-0.05).apply_baseline((None, -0.005))
    response = evoked.copy().pick("mag", exclude="bads").crop(0.02, 0.08)
    peak = response.times[response.data.std(axis=0).argmax()]
    evoked.crop(peak, peak)
    src = mne.setup_volume_source_space(pos=5.0, sphere=(*common.SPHERE_CENTRE, 0.085), exclude=5)
    model = SparseLocalizer(mne.make_forward_solution(evoked.info, None, src, common.sphere())).fit(
        evoked
    )
    dipole = mne.fit_dipole(evoked, mne.make_ad_hoc_cov(evoked.info), common.sphere())[0]
    return 1000 * np.linalg.norm(model.get_peaks()[["x", "y", "z"]].to_numpy()[0] - dipole.pos[0])


def _sparse(plan: Plan) -> pd.DataFrame:
    forward = common.meg_forward(16 if plan.quick else 6.15)
    gap = max(_objective_gap(plan.rng(2, i)) for i in plan.trials(20))
    rows, slowest = {"Largest gap to cvxpy's optimum": f"{gap:.0e}"}, 0.0
    real = mne.read_cov(common.data_folder() / "vectorview/sample-cov.fif")
    for case, cov in (("with", real), ("without", None)):
        errors, seconds = np.array(
            [_correlated_pair(forward, cov, plan.rng(3, i)) for i in plan.trials(20)]
        ).T
        rows[f"Two correlated dipoles, {case} a noise covariance: the worse of each pair"] = (
            f"median {np.median(errors):.1f} mm, largest {errors.max():.1f} mm; "
            f"{np.sum(errors <= 6.15)} of {len(errors)} within a grid step (6.15 mm)"
        )
        slowest = max(slowest, seconds.max())
    rows[f"Slowest fit, {forward['nsource']:,} points"] = f"{slowest:.2f} s"
    if not plan.quick:
        rows["CTF somatosensory average: distance to fit_dipole"] = f"{ctf_distance():.1f} mm"
    return pd.DataFrame(rows.items(), columns=["Measure", "Result"])


def _event_locked(plan: Plan) -> pd.DataFrame:
    raw, events = _eeglab()
    raw.filter(1, 30)
    epochs = mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, preload=True)
    model = SourceSpaceICA(n_components=15, random_state=0).fit(
        semi_average(epochs, random_state=0)
    )

    def scores_and_snr(trials: mne.BaseEpochs) -> tuple[np.ndarray, np.ndarray]:
        courses = model.transform(trials)[..., (trials.times > 0.1) & (trials.times < 0.5)]
        snr = np.mean(courses.mean(axis=0) ** 2, axis=1) / courses.var(axis=0).mean(axis=1)
        return score_event_locked(model, trials, window=(0.1, 0.5)), snr * len(trials)

    scores, snr = scores_and_snr(epochs)
    top, shuffled = np.argsort(-scores)[:3], []
    for trial in plan.trials(20):
        moved = events.copy()
        moved[:, 0] = np.sort(
            plan.rng(trial).choice(np.arange(128, raw.n_times - 128), len(events), replace=False)
        )
        shuffled.append(
            scores_and_snr(mne.Epochs(raw, moved, tmin=-0.2, tmax=0.8, preload=True))[0][top]
        )
    columns = {
        "Rank": [1, 2, 3],
        "Score": scores[top].round(2),
        "With random event times": np.mean(shuffled, axis=0).round(2),
    }
    return pd.DataFrame(columns | {"Power of the average over its noise": snr[top].round(1)})


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables."""
    yield "evoked_sparse", _sparse(plan)
    yield "evoked_locked", _event_locked(plan)
    yield "evoked_denoising", _denoising(plan)
