"""Positions in the IXI heads, and in three more heads beside MNE's own routes.

MNE's ICA with ``fit_dipole`` or eLORETA gets the same template and our registration, so the
comparison is of the methods alone. The scan's constants were chosen in SPM's head.
"""

import time
from collections.abc import Iterator
from unittest.mock import patch as replaced

import mne
import numpy as np
import pandas as pd
from mne.transforms import apply_trans

from mne_srcica import SourceSpaceICA, get_template_subjects_dir
from mne_srcica.anatomy.atlas import read_volume_atlas
from mne_srcica.anatomy.frames import METRES_TO_MM
from mne_srcica.anatomy.head import Points
from mne_srcica.estimators.shared import placing
from mne_srcica.simulation import make_waveform

from . import common, ixi, other_heads
from .common import Plan
from .other_heads import HEADS, Patch

COUNTS = (19, 32, 64)
CORTEX, DIPOLE = 'locate="cortex"', 'locate="dipole"'
_PATCHES, _SNR, _SEPARATED = 5, 0.3, 0.8
_PEER_COMPONENTS = 30
_MNI = ["mni_x", "mni_y", "mni_z"]
_BINS = (0, 0.4, 0.55, 0.7, 0.85, 1)


def simulate(
    plan: Plan, head: str, count: int, trial: int
) -> tuple[mne.io.BaseRaw, list[Patch], np.ndarray]:
    """Return a person's recording, and the patches in it with their time courses."""
    rng = plan.rng(10, list(HEADS).index(head), count, trial)
    person, background = other_heads.make_person(head, count, rng), plan.eeg(trial)
    patches = other_heads.random_patches(_PATCHES, rng)
    courses = np.array(
        [make_waveform("burst", background.n_times, 160, rng.uniform(5, 25), rng) for _ in patches]
    )
    fields = other_heads.patch_fields(person, patches)
    return other_heads.record(person, background, fields, courses, _SNR), patches, courses


def _scored(found: pd.DataFrame, patches: list[Patch], r: np.ndarray) -> pd.DataFrame:
    """Compare each row of ``found`` with its patch. Of a pair, the table's own side counts."""
    table = found.reindex(columns=["radius", "region_probability"]).reset_index(drop=True)
    offsets = found[_MNI].to_numpy() - [patch.mni for patch in patches]
    table["error"] = np.linalg.norm(offsets, axis=1)
    table["right"] = found["region"].to_numpy() == [patch.region for patch in patches]
    return table.assign(r=r, patch=range(len(patches)))


def ours(
    raw: mne.io.BaseRaw, patches: list[Patch], courses: np.ndarray
) -> tuple[dict[str, pd.DataFrame], SourceSpaceICA]:
    """Score the default fit's two kinds of position."""
    model = SourceSpaceICA(random_state=0).fit(raw)
    picks, r = ixi.match(model.transform(raw), courses)
    ways = {CORTEX: "cortex", DIPOLE: "dipole"}
    return {k: _scored(model.get_peaks(v).loc[picks], patches, r) for k, v in ways.items()}, model


def _peers(
    raw: mne.io.BaseRaw, patches: list[Patch], courses: np.ndarray, model: SourceSpaceICA
) -> dict[str, pd.DataFrame]:
    count = min(len(raw.ch_names) - 1, _PEER_COMPONENTS)
    ica = mne.preprocessing.ICA(count, method="picard", rng=0).fit(raw)
    picks, r = ixi.match(ica.get_sources(raw).get_data(), courses)
    placed = {
        name: apply_trans(model._head.head_to_mri, position)
        for name, position in model.registration_.sensors.items()
    }
    info = mne.create_info(raw.ch_names, 1.0, "eeg")
    info["bads"] = [name for name in raw.ch_names if name not in placed]
    info.set_montage(mne.channels.make_dig_montage(placed, coord_frame="head"), on_missing="ignore")
    maps = mne.EvokedArray(1e-5 * ica.get_components()[:, picks], info).pick(list(placed))
    maps.set_eeg_reference(projection=True).apply_proj()
    cov, same, bem = mne.make_ad_hoc_cov(maps.info), mne.Transform("head", "mri"), common.eeg_bem()
    src = mne.setup_source_space(
        "fsaverage", "ico4", subjects_dir=get_template_subjects_dir(), add_dist=False
    )
    forward = mne.make_forward_solution(maps.info, same, src, bem, mindist=2.0)
    inverse = mne.minimum_norm.make_inverse_operator(maps.info, forward, cov, loose=1.0)
    images = mne.minimum_norm.apply_inverse(maps, inverse, method="eLORETA")
    positions = {
        "MNE: ICA, fit_dipole": mne.fit_dipole(maps, cov, bem, same)[0].pos,
        "MNE: ICA, eLORETA": forward["source_rr"][images.data.argmax(axis=0)],
    }
    return {name: _scored(_named(found), patches, r) for name, found in positions.items()}


