"""The scan of the cortex: from a component's pattern to a posterior and a position."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from ...anatomy.cortex import Cortex, carried_cortex, own_cortex
from ...anatomy.frames import METRES_TO_MM
from ...anatomy.posterior import Posterior
from ...anatomy.registration import Registration
from ...core import dipoles
from ...core.lead_field import LeadField, unit_rows
from ...core.patch_scan import Scanner, Scores, normalized, patch_fields, pooled
from ...core.uncertainty import Blur, credible_radii
from ...inputs.model.problem import Problem
from ...sources.columns import PARTNER, POSITION
from .peaks import dipole_table


@dataclass(frozen=True)
class _Folds:
    """How far the folds of a model's cortex are taken for the person's own."""

    looseness: float  # a patch's fields along x, y and z, over that along its normals
    doubt: float  # the share of a pattern that other folds might explain or spoil


# Where the head is known and its folds are not, a sharp posterior would choose among wrong folds.
_ON_OWN, _ON_TEMPLATE, _ON_SCAN = _Folds(0.2, 0.0), _Folds(0.4, 0.05), _Folds(0.8, 0.1)
# The prior odds, against one patch, of a mirrored pair, of a source off the cortex, and of
# activity that is spread over the whole cortex.
_PAIR_ODDS, _DEEP_ODDS, _SPREAD_ODDS = 0.05, 0.02, 0.1
_PAIR_BALANCE = 0.35  # the least field of the weaker side, over that of the stronger
_NEAR_GREY = 4.0  # mm; a mean that is further from every place is drawn towards the nearest
_COARSEST_GRID = 0.0201  # m
_LEAST_COVERED = 0.9  # of the cortex, by a grid


@dataclass(frozen=True)
class _Space:
    """The places of a scan, with the cortex first, and their fields."""

    field: LeadField
    cortex: Cortex | None
    in_mri: np.ndarray  # mm


def locate_on_cortex(
    problem: Problem, patterns: np.ndarray, registration: Registration
) -> tuple[pd.DataFrame | None, Posterior]:
    """Return the table of cortical positions, if a cortex is known, and the posterior.

    ``patterns`` are whitened, and belong to sources of unit variance.
    """
    space = _space(problem)
    field, cortex = space.field, space.cortex
    count = 0 if cortex is None else len(cortex.areas)
    scanner = Scanner(field.gain, patterns, problem.space.whiten_cov(problem.data_cov))
    gain = scanner.reduce(field.gain)
    probabilities = np.zeros((len(gain), len(patterns)), np.float32)
    off_cortex = np.full(len(patterns), -np.inf)
    if gain[count:].any():
        fields, prior = normalized(gain[count:])
        scores = scanner.score(fields, prior / prior.sum())
        blur = Blur(space.in_mri[count:], prior > 0, registration.error)
        probabilities[count:], off_cortex = blur(scores.posterior), scores.log_evidence
    positions = field.positions.astype(np.float32)
    if cortex is None:
        nowhere = [np.zeros(0, int)] * 2
        every = np.ones(len(patterns), bool)
        return None, Posterior(positions, nowhere, probabilities, every, 0 * every)

    found = _scan_patches(problem, space, scanner, gain[:count])
    probabilities[:count] = Blur(cortex.positions, cortex.areas, registration.error)(found.centres)
    deep = off_cortex + np.log(_DEEP_ODDS) > found.log_evidence
    posterior = Posterior(positions, cortex.vertices, probabilities, deep, found.side * ~deep)
    return _table(space, posterior, found, patterns), posterior


def radii_around(table: pd.DataFrame, posterior: Posterior, problem: Problem) -> np.ndarray:
    """Return the 95 % radius (mm) about each row's position, or about the nearer of a pair."""
    head = problem.head
    to_mm = head.head_to_mni if head.is_template else METRES_TO_MM
    places = apply_trans(to_mm, posterior.positions)
    squares = np.full((len(places), len(table)), np.inf)
    for columns in (POSITION, PARTNER):
        centres = apply_trans(to_mm, table.reindex(columns=columns).to_numpy(float))
        own = np.sum(places**2, axis=1)[:, None] - 2 * places @ centres.T + np.sum(centres**2, 1)
        squares = np.fmin(squares, own)
    return credible_radii(np.sqrt(np.maximum(squares, 0)), posterior.believed)


def _space(problem: Problem) -> _Space:
    """Find the cortex: the forward's own, or the template's within a grid that has it."""
    head, field = problem.head, problem.lead_field
    to_mm = METRES_TO_MM @ head.head_to_mri
    on_grid = field.in_volume.all() and 0 < field.spacing < _COARSEST_GRID
    if on_grid and (cortex := carried_cortex(head)) is not None:
        in_mri = np.vstack([cortex.positions, cortex.deep])
        inner = field.at(apply_trans(np.linalg.inv(to_mm), in_mri))
        if inner.gain[: len(cortex.areas)].any(axis=(1, 2)).mean() > _LEAST_COVERED:
            return _Space(inner, cortex, in_mri)
    return _Space(field, own_cortex(head), apply_trans(to_mm, field.positions))


