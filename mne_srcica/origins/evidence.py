"""Everything that is measured of each component, before it is weighed."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from ..core.lead_field import unit_rows
from ..core.whitening import principal_rows
from ..inputs.model.problem import Problem
from ..inputs.signal.recording import Recording
from .courses import Courses, cut, piece_length
from .determinacy import distinctness, prominence
from .fields import field_shares
from .heartbeat import QRS_BAND, beats
from .spectra import Spectra, hum_share

_MOST_VALUES = 2**23
_MOST_OTHERS = 8
_LEAST_FREEDOM = 40  # the estimators may choose few components from this many
_LONGEST_AVERAGE = 2.5  # seconds; it may come as a Raw
_EOG_BAND = (1.0, 7.0)  # Hz


@dataclass(frozen=True)
class Evidence:
    """A value for each component. Shares are of the pattern's or the time course's power."""

    # The pattern
    dipole: np.ndarray  # the share that the best single dipole in the brain explains
    fit: np.ndarray  # that of a dipole or a mirrored pair, less what their freedom alone gives
    depth: np.ndarray  # of the dipole under the surface of the source space (mm)
    height: np.ndarray  # of the dipole above the plane of the ears and the nose (mm)
    sensor: np.ndarray  # the share of a single sensor
    eyes: np.ndarray  # of a free dipole in each eye
    gaze: np.ndarray  # of the same dipole in both
    far: np.ndarray  # of a dipole in the chest
    # The spectrum
    hum: np.ndarray  # the share of the mains
    slow: np.ndarray  # the share below 5 Hz
    rise: np.ndarray  # log10 of high over low frequencies; NaN if either was filtered out
    rhythm: np.ndarray  # log10 of the height of the clearest peak
    peak_frequency: np.ndarray  # of that peak (Hz); NaN if it is too low
    # The time course
    distinctness: np.ndarray  # from the component that is most like it
    rarity: np.ndarray  # its distance from all but the three that are most like it
    prominence: np.ndarray  # over the baseline of an average; 0 in longer data
    regular: np.ndarray  # how steadily its sharp peaks come, from 0 to 1
    clocked: np.ndarray  # whether they come too exactly for a heart
    eog: np.ndarray  # the largest correlation with a channel of that type; 0 without one
    ecg: np.ndarray


def gather_evidence(
    recording: Recording,
    problem: Problem,
    filters: np.ndarray,
    patterns: np.ndarray,
    dipoles: pd.DataFrame,
) -> tuple[Evidence, pd.DataFrame]:
    """Return the evidence, and the spectra as components by frequencies.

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

    spectra = Spectra.of(courses, recording.info["highpass"], recording.info["lowpass"])
    searched = min(problem.space.rank, _LEAST_FREEDOM, np.sqrt(recording.samples.n_samples / 2))
    timing = {
        "hum": hum_share(courses, recording.info["line_freq"]),
        "slow": spectra.slow_share(),
        "rise": spectra.rise(),
        "eog": likeness("eog", _EOG_BAND),
        "ecg": likeness("ecg", QRS_BAND),
    }
    timing["peak_frequency"], timing["rhythm"] = spectra.peaks()
    timing["distinctness"], timing["rarity"] = distinctness(courses, max(count, int(searched)))
    timing["regular"], timing["clocked"] = beats(courses)
    timing["prominence"] = np.zeros(count)
    if (
        len(recording.samples.segments) == 1
        and 16 <= courses.values[0].size < _LONGEST_AVERAGE * sfreq
    ):
        along = _on_channels(unit_rows(patterns) @ problem.space.whitener, recording, problem)
        sizes = np.linalg.norm(patterns, axis=1)
        timing["prominence"] = prominence(recording.project(along)[0][0], sizes)
        timing["rise"][:] = np.nan  # the earliest responses are as fast as a muscle
    timing = {name: values[:count] for name, values in timing.items()}
    fields = field_shares(problem, patterns, dipoles)
    fields["sensor"] = np.maximum(fields["sensor"], _share_of_unused(recording, problem, filters))
    evidence = Evidence(**timing, **fields)
    return evidence, pd.DataFrame(spectra.density[:count], columns=spectra.freqs)


def _on_channels(rows: np.ndarray, recording: Recording, problem: Problem) -> np.ndarray:
    """Widen filters from the problem's channels to the recording's: a given ICA may have more."""
    names = recording.info["ch_names"]
    wide = np.zeros((len(rows), len(names)))
    wide[:, [names.index(name) for name in problem.space.ch_names]] = rows
    return wide


def _share_of_unused(recording: Recording, problem: Problem, filters: np.ndarray) -> np.ndarray:
    """Return how far each component is a sensor that the patterns ignore, as in a given ICA."""
    unused = np.array(problem.space.ch_names)[~problem.space.whitener.any(axis=0)]
    columns = np.isin(recording.info["ch_names"], unused) & filters.any(axis=0)
    cross = filters @ recording.cov
    powers = np.outer(np.sum(cross * filters, axis=1), np.diag(recording.cov)[columns])
    return np.max(cross[:, columns] ** 2 / powers.clip(1e-300), axis=1, initial=0)


def _passed_over(recording: Recording, problem: Problem, filters: np.ndarray) -> np.ndarray:
    """Return filters for the strongest activity outside the components, to compare them with."""
    rest = _on_channels(problem.space.whitener[: problem.space.rank], recording, problem)
    weakest = np.sum(rest[-1] @ recording.cov * rest[-1])
    cross = filters @ recording.cov
    rest -= rest @ cross.T @ np.linalg.pinv(cross @ filters.T, rcond=1e-8) @ filters
    rest, variances = principal_rows(rest, recording.cov)
    return (rest / np.sqrt(variances.clip(weakest))[:, None])[variances > weakest / 2][
        :_MOST_OTHERS
    ]
