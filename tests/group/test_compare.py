"""Comparisons in a planted study, against its truth, SciPy and MNE."""

import copy
import weakref

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mne_srcica import GroupSources, SourceSpaceICA, get_template_subjects_dir
from mne_srcica.anatomy.cortex import template_cortex
from tests.group import study
from tests.group.study import AGES, BAND, PEOPLE, PLACES, RESPONSE, place_of
from tests.support import MNI, assert_close, cap_forward

HAND, VISUAL = "Postcentral_R", "Occipital_Sup_L"
HALVED = 20 * np.log10(0.5)


def compare(*args, data=None, **options):
    return study.group().compare(data or study.epochs(), *args, **options)


def shuffled(epochs, rng):
    epochs = copy.copy(epochs)
    epochs.events = np.c_[epochs.events[:, :2], rng.permutation(epochs.events[:, 2])]
    return epochs


def test_a_planted_fall_is_found_in_its_place_with_its_size():
    result = study.result("components")
    peak = result.get_peaks().loc["lowest effect"]
    assert np.linalg.norm(peak[MNI].to_numpy(float) - PLACES["hand"]) < 12
    assert peak["p"] < 0.05
    assert peak["n_subjects"] == len(PEOPLE)
    assert result.regions.loc[HAND, "effect"] == pytest.approx(HALVED, abs=1)
    assert result.regions.loc[VISUAL, "p"] > 0.2
    assert result.effect.subject == "fsaverage"
    assert result.subjects[["n_a", "n_b"]].eq(15).all(axis=None)


def test_nothing_is_claimed_where_nobody_has_a_source():
    result = study.result("components")
    empty = result.n_subjects.data[:, 0] < 2
    assert empty.mean() > 0.5
    assert (result.p.data[empty] == 1).all()
    assert not result.effect.data[empty].any()
    assert result.regions.loc["Frontal_Mid_L", "effect"] == pytest.approx(0, abs=0.2)


def test_regions_are_the_statistics_of_the_peoples_values():
    regions, values = study.result().regions, study.result().values
    assert values.index.tolist() == PEOPLE
    np.testing.assert_allclose(regions["effect"], values.mean(), atol=1e-6)
    near = regions["n_subjects"] > 0
    t, uncorrected = stats.ttest_1samp(values.loc[:, near], 0)
    np.testing.assert_allclose(regions["t"][near], t, rtol=1e-5)
    assert (regions["p"][near] >= uncorrected - 0.02).all()


def test_swapping_the_conditions_changes_only_the_sign():
    swapped = compare("right", "left", **BAND)
    assert_close(swapped.effect.data, -study.result().effect.data)
    np.testing.assert_array_equal(swapped.p.data, study.result().p.data)


def test_shuffled_labels_are_rarely_significant():
    rng, least = np.random.default_rng(0), []
    for _ in range(12):
        data = {name: shuffled(epochs, rng) for name, epochs in study.epochs().items()}
        least.append(compare("left", "right", data=data, **BAND).p.data.min())
    assert np.sum(np.array(least) < 0.05) <= 2
    assert np.median(least) > 0.25


def test_every_way_to_name_the_trials_gives_the_same():
    expected, tagged = study.result().values, {}
    for name, epochs in study.epochs().items():
        tagged[name] = epochs.copy()
        tagged[name].metadata = pd.DataFrame({"code": epochs.events[:, 2]})
    triggered = {}
    for name, raw in study.raws().items():
        steps = np.zeros((1, raw.n_times))
        events = study.epochs()[name].events
        steps[0, events[:, 0] + 1] = events[:, 2]  # one at the first sample would be no onset
        stim = mne.io.RawArray(steps, mne.create_info(["STI 014"], study.SFREQ, "stim"))
        raw = raw.copy().set_annotations(None)
        triggered[name] = raw.add_channels([stim], force_update_info=True)
    earlier = BAND | {key: BAND[key] - 1 / study.SFREQ for key in ("tmin", "tmax")}
    for data, a, b, options in (
        (study.raws(), "move/left", ["right"], BAND),
        (tagged, "code == 1", "code == 2", BAND),
        (triggered, 1, 2, earlier),
    ):
        assert_close(compare(a, b, data=data, **options).values, expected.to_numpy(), 1e-6)


