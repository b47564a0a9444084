"""How well a forward's head is known, which sets the least uncertainty of every position."""

from dataclasses import dataclass

import mne
import numpy as np

from .coregistration import place_template
from .electrodes import lacking_positions, sensor_positions
from .frames import TEMPLATE_SUBJECT
from .layouts import is_sphere, match_layout

# What the template's forward notes in the ``info`` of its source space.
UNPLACED, SKULL = "unplaced_template", "skull_conductivity"

# For each basis, its description and the error of a position (SD in mm along x, y and z) that
# is common to a recording's sources, and that no pattern can show. Height is the least
# sure, since neither the scalp nor the ears fix how the brain is pitched.
_BASES = {
    "names": ("the template, with the electrodes at their standard sites", (6.0, 7.5, 10.3)),
    "digitised": ("the template, scaled to the digitised head", (5.5, 6.5, 10.2)),
    "shape": ("the template, scaled to digitised points with no landmarks", (6.0, 8.0, 10.5)),
    "landmarks": ("the template, scaled to the nasion and the ears", (6.5, 9.0, 11.0)),
    "none": ("the template, at a guessed place among the sensors", (12.0, 15.0, 15.0)),
    "own": ("the subject's own head", (2.5, 2.5, 2.5)),
    "own, names": ("the subject's own head, with electrodes that were not digitised", (4, 5, 5)),
    "other": ("the given forward, which names no subject", (4.0, 4.0, 4.0)),
}


@dataclass(frozen=True)
class Registration:
    """How the head model was put under the sensors.

    Attributes
    ----------
    basis : str
        What it rests on. For the template: ``"names"``, ``"digitised"``, ``"shape"``,
        ``"landmarks"`` or ``"none"``. For another forward: ``"own"``, ``"own, names"`` or
        ``"other"``. :ref:`registration` explains them.
    error : array, shape (3,)
        The standard deviation (mm) along x, y and z that this adds to every position.
    scales : array, shape (3,)
        The head's width, length and height over those of the forward's MRI.
    sensors : dict
        From the name of each fitted sensor to where the forward has it, in the head frame (m).
    doubts : tuple of str
        The warnings about the sensors' positions.
    skull_conductivity : float | None
        That of the template (S/m), for EEG. Other forwards, and their files, do not record it.
    """

    basis: str
    error: np.ndarray
    scales: np.ndarray
    sensors: dict[str, list[float]]
    doubts: tuple[str, ...]
    skull_conductivity: float | None

    @property
    def description(self) -> str:
        """The head model, in words that can follow "computed in"."""
        return _BASES[self.basis][0]

    def __repr__(self) -> str:
        return f"<Registration | {self.description}, error {np.linalg.norm(self.error):.0f} mm>"


def describe_registration(info: mne.Info, names: list[str], forward: mne.Forward) -> Registration:
    """Describe ``forward`` for the channels ``names`` of a recording with this whole ``info``."""
    theirs = forward["info"]
    picks = np.array([theirs["ch_names"].index(name) for name in names])
    points = sensor_positions(theirs, picks)
    is_eeg = np.isin(picks, mne.pick_types(theirs, eeg=True, exclude=()))
    if not is_eeg.all() and theirs["dev_head_t"] is not None:
        points[~is_eeg] = mne.transforms.apply_trans(theirs["dev_head_t"], points[~is_eeg])
    subject = forward["src"][0].get("subject_his_id")
    doubts: tuple[str, ...] = ()
    used = mne.pick_types(info, meg=not is_eeg.all(), eeg=bool(is_eeg.any()), exclude=())
    on_template = subject == TEMPLATE_SUBJECT or forward["src"].info.get(UNPLACED)
    if on_template and not set(names) & set(lacking_positions(info, used)):
        placement = place_template(mne.pick_info(info, used, verbose="error"))
        basis, doubts = placement.basis, placement.doubts
        if basis == "none" and subject is not None:  # the user gave the transform
            basis, doubts = "landmarks", ()
    else:
        ideal = is_eeg.all() and _is_ideal(names, points)
        if on_template:
            basis = "names" if ideal else "shape"
        else:
            basis = "other" if subject is None else "own, names" if ideal else "own"
    scales = np.linalg.norm(forward["mri_head_t"]["trans"][:3, :3], axis=0)
    sensors = dict(zip(names, points.tolist(), strict=True))
    skull = forward["src"].info.get(SKULL) if is_eeg.any() else None
    return Registration(basis, np.array(_BASES[basis][1], float), scales, sensors, doubts, skull)


def _is_ideal(names: list[str], points: np.ndarray) -> bool:
    if not np.isfinite(points).all():
        return False
    match = match_layout(names, points)
    return match.ideal if match else is_sphere(points)
