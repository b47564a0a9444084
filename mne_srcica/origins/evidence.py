"""Everything that is measured of each component, before it is weighed."""

import mne
import numpy as np
import pandas as pd

from ..core.whitening import principal_rows
from ..inputs.problem import Problem
from ..inputs.recording import Recording
from .courses import Courses, cut, piece_length
from .determinacy import distinctness
from .fields import field_shares
from .heartbeat import QRS_BAND, beats
from .spectra import Spectra, hum_share

_MOST_VALUES = 2**23
_MOST_OTHERS = 8
_LEAST_FREEDOM = 40  # the estimators may choose few components from this many
_EOG_BAND = (1.0, 7.0)  # Hz


def gather_evidence(
    recording: Recording,
    problem: Problem,
    filters: np.ndarray,
    patterns: np.ndarray,
    dipoles: pd.DataFrame,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the evidence and the spectra, each with a row for each component.

    ``patterns`` are whitened, and ``dipoles`` holds the dipoles that fit them best.
    """
    count = len(filters)
    rows = np.vstack([filters, _passed_over(recording, problem, filters)])
    most = _MOST_VALUES // max(len(rows), 32)
    segments, sfreq = recording.project(rows, most)
    length = piece_length(np.array([segment.shape[1] for segment in segments]), sfreq)
    courses = Courses(cut(segments, length), sfreq)
    del segments

    def likeness(kind: str, band: tuple[float, float]) -> np.ndarray:
        info = recording.samples.inst.info
        picks = mne.pick_types(info, meg=False, ref_meg=False, **{kind: True})
        if not len(picks):
            return np.zeros(len(rows))
        leads = recording.beside([info["ch_names"][pick] for pick in picks], most)
        leads = [np.nan_to_num(lead, posinf=0, neginf=0) for lead in leads]
        return courses.correlations(Courses(cut(leads, length), sfreq), *band).max(axis=1)

    spectra = Spectra.of(courses)
    searched = min(problem.space.rank, _LEAST_FREEDOM, np.sqrt(recording.samples.n_samples / 2))
    timing = {
        "distinctness": distinctness(courses, max(count, int(searched))),
        "hum": hum_share(courses, recording.info["line_freq"]),
        "slow": spectra.slow_share(),
        "rise": spectra.rise(),
        "eog": likeness("eog", _EOG_BAND),
        "ecg": likeness("ecg", QRS_BAND),
    }
    timing["peak_frequency"], timing["rhythm"] = spectra.peaks()
    timing["regular"], timing["clocked"] = beats(courses)
    evidence = pd.DataFrame(timing)[:count].assign(**field_shares(problem, patterns, dipoles))
    return evidence, pd.DataFrame(spectra.density[:count], columns=spectra.freqs)


def _passed_over(recording: Recording, problem: Problem, filters: np.ndarray) -> np.ndarray:
    """Return filters for the strongest activity outside the components, to compare them with."""
    space, names = problem.space, recording.info["ch_names"]
    rest = np.zeros((space.rank, len(names)))
    rest[:, [names.index(name) for name in space.ch_names]] = space.whitener[: space.rank]
    weakest = np.sum(rest[-1] @ recording.cov * rest[-1])
    cross = filters @ recording.cov
    rest -= rest @ cross.T @ np.linalg.pinv(cross @ filters.T, rcond=1e-8) @ filters
    rest, variances = principal_rows(rest, recording.cov)
    return (rest / np.sqrt(variances.clip(weakest))[:, None])[variances > weakest / 2][
        :_MOST_OTHERS
    ]
