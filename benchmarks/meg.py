"""Tables 1 and 2 and figure 4 of the 2016 paper: 6 s, 204 gradiometers, a sphere."""

from collections.abc import Iterator

import mne
import numpy as np
import pandas as pd

from mne_srcica.simulation import Source, cluster_positions, map_correlation, plant_sources

from . import common, peers
from .common import Plan

TIMES = np.arange(1200) / 200
ON = (TIMES >= 1.5) & (TIMES < 4.5)
CENTRES = (
    (-0.022, 0.014, 0.075),
    (0.020, -0.030, 0.075),
)  # as far apart and as deep as the paper's
PAPER = {"6 Hz": "0.52 / 0.29", "10 Hz": "0.47 / 0.22", "Coherent": "0.29 / 0.23"}
SNRS = (0.02, 0.05, 0.1, 0.2, 0.35)
HEIGHTS = (0.02, 0.04, 0.06)


def _methods(
    plan: Plan, sources: list[Source], rng: np.random.Generator, seed: int
) -> tuple[dict, list]:
    exact = common.point_space(np.vstack([source.pos for source in sources]))
    forward = mne.make_forward_solution(common.meg_info(), None, exact, common.sphere())
    raw, truth = plant_sources(common.meg_background(6, rng), forward, sources)
    grid = common.meg_forward(16 if plan.quick else 8)
    return peers.run_methods(
        raw, grid, common.sphere(), truth, 8 if plan.quick else 80, seed
    ), truth


def _tangential(position, angle: float) -> np.ndarray:
    radial = np.subtract(position, common.SPHERE_CENTRE)
    return np.cross(radial, np.cross([np.cos(angle), np.sin(angle), 0], radial))


def _clusters(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """As in the paper, maps are averaged over orientations, then compared with the clusters."""
    blocks = [cluster_positions(common.meg_forward(), centre) for centre in CENTRES]
    maps, rows = {}, []
    for cases, freqs in ((("6 Hz", "10 Hz"), (6, 10)), (("Coherent", "Coherent"), (10, 10))):
        for trial in plan.trials(8):
            rng = plan.rng(freqs[0], trial)
            # Each cluster has its share of a total SNR of 0.4. Their edges lie 2 mm off the grid.
            sources = [
                Source(
                    block + 0.002,
                    _tangential(centre, np.pi * trial / 8),
                    np.sin(2 * np.pi * freq * TIMES) * ON,
                    0.4 / np.sqrt(2),
                )
                for block, centre, freq in zip(blocks, CENTRES, freqs, strict=True)
            ]
            for method, found in _methods(plan, sources, rng, trial)[0].items():
                for case, one in zip(cases, found, strict=True):
                    rows.append({"case": case, "method": method, "r": one.correlation})
                    if one.values is not None:
                        maps.setdefault((case, method), []).append(one.values / one.values.max())
    grid = common.meg_forward(16 if plan.quick else 8)
    own = {"6 Hz": blocks[0], "10 Hz": blocks[1], "Coherent": np.vstack(blocks)}
    scores = [
        {
            "case": case,
            "method": method,
            "r": max(
                map_correlation(np.mean(values, axis=0), grid, truth)
                for truth in (own[case], own["Coherent"])
            ),
        }
        for (case, method), values in maps.items()
    ]
    table = peers.side_by_side(scores, "r", 2)
    yield (
        "meg_cluster_maps",
        table.assign(**{"Paper: source / sensor space": table["Case"].map(PAPER)}),
    )
    rows = [
        row
        for row in rows
        if row["method"] in (peers.OURS, peers.RECIPE, peers.DIPOLE) and row["case"] != "Coherent"
    ]
    table = peers.side_by_side(rows, "r", 2).rename(columns={peers.DIPOLE: "MNE's ICA"})
    table.insert(2, "Default, worst trial", peers.side_by_side(rows, "r", 2, "min")[peers.OURS])
    yield "meg_cluster_courses", table


def _single(plan: Plan) -> pd.DataFrame:
    rows = []
    for trial in plan.trials(2 * len(SNRS) * len(HEIGHTS)):
        snr, height, rng = (
            SNRS[trial % len(SNRS)],
            HEIGHTS[trial % len(HEIGHTS)],
            plan.rng(1, trial),
        )
        position = np.add(common.SPHERE_CENTRE, (0, 0, height)) + rng.uniform(-0.004, 0.004, 3)
        source = Source(
            position,
            _tangential(position, rng.uniform(0, np.pi)),
            np.sin(2 * np.pi * 10 * TIMES) * ON,
            snr,
        )
        for method, (found,) in _methods(plan, [source], rng, trial)[0].items():
            error = peers.error_mm(found, position)
            cases = [f"SNR {snr}"] + [f"{1000 * height:.0f} mm above the centre, SNR ≥ 0.1"] * (
                snr >= 0.1
            )
            rows += [{"case": case, "method": method, "error": error} for case in [*cases, "All"]]
    rows.sort(
        key=lambda row: (row["case"] == "All", not row["case"].startswith("SNR"), row["case"])
    )
    return peers.side_by_side(rows, "error", 1, "mean")


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables."""
    yield from _clusters(plan)
    yield "meg_single", _single(plan)
