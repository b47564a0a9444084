"""The step of a fit that gives each component its positions and its origin."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...anatomy.posterior import Posterior
from ...anatomy.registration import Registration, describe_registration
from ...inputs.model.problem import Problem
from ...inputs.signal.recording import Recording
from ...origins.evidence import gather_evidence
from ...origins.weighing import choose, weigh
from .cortical import locate_on_cortex, radii_around
from .peaks import locate_dipoles, locate_map_peaks


@dataclass(frozen=True)
class Placing:
    """What a model keeps of that step."""

    peaks: dict[str, pd.DataFrame]  # by the value of ``locate``
    posterior: Posterior
    registration: Registration
    probabilities: pd.DataFrame
    spectra: pd.DataFrame


def place(
    recording: Recording,
    problem: Problem,
    filters: np.ndarray,
    patterns: np.ndarray,
    maps: np.ndarray,
    shared: dict[str, np.ndarray],
    asked: pd.DataFrame | None,
) -> Placing:
    """Locate and classify the whitened ``patterns`` of unit sources, whose ``maps`` are vectors.

    Every table gets the ``shared`` columns. Dipoles at positions that were ``asked`` for stand for
    the fitted ones, but the origin is judged by the best dipole anywhere: it may have leaked in.
    """
    info = recording.samples.inst.info
    registration = describe_registration(info, problem.space.ch_names, problem.forward)
    dipoles = locate_dipoles(problem, patterns)
    by_cortex, posterior = locate_on_cortex(problem, patterns, registration)
    tables = {
        "dipole": dipoles if asked is None else asked,
        "map": locate_map_peaks(problem, patterns, maps),
    } | ({} if by_cortex is None else {"cortex": by_cortex})

    evidence, spectra = gather_evidence(recording, problem, filters, patterns, dipoles)
    probabilities = weigh(evidence).rename_axis(index="component", columns="origin")
    origin = choose(probabilities)
    judged = {
        "origin": origin,
        "artifact": origin != "brain",
        "origin_probability": [probabilities.at[entry] for entry in origin.items()],
        "peak_frequency": evidence.peak_frequency,
    }
    peaks = {}
    for locate, table in tables.items():
        if locate != "map":  # the released order of columns has the origin before the stability
            table = table.assign(origin=origin)
        radii = np.maximum(radii_around(table, posterior, problem), 2 * registration.error.min())
        peaks[locate] = table.assign(**shared, **judged, radius=radii)
    spectra = spectra.rename_axis(index="component", columns="frequency")
    return Placing(peaks, posterior, registration, probabilities, spectra)
