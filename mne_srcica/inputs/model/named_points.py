"""Positions that a user names, and the lead field at them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mne.utils import logger

from ...core.checks import check_option
from ...core.lead_field import interpolate
from .problem import Problem

_LEAST_REACH = 0.01  # metres from the nearest source point, or one grid step if that is more


@dataclass(frozen=True)
class Sites:
    """The lead field at chosen positions."""

    positions: np.ndarray  # where the gain holds, in the head frame (m)
    points: np.ndarray  # the nearest source point
    distances: np.ndarray  # from the position that was asked for to that point (m)
    gain: np.ndarray  # (positions, orientations, dimensions)


def check_triples(name: str, values: Any) -> np.ndarray:
    """Return one or several finite vectors as (n, 3)."""
    try:
        triples = np.atleast_2d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        triples = np.zeros(0)
    if triples.shape[1:] != (3,) or not triples.size or not np.isfinite(triples).all():
        raise ValueError(
            f"{name} must be three numbers (x, y, z), or a list of such; got {values!r}."
        )
    return triples


def read_sites(problem: Problem, pos: np.ndarray, coord_frame: str) -> Sites:
    """Interpolate the lead field of a volume grid at ``pos``; elsewhere take the nearest point."""
    check_option("coord_frame", coord_frame, ("head", "mni"))
    field = problem.lead_field
    wanted = pos
    if coord_frame == "mni":
        wanted = problem.head.from_mni(pos)
        if (tiny := (np.abs(pos).max(axis=1) < 0.15) & pos.any(axis=1)).any():
            raise ValueError(
                f"The MNI position {pos[tiny][0].tolist()} looks like metres, but MNI coordinates "
                "are in millimetres. Multiply it by 1000, or pass coord_frame='head'."
            )
    distances, points = (found[:, 0] for found in field.nearest(wanted))
    if distances.max() > max(_LEAST_REACH, min(field.spacing, 2 * _LEAST_REACH)):
        raise ValueError(
            f"The position {pos[distances.argmax()].tolist()} is outside the source space, "
            f"{1000 * distances.max():,.0f} mm from the nearest point. Positions are in metres "
            "with coord_frame='head', and in millimetres with coord_frame='mni'."
        )
    positions, gain = field.positions[points], field.gain[points]
    if field.in_volume[points].any():
        coefficients, trusted = field.expand(points)
        offsets = (wanted - positions) * trusted[:, None]
        gain = interpolate(coefficients, offsets[:, None] / (field.spacing or 1.0))[:, 0]
        positions = positions + offsets
    for distance, moved in zip(distances, np.linalg.norm(wanted - positions, axis=1), strict=True):
        action = "using that point" if moved > 1e-6 else "interpolating the lead field"
        logger.info(f"The nearest source point is {1000 * distance:.1f} mm away; {action}")
    return Sites(positions, points, distances, gain)
