import mne
import numpy as np
import pytest

from benchmarks import common
from mne_srcica import VoxelICA
from mne_srcica.simulation import (
    Source,
    correlate,
    orientation_error,
    plant_sources,
)
from tests.support import assert_close, cap_forward, mm_apart, simulated


@pytest.mark.real_data
@pytest.mark.parametrize(("snr", "limit"), [(1, 2), (0.2, 6)])
def test_papers_design_in_real_eeg(snr, limit):
    place, errors = common.from_mni([(2, -1, 3)]), []
    source = Source(place[0], (1, 1, 1), np.sin(2 * np.pi * 8 * np.arange(960) / 160), snr)
    exact = common.true_forward(place)
    for subject in (4, 5, 6):
        background = common.physionet(subject, 1).copy().crop(10, 16, include_tmax=False)
        raw, _ = plant_sources(background, exact, [source])
        model = VoxelICA(common.eeg_forward(), (2, -1, 3), coord_frame="mni").fit(raw)
        errors.append(orientation_error(model.orientations_[0, 0], source.ori))
    assert np.median(errors) < limit


def test_several_positions_give_signed_moments_in_order():
    case = simulated()
    model = VoxelICA(case.forward, [source.pos for source in case.truth]).fit(case.raw)
    assert model.orientations_.shape == (3, 3, 3)
    assert_close(np.linalg.norm(model.orientations_, axis=2), np.ones((3, 3)))
    assert np.all(np.diff(model.scores_) <= 0)
    courses = model.transform(case.raw)
    for index, source in enumerate(case.truth):
        along = model.amplitudes_[index, 0] * model.orientations_[index, 0] @ source.ori
        error = along * courses[3 * index] - source.waveform
        assert error.std() < 0.3 * source.waveform.std()
    stc = model.get_stc(case.raw.copy().crop(0, 1))
    assert np.count_nonzero(stc.data.any(axis=1)) == 3


def test_position_between_grid_points():
    case = simulated("surface")
    source = case.truth[0]
    model = VoxelICA(cap_forward(), source.pos).fit(case.raw)
    nearest = mm_apart(cap_forward()["source_rr"], source.pos).min()
    assert 1000 * model.distances_[0] == pytest.approx(nearest)
    assert nearest > 2
    assert_close(model.positions_[0], source.pos)
    assert orientation_error(model.orientations_[0, 0], source.ori) < 2


def test_cluster_finds_a_source_beside_its_centre():
    case = simulated()
    source = case.truth[0]
    model = VoxelICA(case.forward, np.add(source.pos, [0, 0.012, 0]), radius=0.015, n_components=5)
    assert correlate(model.fit(case.raw).transform(case.raw), source.waveform).max() > 0.95
    with pytest.raises(ValueError, match="pool more points"):
        model.set_params(radius=None).fit(case.raw)
    with pytest.raises(ValueError, match="radius, in metres"):
        model.set_params(radius=15).fit(case.raw)


@pytest.mark.real_data
def test_meg_in_a_sphere_has_two_components():
    raw = common.meg_background(6, np.random.default_rng(0))
    model = VoxelICA(common.meg_forward(10), (0.033, 0.011, 0.07)).fit(raw)
    radial = model.positions_[0] - common.SPHERE_CENTRE
    assert orientation_error(model.orientations_[0], radial) == pytest.approx([90, 90], abs=1)


def test_position_is_required():
    with pytest.raises(ValueError, match="pos must be three numbers"):
        VoxelICA(simulated().forward).fit(simulated().raw)


def test_a_full_bridge_does_not_make_the_beamformer_cancel_the_source():
    raw, source, rng = simulated().raw, simulated().truth[1], np.random.default_rng(0)
    data, pair = raw.get_data(), [raw.ch_names.index(name) for name in ("C3", "FC1")]
    data[pair] = data[pair].mean(axis=0) + 0.01 * data.std() * rng.normal(size=(2, raw.n_times))
    raw = mne.io.RawArray(data, raw.info)
    with pytest.warns(RuntimeWarning, match="Bridged"):
        model = VoxelICA(cap_forward(), source.pos, random_state=0).fit(raw)
    assert correlate(model.transform(raw), source.waveform)[0] > 0.95
    assert orientation_error(model.orientations_[0, 0], source.ori) < 5


@pytest.mark.real_data
def test_bridges_in_the_background_do_not_hide_a_weak_source():
    place, scores = common.from_mni([(2, -1, 3)]), []
    source = Source(place[0], (1, 1, 1), np.sin(2 * np.pi * 8 * np.arange(960) / 160), 0.2)
    for subject in (26, 79):
        background = common.physionet(subject, 1).copy().crop(0, 6, include_tmax=False)
        raw, _ = plant_sources(background, common.true_forward(place), [source])
        with pytest.warns(RuntimeWarning, match="Bridged"):
            model = VoxelICA(common.eeg_forward(), place[0], random_state=0).fit(raw)
        scores.append(correlate(model.transform(raw), source.waveform).max())
    assert min(scores) > 0.85
