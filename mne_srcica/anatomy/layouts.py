"""Known caps: which one a set of electrodes is, and where its sites lie on the template."""

import re
from dataclasses import dataclass, replace
from functools import cache

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from ..core.lead_field import unit_rows
from .electrodes import STANDARD_MONTAGE, split_name, standard_name, standard_positions
from .scalp import LANDMARKS, fit_head, fit_similarity, fit_sphere

MIRROR = np.diag([-1.0, 1, 1, 1])
TEN_FIVE = "10-05"
_FLAT_SPHERE = "spherical_1005"  # its equator runs through the nasion and the ears
_ROUND_SPHERE = "round_1005"  # as BioSemi, EasyCap and EEGLAB have it: through Fpz and T7
_FPZ_ANGLES = (72, 92)  # degrees from the vertex, on these two
_TEN_FIVE_MODELS = (STANDARD_MONTAGE, "fsaverage_1005", _ROUND_SPHERE, _FLAT_SPHERE)
_OTHER_NAMINGS = ("colin27_postfixed", "colin27_prefixed", "colin27_primed")
_NUMBERED = (
    *(f"GSN-HydroCel-{size}" for size in ("32", "65_1.0", "129", "257")),
    *(f"biosemi{size}" for size in (16, 32, 64, 128, 160, 256)),
    *("EGI_256", "easycap-M10", "easycap-M43", "mgh60", "mgh70"),
)
# Distances in metres, on a head of the template's size.
_EXACT = 0.001
_ALIKE, _NAMES_AGREE = 0.013, 0.02
_FEWEST = 8  # electrodes whose likeness cannot be chance


@dataclass(frozen=True)
class Match:
    """A cap's likeness to a known one.

    Attributes
    ----------
    layout : str
        The known cap.
    indices : array of int
        The electrodes that it has too.
    sites : array, shape (n, 3)
        Where those lie on the template, in the MRI frame (m).
    error : float
        Their mean distance from the known cap's, after alignment (m).
    ideal : bool
        Whether the positions are a model's, and so say nothing about this head.
    mirrored : bool
        Whether left and right must be swapped for the caps to agree.
    named : bool
        Whether the names are that cap's own, and not merely numbers.
    """

    layout: str
    indices: np.ndarray
    sites: np.ndarray
    error: float
    ideal: bool
    mirrored: bool
    named: bool

    @property
    def agrees(self) -> bool:
        """Whether the electrodes lie where their names say."""
        return self.error < (_NAMES_AGREE if self.named else _ALIKE)


def match_layout(names: list[str], points: np.ndarray) -> Match | None:
    """Return the known cap that the names stand for, or whose numbering fits the points."""
    standard = [standard_name(name) for name in names]
    indices = np.flatnonzero([name is not None for name in standard])
    for layout in _OTHER_NAMINGS if len(indices) < len(names) >= _FEWEST else ():
        if set(names) <= set(known := _positions(layout)):
            sites = np.array([known[name] for name in names])
            if (same := _align(layout, np.arange(len(names)), points, sites, sites, True)).ideal:
                return same
    if len(indices) >= max(3, len(names) / 2):
        return _match_ten_five([standard[i] or "" for i in indices], indices, points[indices])
    found = [match for cap in _NUMBERED if (match := _match_numbered(cap, names, points))]
    return min(found, key=lambda match: match.error, default=None)


def match_shape(points: np.ndarray) -> list[Match]:
    """Return the ways in which a nameless cap on a sphere, turned about z, is a known one."""
    directions, matches = unit_rows(points - fit_sphere(points)[0]), []
    for layout in (_ROUND_SPHERE, _FLAT_SPHERE, *filter(_is_round, _NUMBERED)):
        theirs = _points(layout)
        tree = KDTree(unit_rows(theirs - fit_sphere(theirs)[0]))
        for _ in range(4):
            gaps, nearest = tree.query(directions)
            if gaps.max() < 0.03:
                sites = _sites(layout)[nearest]
                matches.append(Match(layout, np.arange(len(points)), sites, 0, True, False, False))
            directions = directions[:, [1, 0, 2]] * [-1, 1, 1]
    return matches


def is_sphere(points: np.ndarray) -> bool:
    """Tell whether the points lie on a sphere, as no head's do."""
    if len(points) < _FEWEST:
        return False
    centre, radius = fit_sphere(points)
    return bool(np.linalg.norm(points - centre, axis=1).std() < 0.005 * radius)


