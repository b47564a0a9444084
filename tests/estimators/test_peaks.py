import mne
import numpy as np
import pytest
from mne.transforms import invert_transform

from benchmarks import common
from mne_srcica import SourceSpaceICA, make_template_forward
from mne_srcica.simulation import (
    Source,
    correlate,
    make_background,
    make_waveform,
    plant_sources,
    score_sources,
)
from tests.support import (
    MNI,
    XYZ,
    cap_forward,
    cap_info,
    data_file,
    eeglab_epochs,
    fitted,
    from_mni,
    mm_apart,
    sample_forward,
    simulated,
)


def test_position_orientation_and_moment():
    case, model = simulated(), fitted()
    scores = score_sources(model, case.raw, case.truth)
    assert scores["error_mm"].max() < 3
    assert scores["angle"].max() < 3
    peaks = model.get_peaks().loc[scores["component"]]
    np.testing.assert_allclose(peaks["amplitude"], [s.waveform.std() for s in case.truth], rtol=0.1)
    assert peaks["region"].str.fullmatch("Occipital_Sup_R|Precentral_L|Temporal_..._R").all()
    assert (peaks["gof"] > 0.99).all()
    assert not peaks[["artifact", "bilateral"]].any(axis=None)
    assert mm_apart(from_mni(case.forward, peaks[MNI]), peaks[XYZ]).max() < 1e-3


def test_map_peaks_are_the_maps_peaks():
    points = fitted().get_maps().data.argmax(axis=0)
    np.testing.assert_allclose(fitted().get_peaks("map")[XYZ], cap_forward()["source_rr"][points])


def test_position_between_grid_points_agrees_with_fit_dipole():
    cortex = simulated("surface")
    raw = cortex.raw.copy().set_eeg_reference(projection=True).apply_proj()
    model = SourceSpaceICA(cap_forward(), 8).fit(raw)
    scores = score_sources(model, raw, cortex.truth)
    assert scores["error_mm"].max() < 3  # on a 12 mm grid
    best = scores["component"][0]
    evoked = mne.EvokedArray(model.patterns_[best, :, None], raw.info)
    trans = invert_transform(cap_forward()["mri_head_t"])
    theirs = mne.fit_dipole(evoked, mne.make_ad_hoc_cov(raw.info), common.eeg_bem(), trans)[0]
    ours = model.get_dipoles()[int(best)]
    assert mm_apart(ours.pos, theirs.pos) < 4
    assert ours.gof == pytest.approx(theirs.gof, abs=0.5)
    assert ours.ori[0] @ theirs.ori[0] > 0.99


def test_bilateral_component_gets_a_symmetric_pair():
    forward = cap_forward()
    places = from_mni(forward, [(-48, -24, 12), (48, -24, 12)])
    source = Source(
        places, [(0.3, 0.2, 1), (-0.3, 0.2, 1)], make_waveform("burst", 3840, 128, 9, 0), 0.7
    )
    raw, (truth,) = plant_sources(make_background(cap_info(), 30, forward, 0), forward, [source])
    model = SourceSpaceICA(forward, 6).fit(raw)
    row = model.get_peaks().iloc[correlate(model.transform(raw), truth.waveform).argmax()]
    pair = row[[*XYZ, "pair_x", "pair_y", "pair_z"]].to_numpy(float).reshape(2, 3)
    assert row["bilateral"]
    assert mm_apart(pair[pair[:, 0].argsort()], truth.pos).max() < 1


def test_noisy_channel_is_flagged_and_noise_is_unstable():
    case = simulated()
    raw, pops = case.raw.copy(), make_waveform("spikes", 3840, 128, 5, 7)
    raw[["C4"]] = raw.get_data(["C4"]) + 2 * raw.get_data().std() * pops
    model = SourceSpaceICA(case.forward, 20, n_init=3, random_state=0).fit(raw)
    peaks = model.get_peaks()
    noisy = correlate(model.transform(raw), pops).argmax()
    assert peaks.loc[noisy, ["origin", "artifact"]].tolist() == ["channel", True]
    planted = score_sources(model, raw, case.truth)["component"]
    assert peaks["stability"][planted].min() > 0.95
    assert peaks["stability"].drop([noisy, *planted]).median() < 0.75


@pytest.mark.real_data
def test_real_muscle_is_flagged_and_a_gamma_rhythm_is_not():
    forward, wave = common.eeg_forward(), make_waveform("steady", 9760, 160, 35, 0)
    source = Source(from_mni(forward, (40, -20, 50)), (1, 1, 1), wave, 0.05)
    raw, _ = plant_sources(common.physionet(1, 2), forward, [source])
    model = SourceSpaceICA(forward).fit(raw)
    peaks = model.get_peaks()
    assert peaks["origin"][correlate(model.transform(raw), wave).argmax()] == "brain"
    muscles = peaks[peaks["origin"] == "muscle"]
    assert len(muscles) >= 2
    assert (muscles["mni_x"].abs() > 55).all()  # the temporal muscles


@pytest.mark.real_data
def test_real_blinks_are_flagged():
    raw = eeglab_epochs()[0]
    model = SourceSpaceICA(n_components=20).fit(raw)
    blink = correlate(model.transform(raw), raw.get_data("FPz")[0] - raw.get_data("EOG1")[0])
    assert model.get_peaks().loc[blink.argmax(), "artifact"]


@pytest.mark.real_data
def test_own_forward_gives_mni_only_with_subjects_dir():
    raw = mne.io.read_raw(data_file("vectorview/sample_5s_raw.fif"))
    model, folder = SourceSpaceICA(sample_forward(), 4).fit(raw), data_file("vectorview/subjects")
    with mne.utils.catch_logging() as log:
        unknown = model.get_peaks()
    assert unknown[[*MNI, "region"]].isna().all(axis=None)
    assert log.getvalue().count("Pass subjects_dir") == 1
    known = model.get_peaks(subjects_dir=folder)
    trans = invert_transform(sample_forward()["mri_head_t"])
    theirs = mne.head_to_mni(known[XYZ].to_numpy(), "sample", trans, folder)
    np.testing.assert_allclose(known[MNI], theirs, atol=1e-3)
    assert known["region"].notna().any()
    with pytest.raises(FileNotFoundError, match=r"talairach\.xfm"):
        model.get_peaks(subjects_dir=folder / "sample")


def test_default_head_is_the_template():
    raw = simulated().raw
    given = SourceSpaceICA(make_template_forward(raw.info), 3).fit(raw)
    assert SourceSpaceICA(n_components=3).fit(raw).get_peaks().equals(given.get_peaks())