def test_one_recording_is_in_memory_at_a_time():
    alive = []

    def read(name):
        assert sum(ref() is not None for ref in alive) == 0
        alive.append(weakref.ref(epochs := study.epochs()[name].copy()))
        return epochs

    compare("left", "right", data={p: lambda p=p: read(p) for p in PEOPLE}, **BAND)
    assert len(alive) == len(PEOPLE)


def test_a_second_copy_of_each_recording_adds_no_certainty():
    names = [(person, run) for person in PEOPLE for run in "12"]
    group = GroupSources(n_splits=0).fit({key: study.models()[key[0]] for key in names})
    result = group.compare({key: study.epochs()[key[0]] for key in names}, "left", "right", **BAND)
    assert result.values.index.tolist() == PEOPLE
    assert_close(result.t.data, study.result().t.data, 1e-4)


def test_groups_differ_where_their_rhythm_does():
    result = compare("old", "young", groups=AGES, fmin=8, fmax=13, signal="components")
    old = result.subjects["group"] == "old"
    visual = result.values[VISUAL]
    t = stats.ttest_ind(visual[old], visual[~old], equal_var=False).statistic
    assert result.regions.loc[VISUAL, "t"] == pytest.approx(t)
    assert result.regions.loc[VISUAL, "effect"] == pytest.approx(-HALVED, abs=2)
    # Against its own variance, a source that is larger throughout is no different.
    options = {"groups": AGES, "fmin": 8, "fmax": 13, "signal": "components"}
    relative = compare("old", "young", relative=True, **options)
    assert abs(relative.regions.loc[VISUAL, "effect"]) < 1


def test_groups_are_compared_on_a_difference_of_conditions():
    result = compare(
        "old", "young", groups=pd.Series(AGES), condition="left", minus="right", **BAND
    )
    assert_close(result.values, study.result().values.to_numpy())
    assert result.p.data.min() > 0.05


def test_a_response_has_its_time_and_the_sign_of_its_current():
    result = compare("left", "right", measure="evoked", tmin=0.3, tmax=0.9)
    row, column = np.unravel_index(np.abs(result.effect.data).argmax(), result.effect.shape)
    cortex = template_cortex()
    assert np.linalg.norm(cortex.positions[row] - PLACES["auditory"]) < 12
    assert result.effect.times[column] == pytest.approx(0.6, abs=0.02)
    assert np.sign(result.effect.data[row, column]) == np.sign(cortex.normals[row] @ RESPONSE)
    assert 3e-8 < abs(result.effect.data[row, column]) < 1e-7  # 90 nAm were planted
    assert result.p.data[row, column] < 0.05


def test_the_sign_of_a_component_does_not_matter():
    models = {name: copy.deepcopy(model) for name, model in study.models().items()}
    for model in list(models.values())[::2]:
        model.filters_, model.patterns_ = -model.filters_, -model.patterns_
        for table in model._peaks.values():
            table[["ori_x", "ori_y", "ori_z"]] *= -1
    options = {"measure": "evoked", "tmin": 0.55, "tmax": 0.65, "average": True}
    options["signal"] = "components"
    flipped = GroupSources(n_splits=0).fit(models).compare(study.epochs(), "left", **options)
    assert_close(flipped.effect.data, compare("left", **options).effect.data, 1e-5)


def test_time_frequency_finds_the_rhythm():
    result = compare("left", "right", measure="tfr", fmin=10, fmax=20, tmin=0.9, tmax=1.1)
    np.testing.assert_allclose(result.times, [0.9, 0.95, 1, 1.05, 1.1])
    by_freq = result.values[HAND].mean().groupby("freq").mean()
    assert by_freq[20] == pytest.approx(HALVED, abs=1.5)
    assert by_freq[10] > by_freq[20] + 3
    assert result.p[20].data[place_of("hand")].min() < 0.05


def test_a_baseline_is_subtracted():
    options = {"fmin": 4, "fmax": 10, "tmin": 0.3, "tmax": 0.9, "baseline": (1.2, 1.8)}
    result = compare("left", signal="components", **options)
    assert result.regions["effect"].idxmax() in ("Temporal_Sup_L", "Heschl_L", "Rolandic_Oper_L")
    assert result.regions["effect"].max() > 2
    assert abs(result.regions.loc[HAND, "effect"]) < 1


