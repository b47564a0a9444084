"""Every kind of forward gives its own class of estimate, with its own vertices."""

from functools import cache

import mne
import numpy as np
import pytest
from mne.transforms import invert_transform

from benchmarks import common
from mne_srcica import (
    AALComponentSelector,
    ICACorticalMapper,
    SourceSpaceICA,
    SparseLocalizer,
    VoxelICA,
    get_template_subjects_dir,
    power_map,
)
from mne_srcica.simulation import Source, make_background, orientation_error, plant_sources
from tests.support import XYZ, cap_forward, cap_info, from_mni, mm_apart, pulses, trials

CLASSES = {
    "volume": "Vol",
    "discrete": "Vol",
    "surface": "",
    "surface-oriented": "",
    "fixed": "",
    "label": "",
    "mixed": "Mixed",
}


@cache
def forward_of(kind):
    surface = cap_forward("surface")
    if kind in ("volume", "surface"):
        return cap_forward(kind)
    if kind in ("surface-oriented", "fixed"):
        return mne.convert_forward_solution(surface, surf_ori=True, force_fixed=kind == "fixed")
    if kind == "label":
        label = mne.Label(np.arange(500), hemi="rh", subject="fsaverage")
        return mne.forward.restrict_forward_to_label(surface, label)
    folder, trans = get_template_subjects_dir(), invert_transform(surface["mri_head_t"])
    cortex = mne.setup_source_space("fsaverage", "ico3", subjects_dir=folder, add_dist=False)
    if kind == "discrete":
        src = common.point_space(cortex[1]["rr"][:642])
    else:
        src = cortex + mne.setup_volume_source_space(pos=10.0, sphere=(0, -0.06, -0.035, 0.02))
        src[2]["subject_his_id"] = "fsaverage"
    return mne.make_forward_solution(cap_info(), trans, src, common.eeg_bem())


@cache
def along_the_normal():
    fixed = forward_of("label")
    point = mm_apart(fixed["source_rr"], from_mni(fixed, (45, -20, 50))).argmin()
    normal = mne.convert_forward_solution(fixed, force_fixed=True)["source_nn"][point]
    background = make_background(cap_info(), 20, cap_forward(), 0)
    source = Source(fixed["source_rr"][point], normal, pulses(background), 1.0)
    return plant_sources(background, fixed, [source])


def check_class(stc, forward, kind, vector=False):
    assert type(stc).__name__ == f"{CLASSES[kind]}{'Vector' * vector}SourceEstimate"
    assert type(stc).__module__.startswith("mne.")
    for vertices, part in zip(stc.vertices, forward["src"], strict=True):
        np.testing.assert_array_equal(vertices, part["vertno"])


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("estimator", [SourceSpaceICA, ICACorticalMapper])
def test_decompositions(kind, estimator):
    (raw, (source,)), forward = along_the_normal(), forward_of(kind)
    model = estimator(forward, 3, random_state=0).fit(raw)
    for vector in (False, True):
        check_class(model.get_maps(vector), forward, kind, vector)
        check_class(model.get_stc(trials(raw).average(), vector=vector), forward, kind, vector)
    dipoles = model.get_dipoles()
    assert mm_apart(dipoles.pos[0], source.pos) < 6
    assert orientation_error(dipoles.ori[0], source.ori) < 8
    point = mm_apart(forward["source_rr"], source.pos).argmin()
    assert orientation_error(model.get_maps(vector=True).data[point, :, 0], source.ori) < 30
    assert model.to_nifti().shape[3] == 3
    assert len(model.plot_maps(show=False).axes) == 4
    selector = AALComponentSelector(n_permutations=100, subject="fsaverage").fit(model)
    assert selector.dominant_components_[0] == 0
    check_class(selector.get_stc(), forward, kind)


@pytest.mark.parametrize("kind", CLASSES)
def test_other_estimators(kind):
    (raw, (source,)), forward = along_the_normal(), forward_of(kind)
    check_class(power_map(raw, forward), forward, kind)
    sparse = SparseLocalizer(forward).fit(trials(raw))
    check_class(sparse.get_stc(vector=True), forward, kind, vector=True)
    assert mm_apart(sparse.get_peaks()[XYZ].to_numpy()[0], source.pos) < 12
    if kind == "fixed":
        with pytest.raises(ValueError, match="force_fixed=False"):
            VoxelICA(forward, source.pos).fit(raw)
    else:
        voxel = VoxelICA(forward, source.pos).fit(raw)
        check_class(voxel.get_maps(), forward, kind)
        assert orientation_error(voxel.orientations_[0, 0], source.ori) < 5