@dataclass(frozen=True)
class _Found:
    """What the patches say of each pattern."""

    centres: np.ndarray  # (points, patterns): the probability of each centre, before the blur
    log_evidence: np.ndarray  # for the cortex: a patch, a pair, or all the widest at once
    extent: np.ndarray
    side: np.ndarray  # of a pair, the stronger one: -1 for left and 1 for right; else 0
    explained: np.ndarray  # by the best patch or pair


def _scan_patches(problem: Problem, space: _Space, scanner: Scanner, gain: np.ndarray) -> _Found:
    cortex, head = space.cortex, problem.head
    assert cortex is not None
    patches, count = cortex.patches, len(gain)
    normals = cortex.normals @ np.linalg.inv(head.head_to_mri[:3, :3]).T
    normals = np.einsum("pox,px->po", space.field.axes[:count], normals)
    folds = _ON_SCAN if head.mri else _ON_TEMPLATE if head.is_template else _ON_OWN
    fields, prior = patch_fields(gain, normals, cortex.areas, patches, folds.looseness)
    singles = scanner.score(fields, prior)
    weights, evidence = singles.doubted(folds.doubt), singles.log_evidence
    best = fields[weights.argmax(axis=0)]
    explained = dipoles.explained_by(best.astype(float), scanner.reduced)
    side = np.zeros(len(evidence), int)

    pairs = patches.mirrored_pairs(head.as_shown(space.field.positions[:count]))
    if prior[pairs].any():
        joint = fields[pairs].reshape(len(pairs), -1, fields.shape[-1]) / np.float32(np.sqrt(2))
        both = scanner.score(joint, prior[pairs].sum(axis=1) / prior[pairs].sum())
        side, fit = _stronger_sides(joint, both, scanner.reduced)
        side[both.log_evidence + np.log(_PAIR_ODDS) < evidence] = 0
        paired = side != 0
        weights[:, paired] = 0
        halves = both.doubted(folds.doubt)[:, paired] / 2
        for members in pairs.T:
            np.add.at(weights, np.ix_(members, paired), halves)
        explained[paired] = fit[paired]
        evidence = np.logaddexp(evidence, both.log_evidence + np.log(_PAIR_ODDS))
    # With many sensors, the scan's dimensions hold only part of a pattern.
    explained *= np.sum(scanner.reduced**2, axis=1)
    extent = patches.radii @ weights
    widest = patches.radii == patches.radii.max()
    spread = scanner.score(pooled(fields[widest], prior[widest]), np.ones(1)).log_evidence
    evidence = np.logaddexp(evidence, spread + np.log(_SPREAD_ODDS))
    return _Found(patches.at_centres(weights), evidence, extent, side, explained)


def _stronger_sides(
    joint: np.ndarray, scores: Scores, patterns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best pair's stronger side, or 0 if the other hardly counts, and its fit."""
    best = joint[scores.log_weights.argmax(axis=0)].astype(float)
    # A little damping keeps two alike fields from cancelling each other with large amplitudes.
    grams = best @ best.swapaxes(1, 2) + 1e-3 * np.eye(best.shape[1])
    parts = np.linalg.solve(grams, best @ patterns[..., None]) * best
    sizes = np.linalg.norm(parts.reshape(len(best), 2, -1, best.shape[-1]).sum(axis=2), axis=2)
    balanced = sizes.min(axis=1) > _PAIR_BALANCE * sizes.max(axis=1)
    return (2 * sizes.argmax(axis=1) - 1) * balanced, dipoles.explained_by(best, patterns)


def _table(
    space: _Space, posterior: Posterior, found: _Found, patterns: np.ndarray
) -> pd.DataFrame:
    """Describe each posterior by its mean, and by the dipole that fits best there."""
    field, deep, paired = space.field, posterior.deep, posterior.sides != 0
    (first, points), (second, partners) = (
        _means(field.positions, posterior.on_side(sign * posterior.sides)) for sign in (1, -1)
    )
    gain = field.gain[points]
    joint = np.concatenate([gain, field.gain[partners] * paired[:, None, None]], axis=1)
    moments, fields = dipoles.fit_moments(joint, patterns)
    moments = np.einsum("ko,kox->kx", moments[:, : gain.shape[1]], field.axes[points])
    by_dipole = np.sum(unit_rows(fields) * unit_rows(patterns), axis=1) ** 2
    gof = np.where(deep, by_dipole, found.explained)
    table = dipole_table(dipoles.Dipoles(points, first, moments, gof, gain), gof)
    table["bilateral"] = paired
    table[PARTNER] = np.where(paired[:, None], second, np.nan)
    return table.assign(extent=np.where(deep, 0.0, found.extent), deep=deep)


def _means(positions: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's mean position, kept near grey matter, and its nearest likely place."""
    means = (weights.T @ positions) / weights.sum(axis=0)[:, None]
    gaps, near = KDTree(positions).query(means, np.arange(min(len(positions), 200)) + 1)
    likely = np.take_along_axis(weights.T, near, axis=1) > 1e-4 * weights.max(axis=0)[:, None]
    rows, first = np.arange(len(means)), likely.argmax(axis=1)
    points, gaps = near[rows, first], gaps[rows, first]
    kept = _NEAR_GREY / np.maximum(1000 * gaps, _NEAR_GREY)
    return positions[points] + kept[:, None] * (means - positions[points]), points
