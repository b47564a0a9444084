"""Recordings, heads and seeds that the benchmarks share."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mne
import numpy as np
from mne.transforms import apply_trans, invert_transform

from mne_srcica import get_template_subjects_dir, make_template_forward, standardize_channels
from mne_srcica.simulation import make_background

SPHERE_CENTRE = (0.0, 0.0, 0.04)


def data_folder() -> Path:
    """Return the folder of real recordings that CONTRIBUTING.md describes."""
    if "MNE_SRCICA_DATA" not in os.environ:
        raise SystemExit("Set MNE_SRCICA_DATA to the folder of recordings; see CONTRIBUTING.md.")
    return Path(os.environ["MNE_SRCICA_DATA"])


@dataclass(frozen=True)
class Plan:
    """The size of a run, and whether it uses the tuning cases or the held-out ones."""

    quick: bool
    tuning: bool

    def trials(self, count: int) -> range:
        """Return the trials' numbers."""
        return range(1 if self.quick else count)

    def rng(self, *keys: int) -> np.random.Generator:
        """Return the generator of one trial."""
        return np.random.default_rng([int(self.tuning), *keys])

    def eeg(self, trial: int, seconds: float = 60) -> mne.io.BaseRaw:
        """Return a real resting background."""
        tuning = [(subject, run) for run in (1, 2) for subject in (1, 2, 3)]
        held_out = [(4, 1), (26, 2), (79, 1), (5, 1), (4, 2), (26, 1), (79, 2), (6, 1)]
        runs = tuning if self.tuning else held_out
        start = trial // len(runs) * seconds % (61 - seconds) // 1
        raw = physionet(*runs[trial % len(runs)]).copy()
        return raw.crop(start, start + seconds, include_tmax=False)


def edf_file(subject: int, run: int) -> Path:
    """Return the path of a PhysioNet run."""
    folder = data_folder() / "MNE-eegbci-data/files/eegmmidb/1.0.0" / f"S{subject:03d}"
    return folder / f"S{subject:03d}R{run:02d}.edf"


@cache
def physionet(subject: int, run: int) -> mne.io.BaseRaw:
    """Return a PhysioNet run from 1 to 45 Hz, against the average reference."""
    raw = mne.io.read_raw(edf_file(subject, run), preload=True)
    return standardize_channels(raw).filter(1, 45).set_eeg_reference(projection=True).apply_proj()


@cache
def eeg_forward(spacing: float = 8) -> mne.Forward:
    """Return the template's grid for the PhysioNet cap."""
    return make_template_forward(physionet(1, 1).info, spacing=spacing)


@cache
def eeg_bem(skull: float = 0.006) -> mne.bem.ConductorModel:
    """Return the template's three layers, with this conductivity of the skull (S/m)."""
    folder = get_template_subjects_dir()
    if skull == 0.006:
        return mne.read_bem_solution(folder / "fsaverage/bem/fsaverage-1280-1280-1280-bem-sol.fif")
    return mne.make_bem_solution(mne.make_bem_model("fsaverage", None, (0.3, skull, 0.3), folder))


def point_space(positions: np.ndarray) -> mne.SourceSpaces:
    """Return a source space of these positions (m)."""
    normals = np.tile([0.0, 0.0, 1.0], (len(positions), 1))
    return mne.setup_volume_source_space(pos={"rr": positions, "nn": normals})


def true_forward(
    positions: np.ndarray, info: mne.Info | None = None, skull: float = 0.006
) -> mne.Forward:
    """Return the exact EEG forward at head-frame positions, for planting off the grid."""
    to_mri = invert_transform(eeg_forward()["mri_head_t"])
    src = point_space(apply_trans(to_mri, positions))
    return mne.make_forward_solution(info or physionet(1, 1).info, to_mri, src, eeg_bem(skull))


def from_mni(mni: object) -> np.ndarray:
    """Return MNI positions (mm) in the template's head frame (m)."""
    return apply_trans(eeg_forward()["mri_head_t"], np.array(mni, dtype=float) / 1000)


def cortical_positions(rng: np.random.Generator, count: int, inset: float = 0.0) -> np.ndarray:
    """Return random positions in the template's cortex, off the grid and 30 mm or more apart."""
    surf = get_template_subjects_dir() / "fsaverage" / "surf"
    cortex = np.vstack([mne.read_surface(surf / f"{h}.white")[0] for h in ("lh", "rh")])
    cortex = cortex * (1 - inset) + inset * cortex.mean(axis=0)
    while True:
        chosen = from_mni(rng.choice(cortex, count))
        distances = np.linalg.norm(chosen[:, None] - chosen, axis=2) + np.eye(count)
        if distances.min() > 0.03:
            return chosen


@cache
def meg_info() -> mne.Info:
    """Return the sample subject's 204 gradiometers, at 200 Hz."""
    info = mne.io.read_info(data_folder() / "vectorview/sample_1s_raw_sss.fif")
    info = mne.pick_info(info, mne.pick_types(info, meg="grad"))
    return mne.Info({**info, "sfreq": 200.0, "proc_history": []})


def sphere() -> mne.bem.ConductorModel:
    """Return the MEG conductor."""
    return mne.make_sphere_model(SPHERE_CENTRE, 0.09)


@cache
def meg_forward(spacing: float = 8, radius: float = 0.08) -> mne.Forward:
    """Return a grid in a sphere."""
    src = mne.setup_volume_source_space(pos=spacing, sphere=(*SPHERE_CENTRE, radius), exclude=4)
    return mne.make_forward_solution(meg_info(), None, src, sphere())


def meg_background(seconds: float, rng: np.random.Generator) -> mne.io.BaseRaw:
    """Return Gaussian 1/f noise with the sample subject's real covariance."""
    cov = mne.read_cov(data_folder() / "vectorview/sample-cov.fif")
    return make_background(meg_info(), seconds, cov, rng)
