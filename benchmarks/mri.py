"""The head from a scan: its accuracy, its sameness however the scan is stored, and its cost."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
import pandas as pd
from mne.transforms import apply_trans

from mne_srcica import MriHead, make_mri_forward, make_mri_head
from mne_srcica.anatomy.cortex import template_cortex
from mne_srcica.anatomy.frames import read_mri_to_mni
from mne_srcica.anatomy.template_files import ray_lengths
from mne_srcica.core.lead_field import unit_rows

from . import altered_scans, common, real_heads
from .common import Plan

_COST = """
import resource, sys, time, mne, mne_srcica
names = mne.channels.make_standard_montage("biosemi64").ch_names
mne_srcica.make_mri_forward(mne.create_info(names, 1, "eeg").set_montage("biosemi64"), sys.argv[1])
print(time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def _mean_mm(first: np.ndarray, second: np.ndarray) -> float:
    return 1000 * float(np.linalg.norm(first - second, axis=-1).mean())


def differences(first: MriHead, second: MriHead) -> dict[str, float]:
    """Return the mean distance (mm) between the same points of two heads."""
    parts = {"Scalp": "scalp", "Inner skull": "inner_skull", "Landmarks": "landmarks"}
    found = {title: _mean_mm(getattr(first, x), getattr(second, x)) for title, x in parts.items()}
    cortex = template_cortex().positions
    return found | {"Cortex": _mean_mm(first.from_mni(cortex), second.from_mni(cortex))}


def against_sample() -> dict[str, float]:
    """Return the mean distances (mm) from what FreeSurfer and MNE found in the sample subject."""
    folder = common.data_folder() / "vectorview"
    head = make_mri_head(folder / "subjects/sample/mri/T1.mgz")
    theirs = mne.read_bem_surfaces(folder / "subjects/sample/bem/sample-1280-1280-1280-bem.fif")
    cortex, found = head.from_mni(template_cortex().positions), {}
    ours = {"Scalp": head.scalp, "Outer skull": head.outer_skull, "Inner skull": head.inner_skull}
    for (name, points), surface in zip(ours.items(), theirs, strict=True):
        rays = unit_rows(points - (centre := cortex.mean(axis=0)))
        found[name] = _mean_mm(points, centre + ray_lengths(centre, rays, surface)[:, None] * rays)
    mni = apply_trans(read_mri_to_mni("sample", folder / "subjects"), cortex)
    found["MNI positions"] = _mean_mm(mni, head.to_mni(cortex)) / 1000
    info = mne.io.read_info(folder / "sample_1s_raw_sss.fif")
    info = mne.pick_info(info, mne.pick_types(info, meg="mag"))
    fitted = make_mri_forward(info, head, spacing=30)["mri_head_t"]
    given = mne.read_trans(folder / "sample-trans.fif")
    given = given if given["to"] == fitted["to"] else mne.transforms.invert_transform(given)
    return found | {"Coregistration": _mean_mm(*(apply_trans(x, cortex) for x in (fitted, given)))}


def _between_people(names: tuple[str, ...]) -> pd.DataFrame:
    """Compare the centres of the same cortical region in each two people, in MNI space."""
    centres: dict[str, list[np.ndarray]] = {"Affine alone": [], "Warp": []}
    for name in names:
        head, own = make_mri_head(real_heads.scan_of(name)), real_heads.region_centres(name) / 1000
        centres["Affine alone"].append(apply_trans(head.mri_to_mni, own))
        centres["Warp"].append(head.to_mni(own))
    apart = {k: [_mean_mm(*x) / 1000 for x in combinations(v, 2)] for k, v in centres.items()}
    table = pd.DataFrame(apart).agg(["mean", "min", "max"]).T.round(1)
    return table.set_axis(["Mean", "Nearest pair", "Furthest pair"], axis=1).reset_index(
        names="Map"
    )


def _sameness(names: tuple[str, ...]) -> pd.DataFrame:
    rows = []
    for name in names:
        image, head = nib.load(real_heads.scan_of(name)), make_mri_head(real_heads.scan_of(name))
        scans = {
            "Other axis order": altered_scans.reordered(image),
            "Oblique by 15 to 25°": altered_scans.resliced(image, (2, 2, 2), (25, -15, 20)),
            "Voxels of 1.5 × 1.5 × 4 mm": altered_scans.resliced(image, (1.5, 1.5, 4)),
            "140 mm more neck": altered_scans.with_neck(image),
            "Defaced": altered_scans.defaced(image, np.linalg.inv(head.warp.affine)),
        }
        rows += [{"Scan": k} | differences(head, make_mri_head(v)) for k, v in scans.items()]
    return pd.DataFrame(rows).groupby("Scan", sort=False).max().round(1).reset_index()


def _cost(name: str) -> pd.DataFrame:
    """Run a new process with an empty cache, so that the template is built too."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "T1.nii.gz"
        nib.save(altered_scans.resliced(nib.load(real_heads.scan_of(name)), (1, 1, 1)), path)
        command, env = (
            [sys.executable, "-c", _COST, path],
            os.environ | {"MNE_SRCICA_CACHE": folder},
        )
        output = subprocess.run(command, env=env, capture_output=True, check=True, text=True).stdout
    seconds, memory = map(float, output.split()[-2:])
    return pd.DataFrame({"CPU time (s)": [round(seconds)], "Peak memory (GB)": [round(memory, 2)]})


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the sample subject's distances; then the registration's, the sameness and the cost."""
    yield "mri_sample", pd.DataFrame([against_sample()]).round(1)
    if not plan.quick:
        names = real_heads.TUNING if plan.tuning else real_heads.HELD_OUT
        yield "mri_regions", _between_people(names)
        yield "mri_sameness", _sameness(names)
        yield "mri_cost", _cost(names[0])
