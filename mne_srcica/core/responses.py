"""What single trials say of a response, and tests with the trial as the unit.

Values are (trials, ...). Each p is corrected, by the largest statistic, for all the other axes.
"""

from collections.abc import Callable

import numpy as np

from .cross_spectra import random_signs, share_reaching
from .lead_field import unit_rows

_TESTS_AT_A_TIME = 4096


def evoked_shares(evoked: np.ndarray, patterns: np.ndarray, courses: np.ndarray) -> np.ndarray:
    """Return ``1 − var(evoked − back-projection) / var(evoked)`` for each component.

    ``evoked`` is (channels, times), ``patterns`` (components, channels) and ``courses``
    (components, times). The variance is over all channels and times together.
    """
    left = [np.var(evoked - np.outer(*own)) for own in zip(patterns, courses, strict=True)]
    return 1 - np.array(left) / np.var(evoked)


def p_of_mean(values: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Test whether the mean is zero, by flipping the signs of trials.

    For real values this is the test of Student's t; for unit phasors, that of phase locking.
    """
    signs = random_signs(count, len(values), rng).astype(np.float32)
    return _corrected(
        values, lambda some: np.abs(signs @ (some / _lengths(some)).astype(_single(some)))
    )


def p_of_difference(
    values: np.ndarray, first: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Test Welch's t between the trials in the mask ``first`` and the others, by relabelling."""
    ours, theirs = _relabellings(first, count, rng)
    n, m = first.sum(), np.sum(~first)

    def t(some: np.ndarray) -> np.ndarray:
        some = unit_rows((some - some.mean(axis=0)).T).T.astype(np.float32)
        means, squares = ours @ some, ours @ some**2
        others = -means * np.float32(n / m)
        variance = (squares - means**2) / np.float32(n - 1)
        variance += (theirs @ some**2 - others**2) / np.float32(m - 1)
        return np.abs(means - others) / np.sqrt(np.maximum(variance, 1e-12))

    return _corrected(values, t)


def p_of_locking_difference(
    phasors: np.ndarray, first: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Test whether two equally large sets of unit phasors differ in the length of their mean."""
    ours, theirs = _relabellings(first, count, rng)
    return _corrected(
        phasors.astype(np.complex64), lambda some: np.abs(abs(ours @ some) - abs(theirs @ some))
    )


def _relabellings(
    first: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights (count, trials) that average each side; the true labels come first."""
    rows = np.vstack([first, rng.permuted(np.tile(first, (count - 1, 1)), axis=1)])
    return (rows / first.sum()).astype(np.float32), (~rows / np.sum(~first)).astype(np.float32)


def _lengths(values: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(values, axis=0)
    return np.where(lengths > 0, lengths, 1)


def _single(values: np.ndarray) -> type:
    return np.complex64 if np.iscomplexobj(values) else np.float32


def _corrected(values: np.ndarray, statistic: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Apply ``statistic``, from (trials, tests) to (relabellings, tests), a few tests at a time."""
    flat = values.reshape(len(values), -1)
    observed, largest = [], np.zeros(1)
    for start in range(0, flat.shape[1], _TESTS_AT_A_TIME):
        null = statistic(flat[:, start : start + _TESTS_AT_A_TIME])
        observed.append(null[0].copy())
        largest = np.maximum(largest, null.max(axis=1))
    return share_reaching(np.concatenate(observed), largest).reshape(values.shape[1:])
