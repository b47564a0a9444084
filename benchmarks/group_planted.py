"""Clusters and effects in simulated studies, whose heads are not the template."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mne_srcica import GroupComparison, GroupSources

from .common import Plan
from .planted_study import N_COMMON, RESPONSE_TIME, Member, make_study

_MNI = ["mni_x", "mni_y", "mni_z"]
_SEPARATED = 0.8  # correlation with the planted time course


def score_cluster(group: GroupSources, study: dict[str, Member], patch: int) -> dict[str, float]:
    """Score the cluster that holds most of the components which carry a common patch."""
    right = {(name, own.components[patch]) for name, own in study.items()}
    members = group.members_
    is_right = pd.MultiIndex.from_frame(members[["recording", "component"]]).isin(right)
    sources = pd.MultiIndex.from_frame(group.sources_[["recording", "component"]])
    row = {
        "people": len(study),
        "separated": sum(own.r[patch] > _SEPARATED for own in study.values()),
        "brain": sources.isin(right).sum(),
    }
    if not is_right.any():
        return row | {"right": 0, "members": 0, "error": np.inf}
    number = members["cluster"][is_right].mode()[0]
    inside = members["cluster"] == number
    error = _error(group.get_clusters().loc[number], study, patch)
    return row | {"right": is_right[inside].sum(), "members": inside.sum(), "error": error}


def _error(found: pd.Series, study: dict[str, Member], patch: int) -> float:
    """Return the distance (mm) from the mean of the people's true centres."""
    centre = np.mean([own.centres[patch] for own in study.values()], axis=0)
    return float(np.linalg.norm(found[_MNI].to_numpy(float) - centre))


def _score_effect(result: GroupComparison, study: dict[str, Member], patch: int) -> dict:
    peaks = result.get_peaks()
    peak = peaks.loc[peaks.loc[["lowest effect", "highest effect"], "effect"].abs().idxmax()]
    return {"error": _error(peak, study, patch), "significant": result.p.data.min() < 0.05}


def score_effects(group: GroupSources, study: dict[str, Member]) -> list[dict]:
    """Score the fall in the first patch's power, and the second patch's response."""
    epochs = {name: own.epochs for name, own in study.items()}
    window = {"tmin": RESPONSE_TIME - 0.1, "tmax": RESPONSE_TIME + 0.1}
    results = {
        "Band power": group.compare(epochs, "a", "b", fmin=6, fmax=25),
        "Evoked response": group.compare(epochs, "a", "b", measure="evoked", **window),
    }
    return [
        {"Effect": name} | _score_effect(result, study, patch)
        for patch, (name, result) in enumerate(results.items())
    ]


def _clusters_table(scores: pd.DataFrame) -> pd.DataFrame:
    total = scores.sum()
    row = {
        "Common sources": len(scores),
        "Found as a cluster": np.isfinite(scores["error"]).sum(),
        "Members that are right (%)": 100 * total["right"] / max(total["members"], 1),
        "Right components that are members (%)": 100 * total["right"] / total["people"],
        "Median error of the centre (mm)": scores["error"].median(),
    }
    return pd.DataFrame([row]).round(1)


def _effects_table(scores: pd.DataFrame) -> pd.DataFrame:
    groups = scores.assign(near=scores["error"] <= 12).groupby("Effect", sort=False)
    columns = {
        "Studies": groups.size(),
        "Significant": groups["significant"].sum(),
        "Peak within 12 mm": groups["near"].sum(),
        "Median error (mm)": groups["error"].median(),
        "Largest error (mm)": groups["error"].max(),
    }
    return pd.DataFrame(columns).round(1).reset_index()


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the scores of the clusters and of the effects."""
    clusters, effects = [], []
    for trial in plan.trials(8):
        study = make_study(plan, trial, 3 if plan.quick else 12)
        group = GroupSources(n_splits=0, random_state=0)
        group.fit({name: own.model for name, own in study.items()})
        clusters += [score_cluster(group, study, patch) for patch in range(N_COMMON)]
        effects += score_effects(group, study)
    yield "group_planted_clusters", _clusters_table(pd.DataFrame(clusters))
    yield "group_planted_effects", _effects_table(pd.DataFrame(effects))
