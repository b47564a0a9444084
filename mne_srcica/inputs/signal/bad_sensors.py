"""Sensors that would mislead a fit: flat, very noisy and bridged ones.

They are found from the covariance, and projected out of the data and the lead field alike. So
they keep their place among the channels, and a bridged pair still counts as one electrode. Only
the separation also sees the pair's difference.
"""

from dataclasses import dataclass, field

import mne
import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._logging import warn
from ...anatomy.electrodes import sensor_positions
from ...core.checks import list_names
from ...core.whitening import eigh_descending, estimate_rank, is_few
from ..channels import channel_types
from .flat import find_reference

# Amplitudes, as multiples of that of the median sensor of the type. Blinks reach 5 in all, but
# what is a sensor's own stays under 3. Lesser noise becomes a component of its own.
_MOST_OWN, _MOST_IN_ALL, _LEAST = 8.0, 25.0, 0.04
# The variance of a difference, over that between an electrode and its most similar one.
_BRIDGED, _BRIDGED_WHEN_LEVELLED = 0.04, 0.1
_LEVELLED_SOURCES = 4
_FEWEST_SENSORS, _FEWEST_SAMPLES = 8, 100


@dataclass(frozen=True)
class BadSensors:
    """The names of the bad sensors of each kind; bridged ones come in groups."""

    flat: list[str] = field(default_factory=list)
    noisy: list[str] = field(default_factory=list)
    bridged: list[list[str]] = field(default_factory=list)

    @property
    def unused(self) -> list[str]:
        """The sensors that get no weight in any filter."""
        return self.flat + self.noisy

    @property
    def reasons(self) -> dict[str, str]:
        """What is wrong with each sensor."""
        reasons = dict.fromkeys(self.flat, "flat") | dict.fromkeys(self.noisy, "noisy")
        for group in self.bridged:
            for name in group:
                reasons[name] = f"bridged with {', '.join(n for n in group if n != name)}"
        return reasons

    def vectors(self, names: list[str]) -> np.ndarray:
        """Return the directions (n, channels) in which the data measure nothing of the head."""
        unit = dict(zip(names, np.eye(len(names)), strict=True))
        rows = [unit[name] for name in self.unused if name in unit]
        rows += [unit[name] - unit[first] for first, *others in self.bridged for name in others]
        return np.reshape(rows, (-1, len(names)))


def find_bad_sensors(
    info: mne.Info, cov: np.ndarray, n_samples: int, n_independent: float, flat: list[str]
) -> BadSensors:
    """Find the bad sensors beside those known to be ``flat``, and name them in a warning."""
    names, types = np.array(info["ch_names"]), channel_types(info)
    good = ~np.isin(names, flat)
    noisy, faint = np.zeros((2, len(names)), dtype=bool)
    groups: list[list[str]] = []
    for kind in np.unique(types):
        own = np.flatnonzero(good & (types == kind))
        if len(own) < _FEWEST_SENSORS or n_samples < _FEWEST_SAMPLES:
            continue
        noisy[own] = _find_noisy(cov[np.ix_(own, own)], kind == "eeg")
        own = own[~noisy[own]]
        part = cov[np.ix_(own, own)]
        if is_few(estimate_rank(eigh_descending(part)[0]), len(own)):
            continue  # a few sources without noise: silence and likeness mean nothing
        power = np.maximum(*(_relative(np.diag(c)) for c in (part, _levelled(part))))
        faint[own] = power < _LEAST**2
        if kind == "eeg":
            faint &= ~find_reference(info, faint[None], cov)
            faint[own[np.diag(part) == 0]] = False  # zeros that were spared are the reference
        if kind == "eeg" and n_independent >= _FEWEST_SAMPLES:  # in fewer, some agree by chance
            own = own[~faint[own]]
            groups = [names[own[g]].tolist() for g in _find_bridges(cov[np.ix_(own, own)])]
    found = BadSensors(flat + names[faint].tolist(), names[noisy].tolist(), groups)
    switch = "To use them as they are, pass find_bad_sensors=False."
    if faint.any():
        warn(f"Nearly flat sensors are not used: {list_names(names[faint].tolist(), 99)}. {switch}")
    if found.noisy:
        warn(f"Very noisy sensors are not used: {list_names(found.noisy, 99)}. {switch}")
    if groups:
        listed = ", ".join(" + ".join(group) for group in groups)
        warn(f"Bridged electrodes record the same signal, and count as one: {listed}. {switch}")
    return found


def _relative(values: np.ndarray) -> np.ndarray:
    return values / (np.median(values) or np.inf)


def _differences(cov: np.ndarray) -> np.ndarray:
    """Return the variance of the difference between any two sensors, whatever the reference."""
    return np.maximum(np.diag(cov)[:, None] + np.diag(cov) - 2 * cov, 0)


def _levelled(cov: np.ndarray) -> np.ndarray:
    """Turn the strongest sources down: on a line of their field, sensors look flat or bridged."""
    values, vectors = eigh_descending(cov)
    return vectors * np.minimum(values, values[min(_LEVELLED_SOURCES, len(cov) // 3)]) @ vectors.T


def _find_noisy(cov: np.ndarray, referenced: bool) -> np.ndarray:
    """Mark the sensors with a large signal that the others do not share, worst first."""
    noisy = np.zeros(len(cov), dtype=bool)
    for _ in range(len(cov) // 3):
        kept = np.flatnonzero(~noisy)
        part = cov[np.ix_(kept, kept)]
        differences = np.sort(_differences(part), axis=1)
        typical = np.median(differences) / 2 if referenced else np.median(np.diag(part))
        if not typical > 0:
            break
        centring = np.eye(len(kept)) - referenced / len(kept)
        loaded = centring @ part @ centring / typical + 0.1 * np.eye(len(kept))
        own = 1 / np.diag(centring @ np.linalg.solve(loaded, centring))
        # Two or three bad sensors may share their noise, such as hum, and so predict each other.
        in_all = differences[:, 3] if referenced else np.diag(part)
        excess = np.maximum(own / _MOST_OWN**2, in_all / typical / _MOST_IN_ALL**2)
        if excess.max() < 1:
            break
        noisy[kept[excess.argmax()]] = True
    return noisy


def _find_bridges(cov: np.ndarray) -> list[np.ndarray]:
    """Return the groups of electrodes whose differences are far smaller than is usual."""
    joined = np.ones(cov.shape, dtype=bool)
    for matrix, limit in ((cov, _BRIDGED), (_levelled(cov), _BRIDGED_WHEN_LEVELLED)):
        differences = _differences(matrix) + np.diag(np.full(len(cov), np.inf))
        # Bridges all over the cap lower the median, and tense muscles raise the upper quartile.
        median, upper = np.quantile(differences.min(axis=1), [0.5, 0.75])
        joined &= differences < limit * min(2.5 * median, upper)
    labels = connected_components(joined, directed=False)[1]
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]


def mend_patterns(patterns: np.ndarray, info: mne.Info, noisy: list[str]) -> np.ndarray:
    """Interpolate the patterns at the ``noisy`` sensors, whose own values are mostly error."""
    if not noisy:
        return patterns
    patterns, columns = patterns.copy(), np.isin(info["ch_names"], noisy)
    patterns[:, columns] = 0
    if np.isfinite(sensor_positions(info, np.arange(len(columns)))).all():
        fields = mne.EvokedArray(
            patterns.T.copy(), mne.Info({**info, "projs": []}), verbose="error"
        )
        fields.interpolate_bads(mode="fast", origin=(0, 0, 0.04), verbose="error")
        patterns[:, columns] = fields.data.T[:, columns]
    return patterns
