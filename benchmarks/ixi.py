"""Positions in the real heads of the IXI data, with each person's T1 and without it."""

from collections.abc import Iterator

import mne
import numpy as np
import pandas as pd
from mne.transforms import apply_trans

from mne_srcica import SourceSpaceICA, make_mri_forward
from mne_srcica.anatomy.electrodes import standard_montage
from mne_srcica.simulation import make_waveform

from . import other_heads, real_heads
from .common import Plan
from .real_heads import Cap, Truth

_SETS, _PATCHES, _SNR, _SEPARATED = 5, 8, 0.3, 0.8
_ROUTES = [(scan, cap) for cap in ("digitised", "names") for scan in ("T1", "template")]
_XYZ, _MNI = ["x", "y", "z"], ["mni_x", "mni_y", "mni_z"]


def match(sources: np.ndarray, courses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the component that is most like each planted course, and its correlation."""
    r = np.abs(np.corrcoef(courses, sources)[: len(courses), len(courses) :])
    return r.argmax(axis=1), r.max(axis=1)


def _scored(
    found: pd.DataFrame, planted: pd.DataFrame, to_scan: np.ndarray | None, head: Truth
) -> pd.DataFrame:
    """Compare positions in the scan; with no way there, through MNI space."""
    places = apply_trans(head.from_mni, found[_MNI].to_numpy())
    if to_scan is not None:
        places = apply_trans(to_scan, found[_XYZ].to_numpy())
    errors = np.linalg.norm(places - planted[_XYZ].to_numpy(), axis=1)
    lobes = found["lobe"].to_numpy() == planted["lobe"].to_numpy() if "lobe" in found else np.nan
    return pd.DataFrame({"error": errors, "radius": found["radius"].to_numpy(), "lobe": lobes})


def _to_scan(route: tuple[str, str], cap: Cap, forward: mne.Forward | None) -> np.ndarray | None:
    """Return the way from the head frame to the scan: the true one, if the cap was digitised."""
    if route[1] == "digitised":
        return cap.head_to_scan
    if forward is None:
        return None
    return np.diag([1000, 1000, 1000, 1]) @ np.linalg.inv(forward["mri_head_t"]["trans"])


def trial(plan: Plan, name: str, head: Truth, number: int, count: int = 64) -> pd.DataFrame:
    """Return a row for each route, method and patch that every route separates."""
    rng, sites = plan.rng(21, int(name[3:]), number, count), other_heads.cap_sites(count)
    cap, chosen = real_heads.put_cap(head, sites, rng), (head.patches["set"] == number).to_numpy()
    background, planted = plan.eeg(int(name[3:]) + number), head.patches[chosen]
    waves = (rng.uniform(5, 25) for _ in range(len(planted)))
    courses = np.array([make_waveform("burst", background.n_times, 160, x, rng) for x in waves])
    infos = {"digitised": cap.digitised, "names": other_heads.cap_info(sites, standard_montage())}
    tables, kept = [], np.ones(len(planted), bool)
    for scan, known in _ROUTES[: 1 if plan.quick else None]:
        person = other_heads.Person(name, np.nan, cap.digitised, infos[known], sites)
        raw = other_heads.record(person, background, cap.fields[chosen], courses, _SNR)
        forward = make_mri_forward(raw.info, real_heads.scan_of(name)) if scan == "T1" else None
        model = SourceSpaceICA(forward, random_state=0).fit(raw)
        picks, r = match(model.transform(raw), courses)
        kept &= r > _SEPARATED
        for locate in ("cortex", "dipole"):
            to_scan = _to_scan((scan, known), cap, forward)
            table = _scored(model.get_peaks(locate).loc[picks], planted, to_scan, head)
            tables.append(table.assign(Head=scan, Cap=known, locate=locate, Person=name))
    return pd.concat([table[kept] for table in tables]).assign(Electrodes=count)


def _summary(trials: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = trials.assign(held=trials["error"] <= trials["radius"]).groupby(by, sort=False)
    columns = {
        "Sources": groups.size(),
        "Median error (mm)": groups["error"].median().round(1),
        "Median radius (mm)": groups["radius"].median().round(1),
        "Within it (%)": (100 * groups["held"].mean()).round().astype("Int64"),
        "Lobe right (%)": (100 * groups["lobe"].mean().astype(float)).round().astype("Int64"),
    }
    return pd.DataFrame(columns).reset_index()


def tables(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the errors and the stated uncertainty of each route, and of each person."""
    rows = []
    for name in (real_heads.TUNING if plan.tuning else real_heads.HELD_OUT)[: len(plan.trials(6))]:
        head = real_heads.truth(name, *((1, 3, 42) if plan.quick else (_SETS, _PATCHES)))
        rows += [trial(plan, name, head, number) for number in plan.trials(_SETS)]
    trials = pd.concat(rows, ignore_index=True)
    yield "heads_ixi", _summary(trials, ["Cap", "Head", "locate"])
    leading = trials[(trials["locate"] == "cortex") & (trials["Cap"] == "digitised")]
    yield "heads_ixi_people", _summary(leading, ["Person", "Head"])
