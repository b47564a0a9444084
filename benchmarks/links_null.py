"""Recordings without any link: the share of analyses that report one."""

from collections.abc import Iterator
from functools import cache

import mne
import numpy as np
import pandas as pd

from mne_srcica import SourceSpaceICA, make_template_forward
from mne_srcica.simulation import Source, make_background, plant_sources

from . import common, other_heads
from .common import Plan
from .planted_links import band_noise

ALPHA = {"fmin": 8, "fmax": 13, "n_permutations": 200}
SCENARIOS = {"Six independent sources": (6, 0.4), "One source seen everywhere": (1, 2.0)}
_SECONDS, _N_ANALYSES = 60, 100


@cache
def _cap() -> tuple[mne.Info, mne.Forward]:
    info = common.physionet(1, 1).copy().pick(other_heads.cap_sites(32)).info
    return info, make_template_forward(info, spacing=12)


def unlinked(rng: np.random.Generator, count: int, snr: float) -> mne.io.BaseRaw:
    """Return noise from all over the brain, with alpha sources that burst independently."""
    info, forward = _cap()
    size = (count, round(_SECONDS * info["sfreq"]), info["sfreq"])
    courses = band_noise(rng, *size, (8, 13)) * np.exp(0.7 * band_noise(rng, *size, (0.05, 1)))
    places = common.cortical_positions(rng, count, inset=0.05)
    sources = [
        Source(x, rng.standard_normal(3), y, snr) for x, y in zip(places, courses, strict=True)
    ]
    return plant_sources(make_background(info, _SECONDS, forward, rng), forward, sources)[0]


def any_link(raw: mne.io.BaseRaw) -> dict[str, bool]:
    """Tell by which methods a link is significant. Granger's test is that of MIM."""
    model = SourceSpaceICA(_cap()[1], 12, random_state=0).fit(raw)
    found = {"get_links": model.get_links(raw, n_links=1, **ALPHA)["p"].min()}
    for method in ("mim", "envelope"):
        found[method] = model.get_connectivity(raw, method, **ALPHA).attrs["p"].min()
    return {name: p <= 0.05 for name, p in found.items()}


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the table."""
    found = pd.DataFrame(
        {"Recording": name} | any_link(unlinked(plan.rng(21, count, number), count, snr))
        for name, (count, snr) in list(SCENARIOS.items())[: 1 if plan.quick else None]
        for number in plan.trials(_N_ANALYSES)
    )
    groups = pd.concat([found, found.assign(Recording="All")]).groupby("Recording", sort=False)
    table = (100 * groups.mean()).round(1).add_suffix(" (%)")
    table.insert(0, "Analyses", groups.size())
    yield "links_null", table.reset_index()
