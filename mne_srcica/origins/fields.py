"""What a component's pattern says: how much of it each kind of source would explain."""

import numpy as np
import pandas as pd
from scipy.spatial import ConvexHull, QhullError

from ..anatomy.eyes import eye_fields, heart_fields
from ..core.dipoles import scan
from ..core.lead_field import orthonormal, unit_rows
from ..inputs.channels import pick_info
from ..inputs.problem import Problem


def field_shares(
    problem: Problem, patterns: np.ndarray, dipoles: pd.DataFrame
) -> dict[str, np.ndarray]:
    """Return the share of each whitened pattern that each model explains."""
    whitener = problem.space.whitener
    info = pick_info(problem.forward["info"], problem.space.ch_names)

    def share(fields: np.ndarray) -> np.ndarray:
        return scan(orthonormal(unit_rows(fields @ whitener.T)[None]), patterns)[0]

    eyes = eye_fields(info, problem.head).reshape(2, 2, 3, -1)
    return {
        "dipole": dipoles["gof"].to_numpy(),
        "pair": dipoles["bilateral"].to_numpy(),
        "sensor": scan(unit_rows(whitener.T)[:, None], patterns).max(axis=0),
        "eyes": share(eyes.reshape(12, -1)),
        "gaze": share(eyes.sum(axis=1).reshape(6, -1)),
        "far": share(heart_fields(info)),
        "depth": _depths(problem, dipoles),
        "dimensions": np.full(len(patterns), patterns.shape[1]),
    }


def _depths(problem: Problem, dipoles: pd.DataFrame) -> np.ndarray:
    """Return how far each dipole lies inside the hull of the source points (mm)."""
    try:
        planes = ConvexHull(problem.lead_field.positions).equations
    except QhullError:  # a handful of points, or a plane
        return np.full(len(dipoles), np.inf)
    heights = dipoles[["x", "y", "z"]].to_numpy() @ planes[:, :3].T + planes[:, 3]
    return -1000 * heights.max(axis=1)
