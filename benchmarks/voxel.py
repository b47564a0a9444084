"""The voxel-ICA paper's design: 6 s of real EEG, with an 8 Hz source at MNI (0, 0, 0)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mne_srcica import VoxelICA, neural_activity_index, scalar_beamformer
from mne_srcica.simulation import Source, correlate, orientation_error, plant_sources

from . import common
from .common import Plan

TIMES = np.arange(960) / 160
MEASURED = (TIMES >= 2) & (TIMES < 3)
ORIENTATIONS = ((0.57, 0.57, 0.57), (0.9, 0.0, 0.45))
WAVES = {"steady": np.ones(960), "3 s on": (TIMES >= 1) & (TIMES < 4)}


def _plant(plan: Plan, trial: int, envelope: np.ndarray, snrs: tuple[float, ...]):
    places = common.from_mni([(0, 0, 0), (10, 0, 0)]) + plan.rng(trial).uniform(-0.003, 0.003, 3)
    sources = [
        Source(place, ori, envelope * np.sin(2 * np.pi * freq * TIMES), snr)
        for place, ori, freq, snr in zip(places, ORIENTATIONS, (8, 5), snrs, strict=False)
    ]
    return plant_sources(plan.eeg(trial, 6), common.true_forward(places), sources)


def _snr_and_sir(course: np.ndarray, times: int) -> tuple[float, float]:
    """Return the power at 8 Hz over that at all other frequencies, and over that at 5 Hz.

    A power, such as the neural activity index, has both at ``times`` = 2 the frequency.
    """
    power = np.abs(np.fft.rfft(course[MEASURED])) ** 2
    wanted, other = power[8 * times], power[5 * times]
    return wanted / (power[1:].sum() - wanted - other), wanted / other


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables."""
    forward, angles, table = common.eeg_forward(), [], []
    cases = {
        "SNR 1": ((1,), 6),
        "SNR 0.2": ((0.2,), 6),
        "SNR 0.2, with the interferer": ((0.2, 0.5), 26),
    }
    for case, (snrs, paper) in cases.items():
        for wave, envelope in WAVES.items():
            rows = []
            for trial in plan.trials(24):
                raw, (source, *others) = _plant(plan, trial, envelope, snrs)
                model = VoxelICA(forward, source.pos, random_state=trial).fit(raw)
                courses = model.transform(raw)
                scores = correlate(courses, source.waveform)
                best = int(scores.argmax())
                rows.append(
                    (
                        orientation_error(model.orientations_[0, best], source.ori),
                        scores[best],
                        best == 0,
                    )
                )
                if others and wave == "steady":
                    where = (raw, forward, source.pos)
                    scalar = scalar_beamformer(*where, source.ori, reg=model.reg).get_data()[0]
                    index = neural_activity_index(*where, reg=model.reg).get_data()[0]
                    table.append(
                        [
                            _snr_and_sir(courses[best], 1),
                            _snr_and_sir(scalar, 1),
                            _snr_and_sir(index, 2),
                        ]
                    )
            angle, correlation, _ = np.median(rows, axis=0)
            first = f"{np.mean(rows, axis=0)[2]:.0%}"
            angles.append((case, wave, round(angle, 1), paper, round(correlation, 2), first))
    columns = ["Case", "Sinusoid", "Error (°)", "Paper (°)", "Correlation", "Ranked first"]
    yield "voxel_orientation", pd.DataFrame(angles, columns=columns)
    snr, sir = np.median(table, axis=0).round(2).T
    summary = {"Method": ["Voxel-ICA", "Scalar beamformer", "Neural activity index"], "SNR": snr}
    summary |= {"Paper's SNR": [7.1, 7.2, 1.5], "SIR": sir, "Paper's SIR": [11.5, 15.4, 2.2]}
    yield "voxel_interference", pd.DataFrame(summary)
