"""The few peaks of a map, and how far from each the truth may lie."""

from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.cortex import template_cortex
from ..core.linear_model import LEVEL, LinearModel

MOST_PEAKS = 5
_APART = 45.0  # mm; nearer peaks are within each other's blur
_SUMMIT = 20.0  # mm; a peak is the highest significant place within this distance
_WEAKEST = 0.25  # of the first peak; blur reaches further than this
_N_RESAMPLES = 200
# What more people do not remove: the depth that sensors leave open, and the head model's error.
# These were set in simulated studies in other heads, so that 95 % of the radii hold the truth.
_SYSTEMATIC = {"power": 35.0, "evoked": 30.0}  # mm


@dataclass(frozen=True)
class Peak:
    """A place and a cell, the effect's sign there, and the places where else it could have been."""

    place: int
    freq: int
    time: int
    sign: int
    rivals: np.ndarray


def find_peaks(
    effect: np.ndarray, passed: np.ndarray, tested: np.ndarray, signed: bool, by_band: bool
) -> list[Peak]:
    """Return the summits of the effect (places, frequencies, times) among the cells that passed.

    Rises and falls are apart if ``signed``, and frequencies if ``by_band``.
    """
    positions, found = template_cortex().positions, []
    bands = np.arange(effect.shape[1])
    for freqs in bands[:, None] if by_band else [bands]:
        for sign in (1, -1) if signed else (0,):
            heights = (sign * effect if sign else np.abs(effect))[:, freqs] * passed[:, freqs]
            heights = heights.reshape(len(effect), -1)
            places = _summits(heights.max(axis=1), positions)
            distances = np.linalg.norm(positions[tested, None] - positions[places], axis=2)
            for number, place in enumerate(places):
                freq, time = divmod(int(heights[place].argmax()), effect.shape[2])
                rivals = tested[distances.argmin(axis=1) == number]
                found.append(Peak(place, int(freqs[freq]), time, sign, rivals))
    found.sort(key=lambda peak: -abs(effect[peak.place, peak.freq, peak.time]))
    firsts = list({peak.freq * by_band: peak for peak in reversed(found)}.values())
    kept = [x for k, x in enumerate(found) if k < MOST_PEAKS or any(x is y for y in firsts)]
    return [replace(x, sign=int(np.sign(effect[x.place, x.freq, x.time]))) for x in kept]


def _summits(heights: np.ndarray, positions: np.ndarray) -> list[int]:
    """Return the highest places that are no mere slope of a higher one."""
    places: list[int] = []
    free = heights > max(_WEAKEST * heights.max(), 0)
    while free.any() and len(places) < MOST_PEAKS:
        place = int(np.argmax(heights * free))
        distances = np.linalg.norm(positions - positions[place], axis=1)
        is_summit = heights[place] >= heights[distances < _SUMMIT].max()
        free &= distances > (_APART if is_summit else _SUMMIT / 2)
        places += [place] * bool(is_summit)
    return places


def radius(peak: Peak, values: np.ndarray, model: LinearModel, is_evoked: bool) -> float:
    """Return the distance (mm) from a peak within which its source should lie, 19 times in 20.

    It joins how far the peak moves when the people are resampled, given their ``values`` (people,
    sums, rivals, 1), with the error that all people share.
    """
    drawn = model.resampled(values, _N_RESAMPLES, np.random.default_rng(0))[..., 0]
    places = peak.rivals[(np.abs(drawn) if is_evoked else peak.sign * drawn).argmax(axis=1)]
    positions = template_cortex().positions
    moved = np.quantile(np.linalg.norm(positions[places] - positions[peak.place], axis=1), LEVEL)
    return float(np.hypot(moved, _SYSTEMATIC["evoked" if is_evoked else "power"]))
