"""Selection of components by region (Chan, Chen and Chen 2012, section 2.3).

``activity`` is (regions, components).
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal import fftconvolve

_DRAWS_AT_A_TIME = 2**20
_STEPS = 2**14  # of the grid on which the null distribution is convolved
_LEAST_P = 1e-12  # the convolution's rounding errors stay below this


def parceled_activity(power: np.ndarray, regions: Sequence[np.ndarray], alpha: int) -> np.ndarray:
    """Return the root of the mean of the ``alpha`` largest ``power`` values in each region.

    ``power`` is (points, components), and each region lists its points. An empty one gets zero.
    """
    activity = np.zeros((len(regions), power.shape[1]))
    for row, points in zip(activity, regions, strict=True):
        if len(points):
            row[:] = np.sqrt(np.sort(power[points], axis=0)[-alpha:].mean(axis=0))
    return activity


def leading(values: np.ndarray, share: float) -> np.ndarray:
    """Return the indices of the largest values, until their running share passes ``share``."""
    order = np.argsort(-values, kind="stable")
    before = np.cumsum(values[order]) - values[order]
    return order[(before <= share * values.sum() * (1 + 1e-12)) & (values[order] > 0)]


def active_regions(activity: np.ndarray, share: float) -> np.ndarray:
    """Mark each component's leading regions."""
    active = np.zeros(activity.shape, dtype=bool)
    for component, values in enumerate(activity.T):
        active[leading(values, share), component] = True
    return active


def association(activity: np.ndarray, active: np.ndarray) -> np.ndarray:
    """Return the scalar products of the regions' activities over their common components."""
    return (activity * active) @ (activity * active).T


def association_p_values(
    activity: np.ndarray, active: np.ndarray, n_draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the chance of an association at least as large, for each pair of regions.

    Under the null hypothesis each component lands on the regions at random, independently of
    the others, and keeps its own activities. All pairs then share one null distribution. A draw
    picks two different regions for each component, and sums the products that are common.
    """
    observed = association(activity, active)
    n_regions = int(np.sum(activity.any(axis=1)))
    reached = np.zeros(observed.shape)
    for done in range(0, n_draws, _DRAWS_AT_A_TIME):
        null = np.zeros(min(n_draws - done, _DRAWS_AT_A_TIME))
        for values, mask in zip(activity.T, active.T, strict=True):
            if (count := int(mask.sum())) > 1:
                # Most draws miss a component's active regions, so only the hits are drawn.
                chance = count * (count - 1) / (n_regions * (n_regions - 1))
                hits = rng.choice(len(null), rng.binomial(len(null), chance), replace=False)
                first = rng.integers(count, size=len(hits))
                second = (first + rng.integers(1, count, size=len(hits))) % count
                null[hits] += values[mask][first] * values[mask][second]
        reached += len(null) - np.searchsorted(np.sort(null), observed * (1 - 1e-12))
    p_values = (reached + 1) / (n_draws + 1)
    np.fill_diagonal(p_values, 1.0)
    return p_values


def exact_p_values(activity: np.ndarray, active: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return the chances of ``association_p_values`` for some positive ``observed`` values.

    The components' own distributions are convolved, so tiny chances are resolved too. Each
    product is rounded up to a fine grid, which can only make a chance larger.
    """
    n_regions, step = int(np.sum(activity.any(axis=1))), observed.max() / _STEPS
    null = np.zeros(_STEPS + 1)  # the last step holds all larger sums too
    null[0] = 1
    for values, mask in zip(activity.T, active.T, strict=True):
        products = np.outer(values[mask], values[mask])[np.triu_indices(mask.sum(), 1)]
        steps = np.minimum(np.ceil(products / step), _STEPS).astype(int)
        own = np.bincount(steps, minlength=1) / (n_regions * (n_regions - 1) / 2)
        own[0] += 1 - own.sum()
        sums = fftconvolve(null, own)
        null = np.append(sums[:_STEPS], sums[_STEPS:].sum())
    at_least = np.cumsum(null[::-1])[::-1]
    return np.clip(at_least[np.ceil(observed / step - 1e-6).astype(int)], _LEAST_P, 1)
