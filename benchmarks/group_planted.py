"""Clusters in simulated studies, whose heads are not the template."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mne_srcica import GroupSources

from .common import Plan
from .planted_study import N_COMMON, Member, make_study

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


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the scores of the clusters."""
    clusters = []
    for trial in plan.trials(8):
        study = make_study(plan, trial, 3 if plan.quick else 12)
        group = GroupSources(n_splits=0, random_state=0)
        group.fit({name: own.model for name, own in study.items()})
        clusters += [score_cluster(group, study, patch) for patch in range(N_COMMON)]
    yield "group_planted_clusters", _clusters_table(pd.DataFrame(clusters))
