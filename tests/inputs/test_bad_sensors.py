import warnings

import mne
import numpy as np
import pytest

from benchmarks import common
from mne_srcica import ERPDenoiser, ICACorticalMapper, SourceSpaceICA, VoxelICA, read_estimator
from mne_srcica.inputs.signal.recording import read_recording
from mne_srcica.simulation import score_sources
from tests.support import data_file, fitted, simulated, trials

FAULTS = {
    "flat": ("flat channels: PO4", {"PO4": "flat"}),
    "faint": ("Nearly flat sensors are not used: PO4", {"PO4": "flat"}),
    "noisy": ("Very noisy sensors are not used: PO4", {"PO4": "noisy"}),
    "bridged": (r"PO4 \+ O2|O2 \+ PO4", {"PO4": "bridged with O2", "O2": "bridged with PO4"}),
}


def spoilt(fault, raw=None):
    """Return a recording with a fault right over the first planted source."""
    raw = (simulated().raw if raw is None else raw).copy()
    data = raw.get_data(["PO4", "O2"])
    noise = data.std() * np.random.default_rng(0).standard_normal(data.shape)
    if fault == "bridged":
        raw[["PO4", "O2"]] = data.mean(axis=0) + 0.01 * noise
    else:
        raw[["PO4"]] = {"flat": 0, "faint": 0.003, "noisy": 100}[fault] * noise[0]
    return raw


def found_in(inst):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return read_recording(inst, find_bad=True).bad


@pytest.mark.parametrize("fault", FAULTS)
def test_it_is_named_keeps_its_column_and_moves_no_source(fault):
    case, raw, (message, reasons) = simulated(), spoilt(fault), FAULTS[fault]
    before = raw.get_data()
    with pytest.warns(RuntimeWarning, match=message):
        model = SourceSpaceICA(case.forward, 8).fit(raw)
    assert model.bad_sensors_ == reasons
    assert model.ch_names_ == raw.ch_names
    assert model.filters_.shape == model.patterns_.shape == (8, 32)
    assert not raw.info["bads"]
    np.testing.assert_array_equal(raw.get_data(), before)

    assert model.filters_[:, raw.ch_names.index("PO4")].any() == (fault == "bridged")
    scores = score_sources(model, raw, case.truth)
    without = case.raw.copy().drop_channels("PO4")
    sound = score_sources(SourceSpaceICA(case.forward, 8).fit(without), without, case.truth)
    assert (scores["correlation"] > sound["correlation"] - 0.02).all()
    assert scores["error_mm"].max() < 3
    assert model.get_peaks().query("origin == 'brain'").index.tolist() == [0, 1, 2]


@pytest.mark.parametrize("estimator", [SourceSpaceICA, ICACorticalMapper])
def test_a_bridge_costs_no_component(estimator):
    raw = spoilt("bridged").crop(0, 15)
    with pytest.warns(RuntimeWarning, match="Bridged electrodes"):
        model = estimator(simulated().forward, n_components=31, method="picard", tol=1e-2).fit(raw)
    assert np.linalg.matrix_rank(np.cov(model.transform(raw)), tol=0.1) == model.rank_ == 31


def test_the_denoiser_rebuilds_a_noisy_sensor():
    sound, epochs = trials(simulated().raw), trials(spoilt("noisy"))
    expected = ERPDenoiser(4, random_state=0).fit(sound).get_evoked(sound).get_data("PO4")
    with pytest.warns(RuntimeWarning, match="Very noisy"):
        found = ERPDenoiser(4, random_state=0).fit(epochs).get_evoked(epochs).get_data("PO4")
    assert np.linalg.norm(found - expected) < 0.5 * np.linalg.norm(expected)


def test_a_count_that_needs_a_noisy_sensor_is_lowered_with_a_warning():
    with pytest.warns(RuntimeWarning) as caught:
        model = SourceSpaceICA(simulated().forward, 31, tol=1e-2).fit(spoilt("noisy").crop(0, 15))
    assert any("only 30 of the 31 components" in str(w.message) for w in caught)
    assert len(model.filters_) == 30


