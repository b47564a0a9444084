"""All that a comparison or a report needs of a fitted group, as one value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from .._logging import warn
from ..core.checks import list_names
from .readout import Model

OLD_GROUP = (
    "This group, or one of its models, was saved in format 2. It holds only its brain sources, so "
    "it can use only signal='components'. For signal='cleaned', which finds more, fit the group "
    "again from its models, or else refit those."
)


@dataclass(frozen=True, eq=False)
class Cohort:
    """A group's tables and models. The last three have a row for each of the ``sources``."""

    recordings: pd.DataFrame
    sources: pd.DataFrame
    clusters: pd.DataFrame
    left_out: dict[str, str]
    models: dict[str, Model]
    posteriors: sparse.csr_array
    moments: np.ndarray
    spectra: pd.DataFrame

    @cached_property
    def owners(self) -> dict[str, str]:
        """Each recording's person."""
        return dict(self.recordings[["recording", "subject"]].to_numpy())

    @cached_property
    def people(self) -> dict[str, list[str]]:
        """Each person's recordings."""
        people: dict[str, list[str]] = {}
        for recording, person in self.owners.items():
            people.setdefault(person, []).append(recording)
        return people

    @cached_property
    def rows(self) -> dict[str, np.ndarray]:
        """Each recording's rows of ``sources``."""
        found = self.sources.groupby("recording").indices
        return {name: np.asarray(found.get(name, []), int) for name in self.owners}

    def owner(self, name: str) -> str:
        """Return the person whom the name of a recording, or of a person, stands for."""
        if name not in self.owners and name not in self.people:
            raise ValueError(
                f"{name!r} is no recording or person of this group, whose recordings are "
                f"{list_names(list(self.owners), 4)}. Use the names that fit was given."
            )
        return self.owners.get(name, name)

    def choose_signal(self, signal: str | None) -> str:
        """Return the signal that was asked for, or else the best that this group can use."""
        if all(model.cleaning is not None for model in self.models.values()):
            return "cleaned" if signal is None else signal
        if signal == "cleaned":
            raise ValueError(OLD_GROUP)
        if signal is None:
            warn(OLD_GROUP)
        return "components" if signal is None else signal
