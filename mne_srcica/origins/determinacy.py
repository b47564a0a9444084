"""Whether the data tell a component from the others, without a refit.

Separation needs sources that differ in their spectra or in their changes over time, or that are
not Gaussian. Any rotation of components that are alike in all three fits as well as the one that
was found. But a solver that is free in ``k`` dimensions finds differences in pure noise too, of a
size that grows as ``√k``, so that is the unit here.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from .courses import Courses
from .spectra import pass_band

_BANDS = (12, 48)  # into which the pass band is cut
_FRAMES = (8, 64)  # independent values in a stretch of time
_FLOOR = 0.25  # of the mean power: how faint two rows are where both are faint tells nothing
_SKIRT, _SKIRT_WIDTH = 0.1, 1.5  # under this share of the power within so many Hz
_FEW = 3
_MOST_NARROWING = 3.0
_SOUGHT = 2.5  # FastICA and its kin get this much more out of chance, with their one measure
_LEAST_USUAL_MAGNITUDE = 0.775  # the mean |x| is 0.80 for Gaussian x, and 0.71 for Laplacian
_SPREAD_OF_MAGNITUDE = np.sqrt(1 - 3 / np.pi)  # of |x|, for Gaussian x of known variance


def distinctness(courses: Courses, freedom: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's distance to its nearest and fourth nearest, in units of ``√freedom``."""
    step = courses.sfreq / 2 / len(courses.freqs)
    smooth = uniform_filter1d(courses.power, max(round(0.5 / step), 1), axis=1)
    common, typical = smooth.mean(axis=0), np.median(smooth, axis=0)
    # On a filter's skirt lies what leaks from the pieces' ends: a few values, many times over.
    nearby = maximum_filter1d(typical, 2 * round(_SKIRT_WIDTH / step) + 1)
    passed = pass_band(courses.freqs, common) & (typical >= _SKIRT * nearby)
    count = len(courses.values)
    if count < 2 or passed.sum() < 4:
        return np.full(count, np.inf if count < 2 else 0.0), np.zeros(count)
    # In noise these are independent and of one size, whatever its spectrum and the filters.
    white = courses.coefficients[..., passed] / np.sqrt(common[passed], dtype="f4")
    by_frequency = np.einsum("kpf,kpf->kf", white, white)
    by_time = np.square(fft.idct(white, norm="ortho")).reshape(count, -1)
    n_values = by_time.shape[1]
    spectra = [_cells(by_frequency, n_bands) for n_bands in _BANDS]
    # A row that fills only part of the band has fewer independent values in each stretch.
    narrowing = np.minimum(np.mean(spectra[0] ** 2, axis=1), _MOST_NARROWING)
    in_time = 2 * n_values / (narrowing[:, None] + narrowing)
    tests = [_apart(cells, n_values) for cells in spectra]
    tests += [_apart(_cells(by_time, n_values // size), in_time) for size in _FRAMES]
    apart = np.max(tests, axis=0)
    # Components that were not separated together can be one source, seen twice.
    flat = courses.values.reshape(count, -1)
    apart[np.abs(flat @ flat.T) > 0.5 * flat.shape[1]] = np.inf
    np.fill_diagonal(apart, np.inf)
    apart = np.sort(apart, axis=1) / np.sqrt(freedom)
    tails = _not_gaussian(courses) / _SOUGHT / np.sqrt(freedom)
    return np.maximum(apart[:, 0], tails), apart[:, min(_FEW, count - 2)]


def prominence(along_patterns: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return each component's power over all that its pattern sees in the quietest quarter.

    An average is too short for statistics, but its responses stand out from its baseline. The
    rows of ``along_patterns`` are the data's projections on patterns of length ``sizes``.
    """
    powers = np.array([part.var(axis=1) for part in np.array_split(along_patterns, 4, axis=1)])
    return sizes**2 / powers[powers.sum(axis=1).argmin()].clip(1e-300)


def _cells(power: np.ndarray, count: int) -> np.ndarray:
    """Return each row's power in ``count`` cells, against all rows' and with a mean of 1."""
    count = int(np.clip(count, 1, power.shape[1]))
    cells = np.add.reduceat(power, np.arange(count) * power.shape[1] // count, axis=1)
    cells = cells.astype(float) + 1e-30
    cells /= cells.mean(axis=0)
    return cells / cells.mean(axis=1, keepdims=True)


def _apart(cells: np.ndarray, n_values: np.ndarray | int) -> np.ndarray:
    """Return, for each pair, ``√χ² − √cells`` of the test that their power is spread alike.

    The root of a mean of ``m`` squares has the variance ``1 / 2m``, so ``χ²`` is ``n_values``
    times the mean squared difference of the rows' roots.
    """
    roots = np.sqrt(cells + _FLOOR)
    distances = 2 * (1 + _FLOOR - roots @ roots.T / cells.shape[1]).clip(0)
    return np.sqrt(n_values * (1 + _FLOOR) * distances) - np.sqrt(cells.shape[1])


def _not_gaussian(courses: Courses) -> np.ndarray:
    """Return by how many standard errors each row's mean magnitude differs from the usual.

    It is taken second by second: a recording's loud and quiet spells make every row heavy-tailed.
    """
    flat = courses.values.reshape(len(courses.values), -1)
    length = int(np.clip(courses.sfreq, 1, flat.shape[1]))
    spells = flat[:, : flat.shape[1] // length * length].reshape(len(flat), -1, length)
    spreads = np.sqrt(np.einsum("kst,kst->ks", spells, spells) / length).clip(1e-20)
    magnitudes = np.mean(np.abs(spells).mean(axis=2) / spreads, axis=1, dtype=float)
    common = courses.power.mean(axis=0)
    n_independent = courses.values.shape[1] * common.sum() ** 2 / np.sum(common**2)
    # A solver splits noise into heavy and light tails, so the median would lie in one of the two.
    usual = max(np.quantile(magnitudes, [0.25, 0.75]).mean(), _LEAST_USUAL_MAGNITUDE)
    return np.abs(magnitudes - usual) * np.sqrt(n_independent) / _SPREAD_OF_MAGNITUDE
