"""Components with an origin: the brain, or a kind of artefact."""

from collections.abc import Collection
from typing import ClassVar

import mne
import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..._logging import log_level
from ...core.checks import check_number, check_option
from ...inputs.channels import Instance
from ...inputs.model.problem import Problem
from ...inputs.signal.recording import Recording
from ...inputs.signal.samples import loaded
from ...origins.evidence import gather_evidence
from ...origins.weighing import ARTEFACTS, ORIGINS, choose, weigh
from .components import Components


class ClassifiedComponents(Components):
    """Base of the estimators that tell brain sources from artefacts."""

    _stored: ClassVar[tuple[str, ...]] = ("_origin_probabilities", "_spectra")

    # Models that were saved without them have none.
    _origin_probabilities: pd.DataFrame | None = None
    _spectra: pd.DataFrame | None = None

    def _classify(
        self,
        recording: Recording,
        problem: Problem,
        patterns: np.ndarray,
        located: dict[str, pd.DataFrame],
    ) -> pd.DataFrame:
        """Return the columns on origin that every table of peaks gets.

        ``patterns`` are whitened, and ``located`` holds their tables by the value of ``locate``.
        """
        evidence, spectra = gather_evidence(
            recording, problem, self.filters_, patterns, located["dipole"]
        )
        probabilities = weigh(evidence)
        self._origin_probabilities = probabilities.rename_axis(index="component", columns="origin")
        self._spectra = spectra.rename_axis(index="component", columns="frequency")
        origin = choose(probabilities)
        return pd.DataFrame(
            {
                "origin": origin,
                "artifact": origin != "brain",
                "origin_probability": [probabilities.at[entry] for entry in origin.items()],
                "peak_frequency": evidence.peak_frequency,
            }
        )

    def _kept(self, table: pd.DataFrame | None, what: str) -> pd.DataFrame:
        check_is_fitted(self)
        if table is None:
            raise ValueError(f"This model was saved without {what}. Refit it to get them.")
        return table.copy()

    def get_origin_probabilities(self) -> pd.DataFrame:
        """Return how likely each origin is for each component; see :ref:`origins`.

        Returns
        -------
        probabilities : pandas.DataFrame
            Components by origins. Each row sums to 1. A component's ``origin`` is ``"brain"`` if
            that has over 0.5, and otherwise the likeliest of the others.
        """
        return self._kept(self._origin_probabilities, "the probabilities of its origins")

    def get_spectra(self) -> pd.DataFrame:
        """Return each component's spectrum in the fitted data.

        Returns
        -------
        spectra : pandas.DataFrame
            Components by frequencies (Hz), in steps of 0.5 Hz up to 100 Hz or half the sampling
            rate. The values are Welch's density (1/Hz) of the time course at unit variance.
        """
        return self._kept(self._spectra, "its components' spectra")

    def find_artifacts(
        self, origins: str | Collection[str] = ARTEFACTS, min_probability: float = 0.5
    ) -> list[int]:
        """Return the components that :meth:`clean` removes, besides those in ``exclude``.

        Parameters
        ----------
        origins : str | list of str
            The origins to remove. ``"noise"`` and ``"unclear"`` are not among the default ones,
            since such components are mostly mixtures of brain activity.
        min_probability : float
            The least probability of these origins together. A component whose own ``origin``
            is another one always stays.

        Returns
        -------
        components : list of int
        """
        origins = [origins] if isinstance(origins, str) else list(dict.fromkeys(origins))
        for origin in origins:
            check_option("Each of origins", origin, ORIGINS)
        check_number("min_probability", min_probability, 0, 1)
        table = self.get_origin_probabilities()
        likely = table[origins].sum(axis=1) >= min_probability
        return table.index[likely & choose(table).isin(origins)].tolist()

    def clean(
        self,
        inst: Instance,
        origins: str | Collection[str] = ARTEFACTS,
        min_probability: float = 0.5,
    ) -> Instance:
        """Return a copy of a recording without its artefact components.

        Parameters
        ----------
        inst : Raw | Epochs | Evoked
            A recording with the fitted channels. It is not changed, and need not be loaded.
        origins, min_probability
            As in :meth:`find_artifacts`. The components in ``exclude`` are removed too.

        Returns
        -------
        cleaned : Raw | Epochs | Evoked
            Flat and noisy sensors are marked as bad in it, ready for ``interpolate_bads``.
        """
        removed = self.find_artifacts(origins, min_probability)
        cleaned = loaded(inst).copy()
        with log_level(self.verbose):
            if isinstance(cleaned, mne.io.BaseRaw):
                cleaned.load_data()
        self.apply(cleaned, exclude=removed)
        cleaned.info["bads"] = list(dict.fromkeys(cleaned.info["bads"] + self.info_["bads"]))
        return cleaned
