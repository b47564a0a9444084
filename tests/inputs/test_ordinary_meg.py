"""Sources planted in real MEG files of every kind are found where they were put."""

from functools import cache

import mne
import numpy as np
import pytest

from benchmarks import common
from mne_srcica import ERPDenoiser, SourceSpaceICA
from tests.inputs.methods import METHODS, WITH_FORWARD, plant
from tests.support import data_file, mm_apart, sample_forward

pytestmark = pytest.mark.real_data
PLACE, TANGENTIAL = (0.04, 0.0, 0.08), (0.0, 1.0, 0.0)


def read(name):
    return mne.io.read_raw(data_file(name), preload=True)


def sphere_forward(info):
    src = mne.setup_volume_source_space(pos=10.0, sphere=(*common.SPHERE_CENTRE, 0.085), exclude=5)
    return mne.make_forward_solution(info, None, src, common.sphere(), eeg=False)


@cache
def recording(name):
    if name == "CTF, grade 0":
        raw = read("ctf/ctf275_2s_raw.fif").crop(0, 0.99)
    elif name == "CTF, grade 3":
        raw = read("ctf/ctf151_somato_raw.fif").crop(0, 0.25)
    elif name == "Maxwell-filtered":
        raw = read("vectorview/sample_1s_raw_sss.fif").pick("meg")
    else:
        raw = read("vectorview/sample_5s_raw.fif").filter(2, 45, method="iir")
    forward = sphere_forward(raw.info) if "CTF" in name else sample_forward()
    case = plant(raw, forward, PLACE, TANGENTIAL, 1.5)
    if name == "Maxwell-filtered":  # the source's field is filtered too
        data = raw.get_data()
        scales = np.where(np.array(raw.get_channel_types()) == "mag", 100.0, 1.0)[:, None]
        basis = np.linalg.svd(scales * data)[0][:, : mne.compute_rank(raw, rank="info")["meg"]]
        case.raw[:] = basis @ basis.T @ (scales * case.raw.get_data()) / scales
    return case


def check_found(method, case, raw=None, **options):
    source = case.truth[0]
    found = METHODS[method](raw or case.raw, case.forward, source, **options)
    assert mm_apart(found, source.pos + 0.05 * source.ori * (method == "VoxelICA")) <= 10.01


@pytest.mark.filterwarnings("ignore:The data have DC offsets")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["CTF, grade 0", "CTF, grade 3", "Maxwell-filtered", "mixed"])
def test_source_is_found(name, method):
    check_found(method, recording(name))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cov", ["sample-cov.fif", "empty_room-cov.fif"])
def test_mixed_sensors_with_a_noise_covariance(cov, method):
    case = recording("mixed")
    raw = case.raw.copy().pick("meg") if "empty" in cov else case.raw
    check_found(method, case, raw, noise_cov=mne.read_cov(data_file(f"vectorview/{cov}")))


def test_reference_sensors_and_bads_are_not_data():
    case = recording("CTF, grade 3")
    model = SourceSpaceICA(case.forward, 3).fit(case.raw)
    assert model.info_.get_channel_types() == ["mag"] * (151 - 7)


def test_rank_after_maxwell_filtering():
    raw = read("vectorview/sample_1s_raw_sss.fif").pick("meg")
    model = SourceSpaceICA(sample_forward(), 3).fit(raw)
    assert model.rank_ == mne.compute_rank(raw, rank="info")["meg"]


@pytest.mark.parametrize("name", ["CTF, grade 3", "mixed"])
def test_template_head_serves_meg(name):
    model = SourceSpaceICA(n_components=4).fit(recording(name).raw)
    assert mm_apart(model.get_dipoles().pos, recording(name).truth[0].pos).min() < 15


@pytest.mark.parametrize("method", WITH_FORWARD)
def test_forward_of_another_grade_is_refused(method):
    case = recording("CTF, grade 3")
    with pytest.raises(ValueError, match=r"grade 0.*grade 3.*apply_gradient_compensation\(3\)"):
        check_found(method, case, case.raw.copy().apply_gradient_compensation(0))


def test_later_recording_of_another_grade_is_refused():
    case = recording("CTF, grade 3")
    model = SourceSpaceICA(case.forward, 3).fit(case.raw)
    with pytest.raises(ValueError, match="the fit has grade 3"):
        model.transform(case.raw.copy().apply_gradient_compensation(0))


def test_centre_of_a_sphere_is_left_out():
    case = recording("CTF, grade 0")
    src = mne.setup_volume_source_space(pos=20.0, sphere=(*common.SPHERE_CENTRE, 0.085))
    with np.errstate(all="ignore"):
        forward = mne.make_forward_solution(case.raw.info, None, src, common.sphere())
    with pytest.warns(RuntimeWarning, match="centre of a sphere"):
        maps = SourceSpaceICA(forward, 3).fit(case.raw).get_maps().data
    assert np.isfinite(maps).all()
    assert not maps[mm_apart(forward["source_rr"], common.SPHERE_CENTRE).argmin()].any()


def test_moved_head_is_noticed():
    case = recording("mixed")
    raw = case.raw.copy()
    raw.info["dev_head_t"]["trans"][2, 3] += 0.02
    with pytest.warns(RuntimeWarning, match="20 mm"):
        SourceSpaceICA(case.forward, 3).fit(raw)


def test_real_flat_trials_are_named():
    warned = []
    for path in sorted(data_file("uci_visual_erp").glob("*.fif")):
        epochs = mne.read_epochs(path).pick("eeg")
        flat = np.ptp(epochs.get_data(), axis=2) == 0
        if flat.any():
            name = epochs.ch_names[flat.sum(axis=0).argmax()]
            with pytest.warns(RuntimeWarning, match=f"flat.*{name}"):
                warned.append(ERPDenoiser(8).fit(epochs).get_evoked(epochs))
    assert len(warned) == 2
    assert all(np.isfinite(evoked.data).all() for evoked in warned)
