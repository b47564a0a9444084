"""Networks whose band envelopes rise and fall together, by temporal ICA (Brookes et al. 2011).

Envelopes are (times, places), and each recording's have zero mean and unit variance.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.optimize import linear_sum_assignment
from sklearn.decomposition import fastica

from .lead_field import unit_rows

_MOST_ITERATIONS, _TOLERANCE = 1000, 1e-3


def standardised(values: np.ndarray) -> np.ndarray:
    """Give each column zero mean and unit variance; a constant one becomes zero."""
    return np.sqrt(len(values), dtype=values.dtype) * unit_rows((values - values.mean(axis=0)).T).T


def correlations(courses: np.ndarray, envelopes: np.ndarray) -> np.ndarray:
    """Return each course's correlation with each place: (networks, places)."""
    return standardised(courses).T @ envelopes / len(envelopes)


def find_networks(
    envelopes: Sequence[np.ndarray], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the filters and the maps (networks, places) of the envelopes joined in time.

    A map is the correlation of a network's course with each place. The strongest comes first, and
    each is signed so that its peaks are positive.
    """
    joined = np.vstack(envelopes)
    cov = joined.T @ joined / len(joined)
    variances, axes = linalg.eigh(cov, subset_by_index=(len(cov) - count, len(cov) - 1))
    if variances[0] < 1e-5 * variances[-1]:
        raise ValueError(f"The envelopes vary in fewer than {count} ways. Lower n_networks.")
    whitener = axes / np.sqrt(variances)
    joined = (joined @ whitener).astype(float)
    seed = int(rng.integers(2**31))
    options = {"max_iter": _MOST_ITERATIONS, "tol": _TOLERANCE, "random_state": seed}
    filters = fastica(joined, whiten=False, compute_sources=False, **options)[1] @ whitener.T
    maps = filters @ cov
    signs = np.copysign(1, np.sum(maps**3, axis=1, keepdims=True))
    order = np.argsort(-np.sum(maps**2, axis=1))
    return (signs * filters)[order], (signs * maps)[order]


def agreement_of_halves(
    people: Sequence[Sequence[np.ndarray]], maps: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return, for ``count`` splits of the people, how alike each network's map is in both halves.

    Each half is separated alone, and its networks are paired one to one with those of ``maps``.
    """
    known, found = standardised(maps.T), []
    for _ in range(count):
        halves = []
        for half in np.array_split(rng.permutation(len(people)), 2):
            envelopes = [own for person in half for own in people[person]]
            own = standardised(find_networks(envelopes, len(maps), rng)[1].T)
            halves.append(own[:, linear_sum_assignment(known.T @ own, maximize=True)[1]])
        found.append(np.mean(halves[0] * halves[1], axis=0))
    return np.reshape(found, (count, len(maps)))
