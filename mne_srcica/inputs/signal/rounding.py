"""Directions in which data that were stored as integers hold nothing but their rounding."""

from dataclasses import replace

import numpy as np

from ...core.whitening import eigh_descending
from ..channels import channel_types
from .samples import Samples

_LOOKED_AT = 4096  # samples, in finding the size of a step
_GAP = 4.0  # between the weakest real direction and the rounding
# Some writers cut towards zero. Their error is 4 times as large, and alike on similar channels.
_CUT_TYPICAL, _CUT_LARGEST, _CUT_GAP = 5.0, 100.0, 10.0
# Where the steps no longer show: a drop this steep, to a floor this low and this level.
_CLIFF, _FLOOR, _LEVEL = 100.0, 1e-4, 100.0


def step_sizes(samples: Samples) -> np.ndarray:
    """Return the step between the values that each channel can take, or 0 if there is none."""
    longest = max(samples.segments, key=lambda segment: segment.stop - segment.start)
    start = replace(longest, stop=min(longest.stop, longest.start + _LOOKED_AT))
    data = next(replace(samples, segments=[start]).blocks("Reading"))[1]
    gaps = np.diff(np.sort(data, axis=1), axis=1)
    is_gap = gaps > 1e-6 * np.ptp(data, axis=1, keepdims=True)
    steps = np.where(is_gap, gaps, np.inf).min(axis=1, initial=np.inf)
    counts = gaps / steps[:, None]
    is_stepped = np.abs(counts - np.round(counts)).sum(axis=1) < 0.02 * is_gap.sum(axis=1)
    return np.where(is_stepped, steps, 0.0)


def without_rounding(samples: Samples, cov: np.ndarray) -> np.ndarray:
    """Return the covariance of ``samples`` with the rank that they had before they were stored."""
    matrix = rounding_filter(samples, cov)
    return cov if matrix is None else matrix @ cov @ matrix.T


def rounding_filter(samples: Samples, cov: np.ndarray) -> np.ndarray | None:
    """Return the matrix that removes those directions from the channels, or None if none exist.

    Rounding to a step ``q`` adds noise of variance ``q² / 12``. Filtering hides the steps; EEG
    from a file of integers then shows its rounding as a level floor far below the rest.
    """
    if samples.n_samples < 10 * len(cov):
        return None
    steps, eeg = step_sizes(samples), np.flatnonzero(channel_types(samples.info) == "eeg")
    if len(rows := np.flatnonzero(steps)) > max(len(cov) / 2, 2):
        scales = steps[rows] / np.sqrt(12)
        values, axes = eigh_descending(cov[np.ix_(rows, rows)] / np.outer(scales, scales))
        # Data that were exported twice were rounded twice.
        is_last = _ends(values, 2.5 * (1 + np.sqrt(len(rows) / samples.n_samples)) ** 2, _GAP)
        is_level = values[(np.arange(1, len(rows)) + len(rows)) // 2] < _CUT_TYPICAL
        is_last |= is_level & _ends(values, _CUT_LARGEST, _CUT_GAP)
    elif getattr(samples.inst, "orig_format", None) in ("short", "int") and len(eeg) > 4:
        rows, scales = eeg, np.ones(len(eeg))
        values, axes = eigh_descending(cov[np.ix_(rows, rows)])
        values = values[values >= 1e-12 * values[0]]
        floor = min(_FLOOR * np.median(np.diag(cov)[rows]), _LEVEL * values[-1])
        is_last = _ends(values, floor, _CLIFF)
    else:
        return None
    if not is_last.any():
        return None
    kept, matrix = axes[:, : 1 + is_last.argmax()], np.eye(len(cov))
    matrix[np.ix_(rows, rows)] = scales[:, None] * (kept @ kept.T) / scales
    return matrix


def _ends(values: np.ndarray, floor: float, gap: float) -> np.ndarray:
    """Tell after which of the descending values there is a ``gap`` down to below ``floor``."""
    return (values[1:] < floor) & (values[:-1] > gap * values[1:])
