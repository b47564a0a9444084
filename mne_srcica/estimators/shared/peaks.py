"""Where each component is: its best dipole, and the peak of its map."""

import numpy as np
import pandas as pd

from ...core import dipoles
from ...core.lead_field import spanning, unit_rows
from ...inputs.model.problem import Problem
from ...sources.columns import ORIENTATION, PARTNER, POSITION

# A weak pattern's errors come from the other components, and a strong one's from the head model,
# whose errors the inverse covariance would amplify. So strong ones get more regularisation.
_WEAK_REG, _STRONG_REG = 0.05, 0.5
_STRONG_SHARE = 0.03  # of the data's variance


def locate_dipoles(problem: Problem, patterns: np.ndarray) -> pd.DataFrame:
    """Fit a dipole or a symmetric pair to the whitened patterns of sources of unit variance.

    The position is the best in the metric of the data covariance, which discounts the errors
    that strong components leave in a weak one's pattern. ``gof`` is that dipole's share of the
    pattern in the noise-whitened sensor space, as in ``mne.fit_dipole``.
    """
    total = np.trace(problem.space.whiten_cov(problem.data_cov))
    strong = np.sum(patterns**2, axis=1) > _STRONG_SHARE * total
    tables = [
        _locate(problem, patterns[mask], reg).set_axis(np.flatnonzero(mask))
        for mask, reg in ((strong, _STRONG_REG), (~strong, _WEAK_REG))
        if mask.any()
    ]
    return pd.concat(tables).sort_index().rename_axis("component")


def _locate(problem: Problem, patterns: np.ndarray, reg: float) -> pd.DataFrame:
    metric = problem.space.metric(problem.data_cov, reg)
    field, seen = problem.lead_field.seen_through(metric), patterns @ metric
    bases = spanning(field.gain)
    singles = dipoles.fit_dipoles(field, seen, dipoles.scan(bases, seen))
    pairs = dipoles.fit_pairs(field, bases, problem.head.mirrored(), seen, singles)
    to_sensors = np.linalg.inv(metric)
    single, first, second = (
        dipole_table(fit, dipoles.explained_by(fit.gain @ to_sensors, patterns))
        for fit in (singles, pairs.first, pairs.second)
    )
    table = single.mask(pd.Series(pairs.accepted), first, axis=0)
    table["bilateral"] = pairs.accepted
    table[PARTNER] = np.where(pairs.accepted[:, None], second[POSITION], np.nan)
    return table


def locate_map_peaks(problem: Problem, patterns: np.ndarray, vectors: np.ndarray) -> pd.DataFrame:
    """Describe the peak of each map in ``vectors`` (points, 3, components)."""
    points = np.linalg.norm(vectors, axis=1).argmax(axis=0)
    fit = dipoles.dipoles_at(problem.lead_field, points, patterns)
    table = dipole_table(fit, fit.explained)
    table[ORIENTATION] = unit_rows(vectors[points, :, np.arange(len(points))])
    return table


def dipole_table(fit: dipoles.Dipoles, gof: np.ndarray) -> pd.DataFrame:
    """Return a row for each dipole: position, orientation, moment, fit and source point."""
    table = pd.DataFrame(
        np.hstack([fit.positions, unit_rows(fit.moments)]), columns=POSITION + ORIENTATION
    )
    table["amplitude"] = np.linalg.norm(fit.moments, axis=1)
    return table.assign(gof=np.clip(gof, 0, 1), point=fit.points).rename_axis("component")