@pytest.mark.parametrize("reference", ["average", ["Cz"], ["T7", "T8"]])
@pytest.mark.parametrize("fault", ["noisy", "bridged"])
def test_a_later_reference_hides_nothing_and_blames_no_other(fault, reference):
    assert found_in(spoilt(fault).set_eeg_reference(reference)).reasons == FAULTS[fault][1]


def test_sound_recordings_have_none():
    raw = simulated().raw
    white = mne.io.RawArray(np.random.default_rng(0).standard_normal((32, 500)), raw.info)
    few = raw.copy().pick(raw.ch_names[::4])
    for inst in (raw, white, few, trials(raw).average(), raw.copy().set_eeg_reference(["Cz"])):
        assert not found_in(inst).reasons


def test_noisy_sensors_that_share_their_noise_are_all_found():
    raw, names = simulated().raw.copy(), ["F3", "C4", "Pz"]
    raw[names] = raw.get_data(names) + 200 * raw.get_data().std() * np.sin(314 * raw.times)
    assert set(found_in(raw).noisy) == set(names)


def test_a_noisy_sensor_gets_the_patterns_of_its_neighbours():
    with pytest.warns(RuntimeWarning, match="Very noisy"):
        model = SourceSpaceICA(simulated().forward, 8).fit(raw := spoilt("noisy"))
    alike = np.abs(np.corrcoef(fitted().patterns_[:3], model.patterns_[:3])[:3, 3:])
    assert alike.max(axis=1).min() > 0.97
    assert model.clean(raw).info["bads"] == ["PO4"]


def test_every_estimator_looks_and_remembers(tmp_path):
    case, raw = simulated(), spoilt("noisy").crop(0, 10)
    for model, inst in (
        (ICACorticalMapper(case.forward, 4, random_state=0), raw),
        (VoxelICA(case.forward, case.truth[0].pos), raw),
        (ERPDenoiser(4, random_state=0), trials(raw)),
    ):
        with pytest.warns(RuntimeWarning, match="Very noisy"):
            model.fit(inst).save(tmp_path / "a-srcica.h5", overwrite=True)
        assert read_estimator(tmp_path / "a-srcica.h5").bad_sensors_ == {"PO4": "noisy"}
        assert not model.filters_[:, raw.ch_names.index("PO4")].any()


def test_the_switch_leaves_a_noisy_sensor_in():
    forward, raw = simulated().forward, spoilt("noisy")
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        model = SourceSpaceICA(forward, 8, find_bad_sensors=False).fit(raw)
    assert model.bad_sensors_ == {}
    assert model.get_peaks()["origin"][0] == "channel"
    with pytest.raises(TypeError, match="find_bad_sensors must be True or False"):
        SourceSpaceICA(forward, find_bad_sensors="no").fit(raw)


@pytest.mark.real_data
@pytest.mark.parametrize(("subject", "has_bridges"), [(1, False), (4, True), (6, True)])
def test_real_bridges_are_those_that_mne_finds(subject, has_bridges):
    raw = common.physionet(subject, 1)
    pairs = mne.preprocessing.compute_bridged_electrodes(raw)[0]
    theirs = {raw.ch_names[index] for pair in pairs for index in pair}
    ours = {name for group in found_in(raw).bridged for name in group}
    assert bool(ours) == has_bridges
    assert len(ours & theirs) >= 0.6 * len(ours | theirs)


@pytest.mark.real_data
def test_dense_caps_and_meg_raise_no_false_alarm():
    average = mne.read_evokeds(data_file("sep256/sep256-ave.fif"), 0)
    assert not found_in(average).reasons
    assert not found_in(mne.io.read_raw(data_file("ctf/ctf275_2s_raw.fif"))).reasons
    raw = mne.io.read_raw(data_file("vectorview/sample_5s_raw.fif"), preload=True)
    assert not found_in(raw.filter(1, 40, method="iir")).reasons
    raw[["MEG 1131"]] = 1e-10 * np.random.default_rng(0).standard_normal(raw.n_times)
    assert found_in(raw).reasons == {"MEG 1131": "noisy"}
