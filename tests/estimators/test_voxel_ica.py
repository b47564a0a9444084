import numpy as np
import pytest

from benchmarks import common
from mne_srcica import VoxelICA
from mne_srcica.simulation import Source, correlate, make_background, make_waveform, orientation_error, plant_sources
from tests.support import assert_close, cap_forward, cap_info, from_mni, mm_apart, simulated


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


@pytest.mark.parametrize("shares_the_source", [True, False])
def test_bridged_electrodes_cost_neither_the_orientation_nor_the_course(shares_the_source):
    """The background is bridged; the source's field is too, or else it shows in the difference."""
    forward, rng = cap_forward(), np.random.default_rng(1)
    background = make_background(cap_info(), 10, forward, rng)
    pair = [background.ch_names.index(name) for name in ("C4", "FC6")]

    def bridged(data):
        data[pair] = data[pair].mean(axis=0) + 0.01 * data.std() * rng.normal(size=(2, 1280))
        return data

    wave = make_waveform("burst", 1280, 128, 8, rng)
    wanted = Source(from_mni(forward, (24, -12, 24)), (0.6, 0.6, 0.5), wave, 0.15)
    if not shares_the_source:
        background.apply_function(bridged, channel_wise=False)
    raw, (source,) = plant_sources(background, forward, [wanted])
    if shares_the_source:
        raw.apply_function(bridged, channel_wise=False)
    with pytest.warns(RuntimeWarning, match="Bridged"):
        model = VoxelICA(forward, source.pos, random_state=0).fit(raw)
    scores = correlate(model.transform(raw), wave)
    assert scores.max() > 0.9
    assert orientation_error(model.orientations_[0, scores.argmax()], source.ori) < 5
