"""Flat channels and trials: a dead electrode is no measurement of zero volts."""

from typing import Any

import mne
import numpy as np

from ..._logging import warn
from ...anatomy.electrodes import sensor_positions
from ...core.checks import list_names
from ..channels import channel_types

_FLAT = 1e-7  # of the typical range of the sensor type
_MOST_TRIALS_SKIPPED = 0.25
_MOST_TIME_FLAT = 0.05


def find_flat(ranges: np.ndarray, info: mne.Info) -> np.ndarray:
    """Return which of the peak-to-peak ``ranges`` (pieces, channels) are flat."""
    types = channel_types(info)
    flat = np.zeros(ranges.shape, dtype=bool)
    for kind in np.unique(types):
        own = ranges[:, types == kind]
        typical = np.median(own[own > 0]) if own.any() else 0.0
        flat[:, types == kind] = own <= _FLAT * typical
    return flat


def find_reference(info: mne.Info, flat: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """Mark the flat electrode, if there is one, to which the others were referenced.

    Its zeros are data. It shows in its neighbours, which are quieter than the cap as a whole.
    """
    eeg = np.flatnonzero(channel_types(info) == "eeg")
    is_flat: Any = flat[:, eeg].all(axis=0)
    reference = np.zeros(len(cov), dtype=bool)
    positions = sensor_positions(info, eeg)
    if info["custom_ref_applied"] and is_flat.sum() == 1 and np.isfinite(positions).all():
        distances = np.linalg.norm(positions[~is_flat] - positions[is_flat], axis=1)
        others = eeg[~is_flat]
        near = others[np.argsort(distances)[:4]]
        if len(others) > len(near):
            quiet = cov[np.ix_(near, near)].mean() < cov[np.ix_(others, others)].mean()
            reference[eeg[is_flat]] = quiet
    return reference


def resolve_flat(
    flat: np.ndarray, names: list[str], are_trials: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Decide what to do about ``flat`` (pieces, channels), and name it in a warning.

    Returns the channels to leave out and the trials to skip, as masks. Trials are skipped
    while that costs at most a quarter of them; beyond that, the flattest channels go.
    """
    if flat.all():
        raise ValueError("There are no usable channels: every channel is flat. Check the data.")
    skip: Any = np.zeros(len(flat), dtype=bool)
    share = flat[~flat.all(axis=1)].mean(axis=0)  # padding with zeros says nothing of a channel
    drop = share > (_MOST_TRIALS_SKIPPED if are_trials else _MOST_TIME_FLAT)
    if are_trials:
        while flat[:, ~drop].any(axis=1).mean() > _MOST_TRIALS_SKIPPED and share[~drop].any():
            drop[np.argmax(share * ~drop)] = True
        skip = flat[:, ~drop].any(axis=1)
    if drop.any():
        warn(f"Leaving out flat channels: {list_names(np.array(names)[drop].tolist(), 20)}.")
    if skip.any():
        culprits = np.array(names)[flat.any(axis=0) & ~drop]
        culprits = culprits[np.argsort(-share[flat.any(axis=0) & ~drop], kind="stable")]
        warn(
            f"Skipping {skip.sum()} of {len(skip)} trials ({np.flatnonzero(skip).tolist()}) in "
            f"which channels are flat: {list_names(culprits.tolist(), 20)}."
        )
    return drop, skip
