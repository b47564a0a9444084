"""Positions on the cortex and their uncertainty, against planted patches and real rhythms."""

from functools import cache

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans

from benchmarks import common, heads
from mne_srcica import ICACorticalMapper, SourceSpaceICA, make_template_forward
from mne_srcica.simulation import Source, make_waveform, plant_sources, score_sources
from tests.support import (
    MNI,
    XYZ,
    cap_forward,
    data_file,
    fitted,
    from_mni,
    mm_apart,
    sample_forward,
    simulated,
    with_source,
)

VISUAL = ("Calcarine", "Cuneus", "Lingual", "Occipital")


@cache
def with_patch():
    """Plant a patch along the normals of the surface, around a point of the left hand area."""
    case = simulated("surface")
    fixed = mne.convert_forward_solution(case.forward, surf_ori=True, force_fixed=True)
    centre = from_mni(case.forward, (-42, -40, 54))
    inside = mm_apart(fixed["source_rr"], centre) < 14
    course = make_waveform("burst", case.raw.n_times, 128, 15, 5)
    source = Source(fixed["source_rr"][inside], fixed["source_nn"][inside], course, 1.5)
    return plant_sources(case.raw, case.forward, [source])[0], course, centre


@pytest.mark.parametrize("kind", ["volume", "surface"])
@pytest.mark.parametrize("estimator", [SourceSpaceICA, ICACorticalMapper])
def test_a_patch_lies_within_its_radius(estimator, kind):
    raw, course, centre = with_patch()
    model = estimator(cap_forward(kind), n_components=8, random_state=0).fit(raw)
    k = np.abs(model.transform(raw) @ course).argmax()
    peak = model.get_peaks("cortex").loc[k]
    assert mm_apart(peak[XYZ], centre) < min(peak["radius"], 14)
    assert 8 < peak["radius"] < 24
    assert (peak["lobe"], peak["deep"], peak["bilateral"]) == ("parietal", False, False)
    assert peak["region"] in ("Postcentral_L", "Parietal_Inf_L")


def test_radius_and_region_follow_from_the_posterior():
    model = fitted()
    peaks, stc = model.get_peaks("cortex"), model.get_posterior()
    regions = model.get_region_probabilities()
    np.testing.assert_allclose(stc.data.sum(axis=0), 1)
    np.testing.assert_allclose(regions.sum(axis=1), 1, atol=1e-5)
    assert (peaks["region"] == regions.idxmax(axis=1)).all()
    np.testing.assert_allclose(peaks["region_probability"], regions.max(axis=1))

    folder = common.get_template_subjects_dir() / "fsaverage" / "surf"
    white, pial = (
        np.vstack([mne.read_surface(folder / f"{h}.{name}")[0][:2562] for h in ("lh", "rh")])
        for name in ("white", "pial")
    )
    places = (white + pial) / 2
    for locate in ("cortex", "dipole"):
        for k, peak in model.get_peaks(locate)[~peaks["deep"]].query("~bilateral").iterrows():
            inside = np.linalg.norm(places - peak[MNI].to_numpy(float), axis=1) <= peak["radius"]
            assert stc.data[inside, k].sum() == pytest.approx(0.95, abs=0.015)


def test_a_mirrored_pair_has_two_sides_and_no_place_between():
    model, k = with_source([(-48, -60, 36), (48, -60, 36)], [(-1, -1, 0.5), (1, -1, 0.5)])
    peak, stc = model.get_peaks("cortex").loc[k], model.get_posterior()
    assert peak["bilateral"]
    assert mm_apart(np.abs(peak[MNI]) / 1000, (0.048, 0.06, 0.036)) < 12
    assert stc.lh_data[:, k].sum() == pytest.approx(0.5, abs=0.02)


def test_a_cerebellar_source_is_not_forced_onto_the_cortex():
    model, k = with_source((36, -66, -42), (0.6, -0.6, -0.5))
    peak = model.get_peaks("cortex").loc[k]
    assert peak["deep"]
    assert peak["lobe"] == "cerebellar"
    assert mm_apart(peak[MNI] / 1000, (0.036, -0.066, -0.042)) < peak["radius"]


@pytest.mark.parametrize("orientation", [(0, 0, 1), (1, 0, 0)])
def test_a_thalamic_source_is_not_taken_for_widespread_cortex(orientation):
    model, k = with_source((10, -18, 8), orientation)
    peak = model.get_peaks("cortex").loc[k]
    assert (peak["deep"], peak["region"]) == (True, "Thalamus_R")