def _named(positions: np.ndarray) -> pd.DataFrame:
    sides = np.full(len(positions), "")
    places = Points(positions, sides, sides, np.eye(4), METRES_TO_MM, None)
    names = read_volume_atlas("AAL").names_at(places, positions, sides, 10)
    return pd.DataFrame(1000 * positions, columns=_MNI).assign(region=names)


def _trials(plan: Plan) -> pd.DataFrame:
    """Return a row for each method and each patch that both ICAs separate."""
    tables = []
    for head in ["spm"] if plan.quick else HEADS:
        for count in COUNTS[:1] if plan.quick else COUNTS:
            for trial in plan.trials(8):
                raw, patches, courses = simulate(plan, head, count, trial)
                scores, model = ours(raw, patches, courses)
                scores |= _peers(raw, patches, courses, model)
                kept = np.min([table["r"] for table in scores.values()], axis=0) > _SEPARATED
                labels = {"Head": HEADS[head], "Electrodes": count}
                tables += [x[kept].assign(method=name, **labels) for name, x in scores.items()]
    return pd.concat(tables, ignore_index=True)


def _errors(trials: pd.DataFrame) -> pd.DataFrame:
    both = pd.concat([trials.astype({"Electrodes": str}), trials.assign(Electrodes="all")])
    groups = both.groupby(["Head", "Electrodes", "method"], sort=False)["error"]
    table = groups.median().round(1).unstack()[trials["method"].unique()]
    table.insert(0, "Sources", groups.size().unstack()[CORTEX])
    order = pd.MultiIndex.from_product(
        [trials["Head"].unique(), both["Electrodes"].unique()], names=table.index.names
    )
    return table.reindex(order).reset_index()


def uncertainty(trials: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return the stated uncertainty beside the true one."""
    groups = trials.assign(held=trials["error"] <= trials["radius"]).groupby(by, sort=False)
    stated = groups["radius"].median()
    columns = {
        "Median radius (mm)": stated.round(1),
        "Within it (%)": (100 * groups["held"].mean()).round().where(stated.notna()),
        "Region stated (%)": (100 * groups["region_probability"].mean()).round(),
        "Region right (%)": (100 * groups["right"].mean()).round(),
    }
    table = pd.DataFrame(columns).astype(dict.fromkeys(list(columns)[1:], "Int64"))
    return table.reset_index().rename(columns={"method": "Method"})


def _calibration(trials: pd.DataFrame) -> pd.DataFrame:
    stated = trials.dropna(subset="region_probability")
    bins = pd.cut(stated["region_probability"], _BINS, include_lowest=True)
    groups = stated.groupby(["method", bins], observed=True)
    table = groups.agg(
        sources=("right", "size"), stated=("region_probability", "mean"), right=("right", "mean")
    )
    return table.round(3).droplevel(1).reset_index()


def _scan_time() -> pd.DataFrame:
    """Time the scan within a fit of 60 components, once the template is cached."""
    seconds, scan = [], placing.locate_on_cortex

    def timed(*args: object) -> object:
        start = time.process_time()
        result = scan(*args)
        seconds.append(time.process_time() - start)
        return result

    with replaced.object(placing, "locate_on_cortex", timed):
        for _ in range(2):
            SourceSpaceICA(n_components=60, random_state=0).fit(common.physionet(1, 2))
    return pd.DataFrame({"Components": [60], "Scan (s)": [round(seconds[-1], 2)]})


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the errors, the stated uncertainty, its calibration and the scan's time."""
    yield from ixi.tables(plan)
    trials = _trials(plan)
    yield "heads_error", _errors(trials)
    yield "heads_uncertainty", uncertainty(trials, ["Head", "method"])
    yield "heads_calibration", _calibration(trials)
    yield "heads_scan", _scan_time()
