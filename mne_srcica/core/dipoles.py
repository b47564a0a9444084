"""The dipole, or symmetric pair of dipoles, that best explains each pattern.

The lead field and the patterns (components, dimensions) come in the metric of the fit, so that
the share explained at a point is ``aᵀL (LᵀL)⁻¹ Lᵀa / aᵀa``.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from .lead_field import (
    LeadField,
    apply_to_rows,
    gram,
    gram_power,
    interpolate,
    spanning,
    unit_rows,
)

_N_CANDIDATES = 3
_SEARCH_LEVELS = 3  # each is three times finer
_CUBE = np.array(list(product((0, -1, 1), repeat=3)), dtype=float)
# A pair has three more parameters, so it must be clearly better and clearly a pair.
_PAIR_RESIDUAL = 0.5
_PAIR_LEAST_DISTANCE = 0.03
_PAIR_BALANCE = 0.25
_PAIR_LEAST_DIMENSIONS = 15


@dataclass(frozen=True)
class Dipoles:
    """One dipole for each pattern: positions (m), moments, and the share that each explains."""

    points: np.ndarray  # the nearest source point
    positions: np.ndarray
    moments: np.ndarray  # (components, 3), in the head frame
    explained: np.ndarray
    gain: np.ndarray  # (components, orientations, dimensions); of both, if one of a pair


@dataclass(frozen=True)
class Pairs:
    """The best mirrored pair for each pattern, stronger side first, and whether to believe it."""

    first: Dipoles
    second: Dipoles
    accepted: np.ndarray


def fit_moments(gain: np.ndarray, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares moments ``(LᵀL)⁺ Lᵀa`` and their fields, pattern by pattern."""
    moments = gram_power(gram(gain), -1) @ (gain @ patterns[..., None])
    return moments[..., 0], (moments.swapaxes(-1, -2) @ gain)[..., 0, :]


def _share(fields: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    return np.sum(fields * patterns, axis=-1) / np.maximum(np.sum(patterns**2, axis=-1), 1e-300)


def dipoles_at(
    lead_field: LeadField, points: np.ndarray, patterns: np.ndarray, gain: np.ndarray | None = None
) -> Dipoles:
    """Fit each pattern with a dipole at its own source point."""
    gain = lead_field.gain[points] if gain is None else gain
    moments, fields = fit_moments(gain, patterns)
    in_head = np.einsum("ko,kox->kx", moments, lead_field.axes[points])
    return Dipoles(points, lead_field.positions[points], in_head, _share(fields, patterns), gain)


def scan(bases: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """Return the share of each pattern that each orthonormal basis explains: (points, patterns)."""
    return np.sum(apply_to_rows(bases, unit_rows(patterns)) ** 2, axis=1)


def fit_dipoles(lead_field: LeadField, patterns: np.ndarray, shares: np.ndarray) -> Dipoles:
    """Search the cells of the best points of the scan ``shares``, on the interpolated field."""
    count = min(_N_CANDIDATES, len(lead_field.usable))
    best = np.argpartition(-shares[lead_field.usable], count - 1, axis=0)[:count]
    points = lead_field.usable[best].ravel()
    targets = np.tile(patterns, (count, 1))
    offsets, gain = np.zeros((len(points), 3)), lead_field.gain[points]
    if lead_field.in_volume[points].any():
        coefficients, trusted = lead_field.expand(points)
        rows = np.arange(len(points))
        for level in range(1, _SEARCH_LEVELS + 1):
            tried = offsets[:, None] + _CUBE / 3**level * trusted[:, None, None]
            gains = interpolate(coefficients, tried)
            choice = explained_by(gains, targets[:, None]).argmax(axis=1)
            offsets, gain = tried[rows, choice], gains[rows, choice]
    fits = dipoles_at(lead_field, points, targets, gain)
    winners = fits.explained.reshape(count, -1).argmax(axis=0) * len(patterns)
    winners += np.arange(len(patterns))
    positions = fits.positions + offsets * lead_field.spacing
    chosen = (fits.points, positions, fits.moments, fits.explained, fits.gain)
    return Dipoles(*(values[winners] for values in chosen))


def explained_by(gain: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """Return the share of each pattern that its own ``gain`` explains."""
    return _share(fit_moments(gain, patterns)[1], patterns)


def fit_pairs(
    lead_field: LeadField,
    bases: np.ndarray,
    mirrored: np.ndarray,
    patterns: np.ndarray,
    singles: Dipoles,
) -> Pairs:
    """Scan the pairs of a point and the point nearest its ``mirrored`` position (points, 3)."""
    distances, partners = (found[:, 0] for found in lead_field.nearest(mirrored))
    apart = np.linalg.norm(lead_field.positions - lead_field.positions[partners], axis=1)
    possible = (apart > _PAIR_LEAST_DISTANCE) & (distances < max(lead_field.spacing, 0.005))
    left = np.intersect1d(
        np.flatnonzero(possible & (mirrored[:, 0] > lead_field.positions[:, 0])), lead_field.usable
    )
    if not len(left) or patterns.shape[1] < _PAIR_LEAST_DIMENSIONS:
        return Pairs(singles, singles, np.zeros(len(patterns), dtype=bool))
    ours, theirs = bases[left], bases[partners[left]]
    added = spanning(theirs - theirs @ ours.swapaxes(1, 2) @ ours)
    best = left[(scan(ours, patterns) + scan(added, patterns)).argmax(axis=0)]

    points = np.stack([best, partners[best]], axis=1)
    gain = lead_field.gain[points]  # (patterns, 2, orientations, dimensions)
    joint = gain.reshape(len(patterns), -1, gain.shape[-1])
    moments, fields = fit_moments(joint, patterns)
    moments = moments.reshape(gain.shape[:3])
    sizes = np.linalg.norm(np.einsum("kso,ksod->ksd", moments, gain), axis=2)
    explained, rows = _share(fields, patterns), np.arange(len(patterns))
    in_head = np.einsum("kso,ksox->ksx", moments, lead_field.axes[points])
    first, second = (
        Dipoles(
            points[rows, s],
            lead_field.positions[points[rows, s]],
            in_head[rows, s],
            explained,
            joint,
        )
        for s in (sizes.argmax(axis=1), 1 - sizes.argmax(axis=1))
    )
    better = 1 - explained < _PAIR_RESIDUAL * (1 - singles.explained)
    return Pairs(first, second, better & (sizes.min(axis=1) > _PAIR_BALANCE * sizes.max(axis=1)))
