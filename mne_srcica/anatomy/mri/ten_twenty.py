"""The 10-20 rule (Jasper 1958), measured out on a person's scalp."""

import numpy as np
from mne.transforms import apply_trans
from scipy.interpolate import RBFInterpolator

from ...core.lead_field import unit_rows
from ..electrodes import standard_positions
from ..template_files import ray_lengths
from .normalise import CENTRE
from .person import MriHead, onto_scalp

_N_STEPS = 40  # along half an arc
# Three sites that are known, and the sites between them: from 0 at the first, through 1 at the
# second, to 2 at the third.
_ARCS = (
    (("Nz", "Cz", "Iz"), {"Fpz": 0.2, "Fz": 0.6, "Pz": 1.4, "Oz": 1.8}),
    (("LPA", "Cz", "RPA"), {"T7": 0.2, "C3": 0.6, "C4": 1.4, "T8": 1.8}),
    (("Fpz", "T7", "Oz"), {"Fp1": 0.2, "F7": 0.6, "P7": 1.4, "O1": 1.8}),
    (("Fpz", "T8", "Oz"), {"Fp2": 0.2, "F8": 0.6, "P8": 1.4, "O2": 1.8}),
    (("F7", "Fz", "F8"), {"F3": 0.5, "F4": 1.5}),
    (("P7", "Pz", "P8"), {"P3": 0.5, "P4": 1.5}),
)


def ten_twenty_sites(head: MriHead, landmarks: np.ndarray) -> dict[str, np.ndarray]:
    """Return the 21 sites and the inion, from the left ear, the nasion and the right ear (m)."""
    surface = {"rr": head.scalp, "tris": head.triangles}
    guesses = head.from_mni(1000 * np.array([standard_positions()[x] for x in ("Iz", "Cz")]))
    points = onto_scalp(head.scalp, head.warp, np.vstack([landmarks, guesses]))
    sites = dict(zip(("LPA", "Nz", "RPA", "Iz", "Cz"), points, strict=True))
    for ends, _ in 2 * _ARCS[:2]:  # Cz lies halfway along both
        line, lengths = _tape(surface, *(sites[name] for name in ends))
        sites["Cz"] = _at(line, lengths, lengths[-1] / 2)
    for ends, between in _ARCS:
        line, lengths = _tape(surface, *(sites[name] for name in ends))
        for name, place in between.items():
            sites[name] = _at(line, lengths, np.interp(place, (0, 1, 2), lengths[::_N_STEPS]))
    return {name: site for name, site in sites.items() if name not in ("LPA", "Nz", "RPA")}


def carry_sites(head: MriHead, landmarks: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Return where sites of the template (m) lie on this scalp, among those of the 10-20 rule."""
    ruled = ten_twenty_sites(head, landmarks)
    standard = np.array([standard_positions()[name] for name in ruled])
    to_person, centre = np.linalg.inv(head.mri_to_mni), CENTRE / 1000
    misses = np.array(list(ruled.values())) - apply_trans(to_person, 1000 * standard)
    bend = RBFInterpolator(unit_rows(standard - centre), misses)
    moved = apply_trans(to_person, 1000 * sites) + bend(unit_rows(sites - centre))
    return onto_scalp(head.scalp, head.warp, moved)


def _tape(
    surface: dict, first: np.ndarray, middle: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scalp's line in the plane of three of its points, and the length along it."""
    origin, steps = (first + last) / 2, np.linspace(0, 1, _N_STEPS + 1)[:, None]
    chords = [first + steps * (middle - first), middle + steps[1:] * (last - middle)]
    rays = unit_rows(np.vstack(chords) - origin)
    line = origin + ray_lengths(origin, rays, surface)[:, None] * rays
    return line, np.cumsum(np.linalg.norm(np.diff(line, axis=0, prepend=line[:1]), axis=1))


def _at(line: np.ndarray, lengths: np.ndarray, length: float) -> np.ndarray:
    return np.array([np.interp(length, lengths, coordinates) for coordinates in line.T])
