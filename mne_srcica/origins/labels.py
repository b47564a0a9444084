"""Each component's origin, once the user has had the last word."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import check_indices, check_number, check_option
from .weighing import ARTEFACTS, ORIGINS

# The keys of ``ICA.labels_``, as MNE's find_bads_* methods and mne-icalabel write them.
_IN_MNE = {"eye": "eog", "heart": "ecg", "line": "line_noise", "channel": "ch_noise"}
_IN_MNE |= {"noise": "other", "unclear": "other"}


@dataclass(frozen=True)
class Origins:
    """What the rules and the user say of each component.

    Attributes
    ----------
    automatic : pandas.Series
        The origins that the fit gave.
    weighed : pandas.DataFrame | None
        Their probabilities, components by origins, if the model holds them.
    given : dict
        The user's labels, by component.
    exclude : list of int
        The components that the user removes, whatever their origin.
    """

    automatic: pd.Series
    weighed: pd.DataFrame | None
    given: Mapping[int, str]
    exclude: Collection[int]

    @cached_property
    def labels(self) -> pd.Series:
        """The origins that count."""
        labels = self.automatic.copy()
        for index, origin in self.given.items():
            labels[index] = origin
        return labels

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        """Components by origins. A label that the user gave is certain, as is one never weighed."""
        certain = pd.DataFrame({origin: self.labels == origin for origin in ORIGINS}, dtype=float)
        if self.weighed is None:
            return certain
        return self.weighed.mask(pd.Series(self._is_in(self.given), certain.index), certain, axis=0)

    @property
    def brain(self) -> list[int]:
        """The brain sources: of that origin, and not excluded."""
        return np.flatnonzero((self.labels == "brain") & ~self._is_in(self.exclude)).tolist()

    @property
    def removed(self) -> list[int]:
        """The components that a default cleaning removes."""
        return sorted({*self.find(), *self.exclude})

    def find(
        self, origins: str | Collection[str] = ARTEFACTS, min_probability: float = 0.5
    ) -> list[int]:
        """Return the components with one of ``origins``, if those are together likely enough."""
        origins = [origins] if isinstance(origins, str) else list(dict.fromkeys(origins))
        for origin in origins:
            check_option("Each of origins", origin, ORIGINS)
        check_number("min_probability", min_probability, 0, 1)
        likely = self.probabilities[origins].sum(axis=1) >= min_probability
        return np.flatnonzero(likely & self.labels.isin(origins)).tolist()

    def columns(self) -> dict[str, Any]:
        """Return what a table of components says of their origins."""
        columns = {"origin": self.labels, "artifact": self.labels != "brain"}
        if self.weighed is not None:
            columns["origin_probability"] = [self.probabilities.at[x] for x in self.labels.items()]
        return columns | {
            "origin_by": np.where(self._is_in(self.given), "user", "automatic"),
            "automatic_origin": self.automatic,
            "excluded": self._is_in(self.exclude),
            "removed": self._is_in(self.removed),
        }

    def for_mne(self) -> dict[str, list[int]]:
        """Return the components by origin, for ``ICA.labels_``."""
        keys = {origin: _IN_MNE.get(origin, origin) for origin in ORIGINS}
        return {key: np.flatnonzero(self.labels.map(keys) == key).tolist() for key in keys.values()}

    def _is_in(self, indices: Collection[int]) -> np.ndarray:
        return np.isin(np.arange(len(self.automatic)), list(indices))


def check_labels(labels: Any, count: int) -> dict[int, str | None]:
    """Return a mapping from components to origins or None, as a plain dict."""
    if not isinstance(labels, Mapping | pd.Series):
        raise TypeError(
            f"origins must map components to origins, as in {{3: 'muscle'}}; got {labels!r}."
        )
    checked = {}
    for key, origin in labels.items():
        (index,) = check_indices("origins", [key], count)
        if origin is not None:
            check_option(f"The origin of component {index}", origin, ORIGINS)
        checked[int(index)] = None if origin is None else str(origin)
    return checked
