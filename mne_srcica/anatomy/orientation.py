"""Which way a cap faces: from its names, its landmarks or its shape."""

from dataclasses import dataclass

import numpy as np
from mne.transforms import apply_trans
from scipy.spatial.transform import Rotation

from ..core.lead_field import unit_rows
from .layouts import MIRROR, Match, is_sphere, match_layout, match_shape
from .scalp import (
    LANDMARKS,
    fit_head,
    fit_similarity,
    fit_sphere,
    start_from_shape,
    stock_transform,
)

FEWEST_POINTS = 8  # that show a head's shape
_DISAGREE = 20.0  # degrees; caps sit within about half of this
_CLEARLY_BETTER = 5.0  # in the cost of the fit to the scalp
_UPRIGHT = np.cos(np.radians(55))
_LOOK = "Check the montage with inst.plot_sensors(show_names=True)."


@dataclass(frozen=True)
class Facing:
    """A first head-to-MRI similarity, and what it rests on.

    Attributes
    ----------
    start : array, shape (4, 4)
    points : array, shape (n, 3)
        The electrodes, with left and right put back if they were swapped.
    landmarks : array, shape (3, 3) | None
        The digitised ones, if they agree with the electrodes.
    match : Match | None
        The known cap, if it is believed.
    doubts : tuple of str
        What the user should be warned of.
    """

    start: np.ndarray
    points: np.ndarray
    landmarks: np.ndarray | None
    match: Match | None = None
    doubts: tuple[str, ...] = ()


def find_facing(names: list[str], points: np.ndarray, landmarks: np.ndarray | None) -> Facing:
    """Orient a cap. Its own names count most, then landmarks, then likeness, then shape."""
    match, doubts = match_layout(names, points), []
    if match and not match.agrees:
        doubts.append(
            f"The electrodes lie a mean of {1000 * match.error:.0f} mm from the sites that their "
            "names stand for, even after alignment. The positions are used as given; look for "
            f"swapped axes or names. {_LOOK}"
        )
    elif match and (match.named or match.ideal or (landmarks is None and not match.mirrored)):
        return _by_names(match, points, landmarks)
    elif match and match.mirrored:
        doubts.append(
            f"The electrodes are numbered like those of {match.layout}, but with left and right "
            f"swapped. They are used as given, so the sides may be wrong. {_LOOK}"
        )
    if landmarks is not None:
        start = fit_similarity(landmarks, LANDMARKS)[0]
        return Facing(start, points, landmarks, None, (*doubts, *_check(start, points, landmarks)))
    if len(points) < FEWEST_POINTS:
        doubts.append(
            f"{len(points)} electrodes with no known names and no landmarks do not show which way "
            f"the head faces. It is taken that x points right and y to the nose. {_LOOK}"
        )
        return Facing(stock_transform(), points, None, None, tuple(doubts))
    start, match, doubt = _by_likeness(points) if is_sphere(points) else _by_shape(points)
    return Facing(start, points, None, match, (*doubts, *doubt))


def angle_between(first: np.ndarray, second: np.ndarray) -> float:
    """Return the angle (degrees) between the rotations of two affines."""
    left, _, right = np.linalg.svd(first[:3, :3] @ np.linalg.inv(second[:3, :3]))
    return float(np.degrees(Rotation.from_matrix(left @ right).magnitude()))


def _by_names(match: Match, points: np.ndarray, landmarks: np.ndarray | None) -> Facing:
    doubts = []
    if match.mirrored:
        points = apply_trans(MIRROR, points)
        doubts.append(
            f"The electrodes are a mirror image of the {match.layout} sites that their names stand "
            f"for, as with swapped axes. The names decide which side is left. {_LOOK}"
        )
    start = fit_similarity(points[match.indices], match.sites)[0]
    if landmarks is not None and not match.ideal:
        angle = angle_between(start, fit_similarity(landmarks, LANDMARKS)[0])
        if angle > _DISAGREE:
            landmarks = None
            doubts.append(
                f"By their names, the electrodes are turned by {angle:.0f}° against the nasion and "
                f"the ears. The names decide, and those landmarks are not used. {_LOOK}"
            )
    return Facing(start, points, landmarks, match, tuple(doubts))


def _check(start: np.ndarray, points: np.ndarray, landmarks: np.ndarray) -> tuple[str, ...]:
    """Return a doubt if the cap's own shape contradicts its landmarks."""
    if len(points) < FEWEST_POINTS:
        return ()
    if is_sphere(points):
        turns = [fit_similarity(points, match.sites)[0] for match in match_shape(points)]
        angle = min((angle_between(start, turn) for turn in turns), default=0.0)
    else:
        shape, _, doubts = _by_shape(points, start[:3, :3] / np.cbrt(np.linalg.det(start)))
        angle = angle_between(start, shape) if doubts else 0.0
    if angle < 2 * _DISAGREE:
        return ()
    return (
        f"By their shape, the electrodes are turned by {angle:.0f}° against the nasion and the "
        f"ears. The landmarks decide, so the sides may be wrong. {_LOOK}",
    )


_Found = tuple[np.ndarray, Match | None, tuple[str, ...]]
_UNSURE = (
    "The electrodes have no known names and no landmarks, and their shape does not show which way "
    f"the head faces. It is taken that x points right and y to the nose. {_LOOK}"
)


def _turned(angle: float) -> str:
    return (
        "The electrodes have no known names and no landmarks, and by their shape y does not point "
        f"to the nose. They were turned by {angle:.0f}° to face forwards. {_LOOK}"
    )


def _by_likeness(points: np.ndarray) -> _Found:
    """Orient a sphere, which fits the scalp equally whichever way it faces."""
    given, matches = start_from_shape(points, np.eye(3)), match_shape(points)
    starts = [fit_similarity(points, match.sites)[0] for match in matches]
    if not matches:
        return given, None, (_UNSURE,)
    angles = np.array([angle_between(start, given) for start in starts])
    best = int(angles.argmin())
    if np.ptp(angles) > 45:
        return starts[best], matches[best], (_UNSURE,)
    return starts[best], matches[best], (_turned(angles[best]),) if angles[best] > 45 else ()


def _by_shape(points: np.ndarray, given: np.ndarray | None = None) -> _Found:
    """Try the cap on the scalp in four directions; a head is long, and wider at the back."""
    given = stock_transform()[:3, :3] if given is None else given
    top = unit_rows(unit_rows(points - fit_sphere(points)[0]).mean(axis=0))
    upright = np.eye(3)
    if top[2] < _UPRIGHT:
        axis = np.eye(3)[np.abs(top).argmax()] * np.sign(top[np.abs(top).argmax()])
        upright = Rotation.align_vectors([[0, 0, 1]], [axis])[0].as_matrix()
    quarter_turns = Rotation.from_rotvec(np.outer(range(4), [0, 0, np.pi / 2])).as_matrix()
    starts = [start_from_shape(points, given @ turn @ upright) for turn in quarter_turns]
    some = points[:: max(len(points) // 80, 1)]
    costs = np.array([fit_head(start, some)[1] for start in starts])
    first, second = np.argsort(costs)[:2]
    if costs[second] - costs[first] < _CLEARLY_BETTER:
        return starts[0], None, (_UNSURE,)
    angle = angle_between(starts[first], start_from_shape(points, given))
    return starts[first], None, (_turned(angle),) if angle > 1 else ()
