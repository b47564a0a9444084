from copy import deepcopy

import mne
import nibabel as nib
import numpy as np
import pytest

from benchmarks import common
from mne_srcica import AALComponentSelector, ICACorticalMapper, SourceSpaceICA
from mne_srcica.simulation import Source, correlate, make_waveform, plant_sources, score_sources
from tests.support import assert_close, cap_forward, fitted, from_mni, simulated


def test_case_worked_out_on_paper():
    """Regions A to D have three points each; α is 2, and a (1, 7, 0) gives sqrt(50 / 2) = 5."""
    model = deepcopy(fitted("surface"))
    levels = np.array([[10, 5, 0, 0], [0, 15, 5, 0], [0, 0, 5, 2.5], [5, 20, 0, 0]])
    model._maps = np.zeros((1284, 1, 8))
    model._maps[:12, 0, :4] = np.kron(levels, np.array([[1], [7], [0]]) / 5)
    labels = [mne.Label(3 * i + np.arange(3), hemi="lh", name=n) for i, n in enumerate("ABCD")]
    selector = AALComponentSelector(labels, alpha=2, active_share=0.6, n_permutations=10).fit(model)

    assert_close(selector.activity_.loc[list("ABCD"), :3], levels)
    # Largest activities 20, 15, 10 and 5: the running share is 40 %, then 70 %.
    assert selector.dominant_regions_ == ["D", "B"]
    assert selector.dominant_components_ == [1]
    # 80 % and 75 % pass 60 % at once, and so does A's 67 %.
    assert selector.extended_components_ == {"D": [1], "B": [1]}
    assert selector.get_components("A") == [0]
    # Component 1: 50 %, then 87.5 %. Component 2: 50 %, then 100 %. The others have one region.
    assert selector.common_components_ == {("B", "D"): [1], ("B", "C"): [2]}
    expected = [[100, 0, 0, 0], [0, 250, 25, 300], [0, 25, 31.25, 0], [0, 300, 0, 400]]
    assert_close(selector.association_, expected)

    selector.set_params(dominant_share=0.75, extended_share=0.78).fit(model)
    assert selector.dominant_components_ == [1, 0]
    assert selector.extended_components_ == {"D": [1], "B": [1, 2], "A": [0, 1]}


@pytest.mark.real_data
@pytest.mark.parametrize("estimator", [SourceSpaceICA, ICACorticalMapper])
def test_planted_sources_lead_their_regions(estimator):
    places = {
        "Precentral_L": (-38, -8, 54),
        "Occipital_Mid_R": (36, -82, 18),
        "Temporal_Mid_L": (-56, -38, -2),
    }
    raw, positions = common.physionet(6, 1), common.from_mni(list(places.values()))
    sources = [
        Source(p, (0.5, -0.4, 0.7), make_waveform("burst", raw.n_times, 160, 9 + 5 * i, i), 0.4)
        for i, p in enumerate(positions)
    ]
    raw, truth = plant_sources(raw, common.true_forward(positions), sources)
    model = estimator(common.eeg_forward(), 20, random_state=0).fit(raw)
    selector = AALComponentSelector(regions=list(places), n_permutations=100).fit(model)
    assert selector.activity_.shape == (90, model.n_components_)
    assert selector.dominant_components_ == score_sources(model, raw, truth)["component"].tolist()


def test_bilateral_source_links_its_distant_regions():
    case = simulated()
    places = from_mni(case.forward, [(-48, -60, 36), (48, -60, 36)])
    source = Source(places, [(-1, -1, 0), (1, -1, 0)], make_waveform("burst", 3840, 128, 15, 5), 2)
    raw, _ = plant_sources(case.raw, case.forward, [source])
    model = ICACorticalMapper(case.forward, 8, method="spectral").fit(raw)
    links = AALComponentSelector(n_permutations=10**5, random_state=0).fit(model).get_links(0.01)
    assert ("Angular_L", "Angular_R") in zip(links["region_1"], links["region_2"], strict=True)
    assert links["distance_mm"].max() > 80


def test_remix_holds_the_regions_source_alone():
    case = simulated()
    selector = AALComponentSelector(extended_share=0.1, n_permutations=10).fit(fitted())
    remixed = selector.remix(case.raw, "Occipital_Sup_R")
    assert correlate(remixed.get_data(), case.truth[0].waveform).min() > 0.95
    assert remixed is not case.raw


def test_corrections_and_exclusions():
    plain, strict = (
        AALComponentSelector(n_permutations=10**5, correction=c, random_state=0).fit(fitted())
        for c in (None, "fdr")
    )
    assert (strict.p_values_ >= plain.p_values_).all(axis=None)
    assert (strict.p_values_ > plain.p_values_).any(axis=None)
    first = plain.dominant_components_[0]
    without = AALComponentSelector(exclude=[first], n_permutations=10).fit(fitted())
    assert first not in without.dominant_components_


def test_label_image_and_painting(tmp_path):
    halves = np.repeat(np.array([1, 2], np.int16), 10)[:, None, None] * np.ones(
        (20, 20, 20), np.int16
    )
    nib.save(
        nib.Nifti1Image(halves, nib.affines.from_matvec(10 * np.eye(3), [-95, -115, -80])),
        tmp_path / "a.nii.gz",
    )
    selector = AALComponentSelector(tmp_path / "a.nii.gz", atlas_names={1: "left", 2: "right"})
    stc = selector.set_params(n_permutations=10).fit(fitted()).get_stc({"left": -1, "right": 1})
    x = cap_forward()["source_rr"][:, 0]
    np.testing.assert_array_equal(stc.data[np.abs(x) > 0.01, 0], np.sign(x[np.abs(x) > 0.01]))


def test_misspelt_region_gets_the_nearest_names():
    with pytest.raises(ValueError, match="nearest names are Precentral_L"):
        AALComponentSelector(regions=["precentral_left"]).fit(fitted())
    with pytest.raises(ValueError, match="a fraction"):
        AALComponentSelector(dominant_share=50).fit(fitted())


@pytest.mark.parametrize("correction", ["bonferroni", "fdr"])
def test_a_corrected_test_can_find_a_link_with_few_draws(correction):
    """Four components all lie in 2 of 20 regions: one pair in 190, four times over."""
    model = deepcopy(fitted("surface"))
    model._maps = np.zeros((1284, 1, 8))
    model._maps[:20, 0, :4] = 1e-3
    model._maps[:2, 0, :4] = 1
    labels = [mne.Label([i], hemi="lh", name=str(i)) for i in range(20)]
    options = {"active_share": 0.6, "n_permutations": 1000, "correction": correction}
    (link,) = AALComponentSelector(labels, **options).fit(model).get_links().itertuples()
    assert (link.region_1, link.region_2) == ("0", "1")
    assert link.p_value == pytest.approx(190**-3, rel=1e-3)


def test_selection_from_the_posterior_takes_brain_sources_by_their_probabilities():
    case, model = simulated(), fitted()
    selector = AALComponentSelector(activity="posterior", dominant_share=0.8, n_permutations=10)
    selector.fit(model)
    planted = score_sources(model, case.raw, case.truth)["component"]
    assert set(selector.dominant_components_) == set(planted)
    peaks = model.get_peaks("cortex")
    for k in planted:
        expected = peaks.at[k, "region_probability"] * peaks.at[k, "variance"] ** 0.5
        assert selector.activity_.at[peaks.at[k, "region"], k] == pytest.approx(expected)
    assert not selector.activity_.loc[:, peaks["origin"] != "brain"].any(axis=None)
