"""One entrance to every separation method, and what is built on repeating one."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from mne.preprocessing import infomax
from mne.utils import logger
from scipy.optimize import linear_sum_assignment
from scipy.stats import kurtosis, ortho_group
from threadpoolctl import threadpool_limits

from .checks import check_count, check_number, check_option
from .lead_field import unit_rows
from .sobi import joint_diagonalize, lagged_covariances, second_order_start
from .spectral import spectral_ica
from .whitening import inverse_root

# What ``tol`` bounds differs between the methods; these are its defaults.
METHODS = {"spectral": 1e-3, "picard": 1e-4, "infomax": 1e-12, "fastica": 1e-4, "sobi": 1e-3}
_SOBI_LAGS, _START_LAGS = 32, 8
_RESAMPLED_SECONDS = 2.0
# For the default solver. It saves a third of a refit's steps, and lowers the index by about 0.01,
# where other seeds change it by 0.06.
_REFIT_TOL = 3e-3
_LEAST_BLOCKS = 8
_FIXED_POINT_STEPS = 200
_THREADED_VALUES = 2**21


@dataclass(frozen=True)
class Solver:
    """A separation method with its settings."""

    method: str
    max_iter: int
    tol: float | None

    def __post_init__(self) -> None:
        check_option("method", self.method, METHODS)
        check_count("max_iter", self.max_iter)
        if self.tol is not None:
            check_number("tol", self.tol, above=True)


@dataclass(frozen=True)
class Separation:
    """An unmixing matrix (components, dimensions) that gives sources of unit variance."""

    unmixing: np.ndarray
    n_iter: int
    converged: bool


def _covariance(segments: list[np.ndarray]) -> np.ndarray:
    total: Any = sum(segment @ segment.T for segment in segments)
    return total / sum(segment.shape[1] for segment in segments)


def separate(
    segments: list[np.ndarray], sfreq: float, solver: Solver, seed: int, *, anew: bool = False
) -> Separation:
    """Separate centred, unbroken ``segments`` (dimensions, times) of full rank.

    ``"spectral"``, ``"sobi"`` and ``"infomax"`` start from the data alone, unless asked to start
    ``anew``.
    """
    # On a busy machine, threads that wait for each other make small products many times slower.
    is_small = sum(segment.size for segment in segments) < _THREADED_VALUES
    with threadpool_limits(1) if is_small else nullcontext():
        return _separate(segments, sfreq, solver, seed, anew)


def _separate(
    segments: list[np.ndarray], sfreq: float, solver: Solver, seed: int, anew: bool
) -> Separation:
    sphering = inverse_root(_covariance(segments), 0)
    count = len(sphering)
    if count == 1:
        return Separation(sphering, 0, True)
    precision = "f4" if solver.method == "spectral" else "f8"  # what the solver works in
    if not np.allclose(sphering, np.eye(count), atol=1e-6):
        segments = [(sphering @ segment).astype(precision, copy=False) for segment in segments]
    segments = [segment.astype(precision, copy=False) for segment in segments]
    tol = METHODS[solver.method] if solver.tol is None else solver.tol
    start = ortho_group.rvs(count, random_state=seed)
    if solver.method == "sobi":
        lagged = lagged_covariances(segments, sfreq, _SOBI_LAGS)
        start = start if anew else second_order_start(lagged)
        result = joint_diagonalize(lagged, start, solver.max_iter, tol)
    elif solver.method == "spectral":
        if not anew:
            start = second_order_start(lagged_covariances(segments, sfreq, _START_LAGS))
        result = spectral_ica(segments, sfreq, start, solver.max_iter, tol)
    elif solver.method == "infomax":
        start = start if anew else np.eye(count)
        result = _infomax(np.hstack(segments), start, solver.max_iter, tol, seed)
    else:
        result = _fixed_point(np.hstack(segments), start, replace(solver, tol=tol))
    return Separation(unit_rows(result[0]) @ sphering, *result[1:])


def _infomax(
    data: np.ndarray, start: np.ndarray, max_iter: int, tol: float, seed: int
) -> tuple[np.ndarray, int, bool]:
    """Run MNE's extended Infomax.

    It reports ``max_iter`` steps even when it converges, so its steps are counted from its log.
    """
    steps = []

    def count(record: logging.LogRecord) -> bool:
        steps.append(str(record.msg).startswith("step"))
        return False

    logger.addFilter(count)
    try:
        settings = {"w_change": tol, "max_iter": max_iter, "rng": seed, "verbose": "info"}
        unmixing = infomax(data.T, weights=start.copy(), extended=True, **settings)
    finally:
        logger.removeFilter(count)
    return unmixing, sum(steps), sum(steps) < max_iter


def _fixed_point(
    data: np.ndarray, start: np.ndarray, solver: Solver
) -> tuple[np.ndarray, int, bool]:
    """Run FastICA or Picard. Each tells that it did not converge by reaching its limit."""
    from picard import picard
    from sklearn.decomposition import fastica

    common = {"whiten": False, "tol": solver.tol, "return_n_iter": True}
    unmixing, n_iter, limit = start, 0, solver.max_iter
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*did not converge")
        if solver.method == "fastica":
            first = min(limit, _FIXED_POINT_STEPS)
            _, unmixing, _, n_iter = fastica(data.T, w_init=start, max_iter=first, **common)
            if n_iter < first or first == limit:
                return unmixing, int(n_iter), n_iter < limit
        # On real data FastICA often cycles for ever. Orthogonal Picard has the same solutions.
        _, unmixing, _, steps = picard(
            data,
            ortho=solver.method == "fastica",
            extended=True,
            w_init=unmixing,
            max_iter=limit - n_iter,
            **common,
        )
    return unmixing, int(n_iter + steps + 1), n_iter + steps + 1 < limit


def kurtosis_outliers(sources: np.ndarray, threshold: float) -> np.ndarray:
    """Mark the sources whose kurtosis is over ``threshold`` standard deviations from the mean."""
    values = kurtosis(sources, axis=1)
    return np.abs(values - values.mean()) > threshold * values.std()


def stability(
    segments: list[np.ndarray],
    sfreq: float,
    solver: Solver,
    seeds: np.ndarray,
    n_jobs: int | None = None,
) -> Iterator[np.ndarray]:
    """Yield, for each seed, how well each row of ``segments`` returns in a refit: from 0 to 1.

    Each refit starts at random, on a random half of the data in blocks of two seconds. Its
    components are paired one to one with the rows. The index is the absolute
    correlation within a pair, on all the data.
    """
    total = sum(segment.shape[1] for segment in segments)
    length = max(min(_RESAMPLED_SECONDS * sfreq, total / _LEAST_BLOCKS), 1)
    blocks = [
        block
        for segment in segments
        for block in np.array_split(segment, max(int(segment.shape[1] / length), 1), axis=1)
    ]
    cov = _covariance(segments)
    if solver.method == "spectral" and solver.tol is None:
        solver = replace(solver, tol=_REFIT_TOL)

    def refit(seed: int) -> np.ndarray:
        half = np.random.default_rng(seed).permutation(len(blocks))[: (len(blocks) + 1) // 2]
        other = separate([blocks[i] for i in half], sfreq, solver, seed, anew=True).unmixing
        spreads = np.sqrt(np.outer(np.diag(cov), np.sum(other @ cov * other, axis=1)))
        correlations = np.abs(cov @ other.T) / spreads
        return correlations[linear_sum_assignment(correlations, maximize=True)]

    return Parallel(n_jobs, return_as="generator")(delayed(refit)(int(seed)) for seed in seeds)