def test_the_radius_shrinks_with_more_electrodes_and_a_better_head():
    raw, course, _ = with_patch()

    def radius(raw, forward):
        model = SourceSpaceICA(forward, 8, random_state=0).fit(raw)
        k = np.abs(model.transform(raw) @ course).argmax()
        return model.get_peaks("cortex").at[k, "radius"], model.registration_.basis

    few = raw.copy().pick(mne.channels.make_standard_montage("biosemi16").ch_names)
    digitised, own = raw.copy(), cap_forward("surface").copy()
    scatter = 0.002 * np.random.default_rng(0).standard_normal((32, 3))
    for channels in (digitised.info["chs"], own["info"]["chs"]):
        for channel, shift in zip(channels, scatter, strict=True):
            channel["loc"][:3] += shift
    for part in own["src"]:
        part["subject_his_id"] = "somebody"
    template = cap_forward("surface")
    cases = [(few, template), (raw, template), (digitised, template), (digitised, own)]
    radii, bases = zip(*(radius(*case) for case in cases), strict=True)
    assert bases == ("names", "names", "digitised", "own")
    assert np.all(np.diff(radii) < 0)


def test_a_subjects_own_grid_says_what_to_pass():
    forward = cap_forward().copy()
    forward["src"][0]["subject_his_id"] = "somebody"
    model = SourceSpaceICA(forward, 4, random_state=0).fit(simulated().raw)
    for method in (lambda: model.get_peaks("cortex"), model.get_posterior):
        with pytest.raises(ValueError, match="Pass a surface forward"):
            method()
    assert model.get_peaks()["radius"].between(5, 100).all()


@pytest.mark.real_data
@pytest.mark.parametrize("subject", [1, 2, 3, 4, 26, 79])
def test_the_alpha_of_closed_eyes_lies_in_the_visual_cortex(subject):
    opened, closed = (common.physionet(subject, run) for run in (1, 2))
    model = SourceSpaceICA(random_state=0).fit(mne.concatenate_raws([opened.copy(), closed.copy()]))
    before, after = (
        mne.filter.filter_data(model.transform(raw), 160, 8, 13).var(axis=1)
        for raw in (opened, closed)
    )
    peak = model.get_peaks("cortex").loc[
        np.argmax((after - before) * model.get_peaks()["variance"])
    ]
    assert peak["region"].startswith(VISUAL)
    assert peak["origin"] == "brain"
    assert model.get_brain_sources().query("placed")["region"].notna().all()


@pytest.mark.real_data
@pytest.mark.parametrize(("subject", "run"), [(2, 2), (4, 2), (11, 3)])
def test_broad_fields_of_real_eeg_are_not_put_in_the_deep_nuclei(subject, run):
    sources = SourceSpaceICA(random_state=0).fit(common.physionet(subject, run)).get_brain_sources()
    assert not sources["region"].str.startswith(("Caudate", "Thalamus", "Putamen")).any()


@pytest.mark.real_data
def test_the_median_nerve_response_lies_in_the_left_hand_area():
    evoked = mne.read_evokeds(data_file("sep256/sep256-ave.fif"))[0]
    model = SourceSpaceICA(n_components=4, random_state=0).fit(evoked)
    n20 = model.transform(evoked)[:, evoked.time_as_index(0.02)[0]]
    k = np.argmax(n20**2 * model.explained_variance_ratio_)
    peak = model.get_peaks("cortex").loc[k]
    assert peak["region"] in ("Postcentral_L", "Precentral_L")
    assert mm_apart(peak[MNI] / 1000, (-0.04, -0.024, 0.052)) < peak["radius"] < 30


@pytest.mark.real_data
def test_patches_in_another_head_lie_within_their_radii():
    scores = heads.ours(*heads.simulate(common.Plan(True, True), "small", 32, 0))[0][heads.CORTEX]
    separated = scores[scores["r"] > 0.8]
    assert len(separated) >= 3
    assert (separated["error"] < separated["radius"]).mean() >= 2 / 3


@pytest.mark.real_data
def test_meg_of_the_sample_subject_on_the_template():
    own, rng = mne.pick_types_forward(sample_forward(), meg="grad"), np.random.default_rng(0)
    info = common.meg_info()
    to_mni = mne.read_talxfm("sample", data_file("vectorview/subjects"))["trans"]
    to_head = own["mri_head_t"]["trans"] @ np.linalg.inv(to_mni)
    places = np.array([(-42, -24, 52), (52, -22, 8)]) / 1000
    sources = [
        Source(apply_trans(to_head, place), ori, make_waveform("burst", 4000, 200, freq, rng), 0.5)
        for place, ori, freq in zip(places, [(0, 1, 0), (0, 0.4, 1)], (10, 20), strict=True)
    ]
    raw, truth = plant_sources(common.meg_background(20, rng), own, sources)
    model = SourceSpaceICA(make_template_forward(info, spacing=12), 10, random_state=0).fit(raw)
    peaks = model.get_peaks("cortex").loc[score_sources(model, raw, truth)["component"]]
    assert model.registration_.basis == "digitised"
    assert (mm_apart(peaks[MNI] / 1000, places) < peaks["radius"]).all()
