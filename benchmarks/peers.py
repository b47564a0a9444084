"""Our default and its peers, each scored on planted sources."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
from mne.transforms import invert_transform
from scipy.spatial import KDTree

from mne_srcica import ICACorticalMapper, SourceSpaceICA, power_map
from mne_srcica.core.inverse import map_patterns
from mne_srcica.inputs.model.problem import Setup
from mne_srcica.simulation import Source, correlate

OURS, RECIPE = "Default", "Papers' recipe"
DIPOLE, SLORETA, RANK_ONE, POWER = (
    "ICA + fit_dipole",
    "ICA + sLORETA",
    "ICA + beamformer",
    "Power map",
)
_POWER_PEAKS = 5


@dataclass(frozen=True)
class Found:
    """A method's positions for one source, and its map and correlation if it has them."""

    positions: np.ndarray
    values: np.ndarray | None = None
    correlation: float = np.nan


def sensor_ica(raw: mne.io.BaseRaw, n_components: int, seed: int) -> mne.preprocessing.ICA:
    """Return MNE's extended, non-orthogonal Picard ICA."""
    params = {"ortho": False, "extended": True, "tol": 1e-4}
    return mne.preprocessing.ICA(n_components, method="picard", fit_params=params, rng=seed).fit(
        raw
    )


def fit_dipoles(raw, patterns: np.ndarray, forward: mne.Forward, bem) -> mne.Dipole:
    """Run ``mne.fit_dipole`` in the metric that serves it best: the regularised data covariance."""
    cov = np.cov(raw.get_data())
    cov += 0.05 * np.trace(cov) / len(cov) * np.eye(len(cov))
    noise = mne.Covariance(cov, raw.ch_names, [], raw.info["projs"], raw.n_times)
    evoked = mne.EvokedArray(patterns.T, raw.info)
    return mne.fit_dipole(evoked, noise, bem, invert_transform(forward["mri_head_t"]))[0]


def local_maxima(
    values: np.ndarray, positions: np.ndarray, count: int, apart: float = 0.012
) -> np.ndarray:
    """Return the positions of a map's largest values that nothing within ``apart`` exceeds."""
    tree, peaks = KDTree(positions), []
    for point in np.argsort(-values):
        if values[point] >= values[tree.query_ball_point(positions[point], apart)].max():
            peaks.append(point)
        if len(peaks) == count:
            break
    return positions[peaks]


def run_methods(
    raw,
    forward: mne.Forward,
    bem,
    truth: list[Source],
    n_components: int | None,
    seed: int,
    paired: bool = False,
) -> dict[str, list[Found]]:
    """Run every method. Each source is matched with the component that correlates best with it.

    For a ``paired`` source, a map offers its two largest local maxima. The power map, which has
    no components, always offers its five largest.
    """
    grid = forward["source_rr"]

    def from_maps(model) -> tuple[list[int], list[Found]]:
        courses, maps = model.transform(raw), model.get_maps().data
        scores = [correlate(courses, source.waveform) for source in truth]
        best = [int(score.argmax()) for score in scores]
        return best, [
            Found(local_maxima(maps[:, i], grid, 1 + paired), maps[:, i], score[i])
            for i, score in zip(best, scores, strict=True)
        ]

    ours = SourceSpaceICA(forward, n_components, random_state=seed).fit(raw)
    best, mapped = from_maps(ours)
    peaks = (
        ours.get_peaks()[["x", "y", "z", "pair_x", "pair_y", "pair_z"]].to_numpy().reshape(-1, 2, 3)
    )
    dipoles = [peaks[i][np.isfinite(peaks[i, :, 0])] for i in best]
    results = {
        OURS: [Found(p, m.values, m.correlation) for p, m in zip(dipoles, mapped, strict=True)]
    }

    count = ours.n_components_
    recipe = SourceSpaceICA(
        forward, count, method="infomax", reduction="source", max_iter=200, random_state=seed
    )
    results[RECIPE] = from_maps(recipe.fit(raw))[1]

    mapper = ICACorticalMapper(forward, ica=sensor_ica(raw, count, seed), inverse="sLORETA").fit(
        raw
    )
    best, mapped = from_maps(mapper)
    fitted = fit_dipoles(raw, mapper.patterns_[best], forward, bem).pos
    results[DIPOLE] = [
        Found(p[None], None, m.correlation) for p, m in zip(fitted, mapped, strict=True)
    ]
    results[SLORETA] = mapped
    results[RANK_ONE] = [
        Found(local_maxima(values, grid, 1 + paired), values, found.correlation)
        for values, found in zip(_rank_one_maps(mapper, best, raw), mapped, strict=True)
    ]
    power = power_map(raw, forward).data[:, 0]
    results[POWER] = [Found(local_maxima(power, grid, _POWER_PEAKS), power)] * len(truth)
    return results


def _rank_one_maps(mapper: ICACorticalMapper, components: list[int], raw) -> np.ndarray:
    """Return the 2016 paper's baseline maps of these components only, as each takes a while."""
    setup = Setup(mapper.forward)
    _, problem = setup.read(raw)
    patterns = mapper.patterns_[components] @ problem.space.whitener.T
    return np.linalg.norm(map_patterns(problem.lead_field.gain, patterns, "lcmv", 1.0)[0], axis=1).T


def error_mm(found: Found, targets: np.ndarray) -> float:
    """Return the mean distance from each target to the nearest position found."""
    return 1000 * KDTree(found.positions).query(np.atleast_2d(targets))[0].mean()


def side_by_side(rows: list[dict], value: str, digits: int, how: str = "median") -> pd.DataFrame:
    """Summarise rows with a ``case`` and a ``method`` as cases by methods."""
    table = pd.DataFrame(rows).pivot_table(value, "case", "method", how, sort=False)
    return table.round(digits).reset_index().rename(columns={"case": "Case"})