def _match_ten_five(names: list[str], indices: np.ndarray, points: np.ndarray) -> Match:
    sites, matches = np.array([standard_positions()[name] for name in names]), []
    for model in _TEN_FIVE_MODELS:
        known = _positions(model)
        targets = np.array([known.get(name, standard_positions()[name]) for name in names])
        matches.append((_align(TEN_FIVE, indices, points, targets, sites, True), targets))
    best, targets = min(matches, key=lambda pair: pair[0].error)
    if not (best.ideal or is_sphere(points) or _is_symmetric(names, points)):
        return best
    # A user who moves a channel to another's place, as for swapped cables, means it.
    seen = points * [-1 if best.mirrored else 1, 1, 1]
    placed = apply_trans(fit_similarity(seen, targets)[0], seen)
    gaps, nearest = KDTree(targets).query(placed)
    moved = np.linalg.norm(placed - targets, axis=1) > np.maximum(_NAMES_AGREE, 3 * gaps)
    return replace(best, ideal=True, sites=np.where(moved[:, None], sites[nearest], sites))


def _match_numbered(layout: str, names: list[str], points: np.ndarray) -> Match | None:
    theirs = list(_positions(layout))
    in_banks = layout.startswith("biosemi")
    rows = {
        _number(name, False) if layout.startswith("mgh") else index + 1: index
        for index, name in enumerate(theirs)
    }
    pairs = [(i, rows[n]) for i, name in enumerate(names) if (n := _number(name, in_banks)) in rows]
    if len(pairs) < max(_FEWEST, 0.75 * len(names)):
        return None
    ours, known = np.array(pairs).T
    vendors = "abcdefgh" if in_banks else "e" if layout.startswith(("GSN", "EGI")) else ""
    named = all(re.fullmatch(rf"[{vendors}_]\d+", split_name(names[i])[0]) for i in ours)
    targets = _points(layout)[known]
    match = _align(layout, ours, points[ours], targets, targets, named)
    return replace(match, sites=_sites(layout)[known]) if match.agrees else None


def _number(name: str, in_banks: bool) -> int | None:
    """Return a channel's number: 7 for ``E7`` or ``EEG 007``, and 39 for BioSemi's ``B7``."""
    found = re.fullmatch(r"([a-z]*)\W*(\d+)", split_name(name)[0])
    if found is None:
        return None
    bank = "abcdefgh".find(found[1]) if in_banks and len(found[1]) == 1 else 0
    return int(found[2]) + 32 * max(bank, 0)


def _align(
    layout: str,
    indices: np.ndarray,
    points: np.ndarray,
    targets: np.ndarray,
    sites: np.ndarray,
    named: bool,
) -> Match:
    """Compare points with a model's ``targets``, as they are and mirrored."""
    error, other = (fit_similarity(points * [side, 1, 1], targets)[1] for side in (1, -1))
    mirrored = other < 0.7 * error - _EXACT
    error = other if mirrored else error
    return Match(layout, indices, sites, error, error < _EXACT, bool(mirrored), named)


def _is_symmetric(names: list[str], points: np.ndarray) -> bool:
    """Tell whether each electrode is the exact mirror image of its partner, as in no real cap."""

    def opposite(number: re.Match[str]) -> str:
        value = int(number[0])
        return str(value + 1 if value % 2 else value - 1)

    partners = [re.sub(r"\d+", opposite, name) for name in names]
    pairs = np.array([(i, names.index(name)) for i, name in enumerate(partners) if name in names])
    if len(pairs) < _FEWEST:
        return False
    return fit_similarity(points[pairs[:, 0]] * [-1, 1, 1], points[pairs[:, 1]])[1] < _EXACT


@cache
def _montage(layout: str) -> dict:
    return mne.channels.make_standard_montage(layout).get_positions()


@cache
def _positions(layout: str) -> dict[str, np.ndarray]:
    if layout != _ROUND_SPHERE:
        return _montage(layout)["ch_pos"]
    flat = _points(_FLAT_SPHERE)
    polar = np.arccos(unit_rows(flat)[:, 2:]) * _FPZ_ANGLES[1] / _FPZ_ANGLES[0]
    turned = np.hstack([np.sin(polar) * unit_rows(flat[:, :2]), np.cos(polar)])
    return dict(zip(_positions(_FLAT_SPHERE), turned * np.linalg.norm(flat[0]), strict=True))


def _points(layout: str) -> np.ndarray:
    return np.array(list(_positions(layout).values()))


def _is_round(layout: str) -> bool:
    return is_sphere(_points(layout))


@cache
def _sites(layout: str) -> np.ndarray:
    """Return a known cap's electrodes on the template.

    A sphere is bent onto the head so that its 10-05 points reach the measured sites.
    """
    points = _points(layout)
    if not _is_round(layout):
        marks = np.array([_montage(layout)[name] for name in ("lpa", "nasion", "rpa")])
        return apply_trans(fit_head(fit_similarity(marks, LANDMARKS)[0], points, marks)[0], points)
    sphere = _positions(_FLAT_SPHERE if layout == _FLAT_SPHERE else _ROUND_SPHERE)
    shared = [name for name in standard_positions() if name in sphere]
    bend = RBFInterpolator(
        unit_rows(np.array([sphere[name] for name in shared])),
        np.array([standard_positions()[name] for name in shared]),
        smoothing=0.01,
    )
    return bend(unit_rows(points - fit_sphere(points)[0]))
