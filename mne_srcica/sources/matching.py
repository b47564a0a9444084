"""Finding the components of one fit again in another, so that the user's labels can follow."""

from dataclasses import dataclass

import numpy as np
from mne.utils import logger

from .._logging import warn
from ..core.lead_field import unit_rows
from ..core.whitening import type_scales
from ..inputs.channels import channel_types
from .sources import Sources

_SAME = 0.9  # the least cosine between two sphered patterns that are one component
_LOADING = 0.01  # of the mean eigenvalue, so that sphering does not magnify what no pattern has
_FEWEST_CHANNELS = 4


@dataclass(frozen=True)
class Carried:
    """An earlier fit's labels and ``exclude`` in a later fit's numbers, and what found no heir."""

    given: dict[int, str]
    exclude: list[int]
    moved: str  # a sentence on the labels whose components have another number, or nothing
    lost: str

    def tell(self) -> None:
        """Log what has moved, and warn of what was lost."""
        if self.moved:
            logger.info(self.moved)
        if self.lost:
            warn(self.lost)


def match_components(old: Sources, new: Sources) -> dict[int, int]:
    """Return the new number of each old component whose pattern returns.

    The patterns of different components can correlate above 0.9. Sphered together, those of one
    fit are nearly orthogonal, so only a component's own heir is like it.
    """
    if old.patterns.shape == new.patterns.shape and np.array_equal(old.patterns, new.patterns):
        return {index: index for index in range(len(old.patterns))}
    bad = {*old.info["bads"], *new.info["bads"]}
    names = [name for name in old.info["ch_names"] if name in {*new.info["ch_names"]} - bad]
    if len(names) < _FEWEST_CHANNELS:
        return {}
    picks = [[fit.info["ch_names"].index(name) for name in names] for fit in (old, new)]
    patterns = np.vstack([old.patterns[:, picks[0]], new.patterns[:, picks[1]]])
    types = channel_types(old.info)[picks[0]]
    if (eeg := types == "eeg").any():
        patterns[:, eeg] -= patterns[:, eeg].mean(axis=1, keepdims=True)
    patterns = unit_rows(patterns / type_scales(patterns.T @ patterns, types))
    values, axes = np.linalg.eigh(patterns.T @ patterns)
    sphered = unit_rows(patterns @ axes / np.sqrt(values + _LOADING * values.mean()))
    cosines = np.abs(sphered[: len(old.patterns)] @ sphered[len(old.patterns) :].T)
    return {
        index: int(heir)
        for index, heir in enumerate(cosines.argmax(axis=1))
        if cosines[index, heir] > _SAME and cosines[:, heir].argmax() == index
    }


def carry_labels(old: Sources, new: Sources) -> Carried:
    """Return what the user said of ``old``, for ``new``, with a sentence on what was lost."""
    heirs, given, exclude = match_components(old, new), old.origins.given, old.origins.exclude
    said = [*given.items(), *((index, "exclude") for index in exclude)]
    moved = [f"{k} is now {heirs[k]} ({text})" for k, text in said if heirs.get(k, k) != k]
    lost = [f"{k} ({text})" for k, text in said if k not in heirs]
    return Carried(
        {heirs[index]: origin for index, origin in given.items() if index in heirs},
        [heirs[index] for index in exclude if index in heirs],
        f"Your labels followed their patterns: component {', '.join(moved)}." * bool(moved),
        f"Your label could not be carried over for the earlier fit's component {', '.join(lost)}: "
        "no new component has that pattern. Review the new components." * bool(lost),
    )