def test_labels_serve_as_an_atlas():
    cortex = template_cortex()
    right = cortex.positions[2562:]
    vertices = np.flatnonzero(np.linalg.norm(right - PLACES["hand"], axis=1) < 15)
    label = mne.Label(vertices, hemi="rh", name="hand", subject="fsaverage")
    result = compare("left", "right", atlas=[label], signal="components", **BAND)
    assert result.regions["effect"].item() == pytest.approx(HALVED, abs=1)


def test_maps_are_mnes(tmp_path):
    study.result("components").save_maps(tmp_path)
    stc = mne.read_source_estimate(tmp_path / "effect", "fsaverage")
    vertex = stc.get_peak("rh", mode="neg")[0]
    mni = mne.vertex_to_mni(vertex, 1, "fsaverage", get_template_subjects_dir())
    assert np.linalg.norm(mni - PLACES["hand"]) < 12


def test_resting_recordings_that_were_cleaned_differently():
    """The first has all but lost a dimension, so its own filters amplify that in the other."""
    data = {}
    for seed, person in enumerate(PEOPLE[:3]):
        raw = study.raws()[person].copy().set_annotations(None)
        first, second = raw.copy().crop(0, 30), raw.crop(30)
        axes = np.linalg.svd(first.get_data(), full_matrices=False)[0]
        gone = axes[:, [1, 5 + seed]].sum(axis=1, keepdims=True) / np.sqrt(2)
        first.apply_function(lambda x, u=gone: x - 0.99 * u @ (u.T @ x), channel_wise=False)
        data |= {(person, "first"): {"first": first}, (person, "second"): {"second": second}}
    models = {
        key: SourceSpaceICA(cap_forward(), 30, random_state=0).fit(*own.values())
        for key, own in data.items()
    }
    with pytest.warns(RuntimeWarning, match="Too few people for a significant result"):
        result = GroupSources().fit(models).compare(data, "second", "first", fmin=4, fmax=25)
    assert result.values.abs().max(axis=None) < 4
    assert result.subjects["n_recordings"].tolist() == [2, 2, 2]


def test_a_recording_without_data_is_named():
    data = {name: study.epochs()[name] for name in PEOPLE[1:]}
    with pytest.warns(RuntimeWarning, match="Left out sub-01. No data"):
        assert compare("left", "right", data=data, **BAND).values.index.tolist() == PEOPLE[1:]


def test_a_condition_that_someone_lacks_is_refused():
    data = study.epochs() | {"sub-03": study.epochs()["sub-03"]["left"]}
    with pytest.raises(ValueError, match=r"sub-03 cannot be compared.*'right'.*it has move/left"):
        compare("left", "right", data=data, **BAND)


@pytest.mark.parametrize(
    ("args", "options", "message"),
    [
        (("left", "rigth"), BAND, "no usable trial of the condition 'rigth'"),
        (("left", ["right", "rset"]), BAND, "Nobody has the condition 'rset'"),
        (("left", "left"), BAND, "Both conditions hold left"),
        (("left", "move"), BAND, "some of the same data"),
        (("left",), BAND, "Power needs something to be compared with"),
        (("left", "right"), {}, "Power needs a band"),
        (("left", "right"), BAND | {"fmax": 90}, "lies outside the data"),
        (("left", "right"), BAND | {"tmax": 500}, "not a window within"),
        (("left", "right"), BAND | {"tmax": 0.25}, "less than one cycle"),
        (("left", "right"), BAND | {"measure": "evoked"}, "takes no band"),
        (("old", "middle"), BAND | {"groups": AGES}, "Name two of the groups old, young"),
        (("a", "b"), BAND | {"groups": {"x": "a"}}, "Use the same names"),
        (("a", "b"), BAND | {"groups": dict(zip(PEOPLE, "abbbbbbb", strict=True))}, "'a' has 1"),
    ],
)
def test_bad_requests_are_refused(args, options, message):
    with pytest.raises(ValueError, match=message):
        compare(*args, **options)


def test_data_of_too_few_people_or_of_a_stranger_are_refused():
    with pytest.raises(ValueError, match="Too few people"):
        compare("left", "right", data={p: study.epochs()[p] for p in PEOPLE[:2]}, **BAND)
    with pytest.raises(ValueError, match="'anna' is no recording or person"):
        compare("left", "right", data={"anna": study.epochs()["sub-01"]}, **BAND)
