"""The cleaned signal: its image, what is removed, what is claimed, and what explains it."""

import copy
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import stats

from mne_srcica import GroupSources, make_template_forward, read_estimator
from mne_srcica.anatomy.cortex import template_cortex
from mne_srcica.anatomy.head import Head
from mne_srcica.anatomy.nodes import template_nodes
from mne_srcica.inputs.model.node_field import pack_field
from mne_srcica.sources.inverse import Cleaning, Inverse
from tests.group import study
from tests.group.study import BAND, PEOPLE, PLACES, cluster_at, place_of
from tests.support import MNI, assert_close, cap_forward, cap_info

HAND = "Postcentral_R"
FEW = {"n_permutations": 128}


def error(row, name):
    return np.linalg.norm(row[MNI].to_numpy(float) - PLACES[name])


def powers_of(trials):
    """Return MNE's power (trials, ...) in the study's band and window."""
    taper = {"window": ("tukey", 0.5), "n_per_seg": trials.shape[-1], "n_fft": 256}
    return mne.time_frequency.psd_array_welch(trials, study.SFREQ, 8, 25, **taper)[0].sum(axis=-1)


def test_a_planted_fall_has_one_peak_whose_radius_holds_it():
    ((_, peak),) = study.result().get_significant_peaks().iterrows()
    assert error(peak, "hand") < 20 < peak["radius"] < 30
    assert peak["ci_low"] < peak["effect"] < peak["ci_high"] < -3
    assert study.result().signal == "cleaned"


def test_the_map_is_the_power_of_the_inverses_time_courses():
    person, place = PEOPLE[0], template_nodes().places[500]
    model, epochs = study.models()[person], study.epochs()[person].copy().crop(0.2, 1.8)
    inverse = Inverse.of(model.describe_sources())
    near = template_nodes().to_places[[place]]
    courses = (inverse.kernel[near.indices] @ inverse.reducer)[None] @ epochs.get_data(
        model.ch_names_
    )[:, None]
    powers = 10 * np.log10(powers_of(courses).sum(axis=2)) @ near.data
    is_left = epochs.events[:, 2] == epochs.event_id["move/left"]
    found = study.result().findings.maps.read(np.array([place]))[0].item()
    assert found == pytest.approx(powers[is_left].mean() - powers[~is_left].mean(), rel=0.02)


def test_the_sensors_test_is_that_of_mnes_spectra():
    values = []
    for person, epochs in study.epochs().items():
        own = (
            epochs.copy().pick(study.models()[person].ch_names_).crop(0.2, 1.8).set_eeg_reference()
        )
        left, right = (np.log10(powers_of(own[x].get_data("C4"))).mean() for x in ("left", "right"))
        values.append(10 * (left - right))
    sensors = study.result().sensors
    assert sensors.loc["C4", "effect"] == pytest.approx(np.mean(values), abs=0.05)
    assert sensors.loc["C4", "t"] == pytest.approx(stats.ttest_1samp(values, 0).statistic, rel=0.05)
    assert sensors.loc["C4", "p"] < 0.05
    assert set(sensors["n_subjects"]) == {5, 8}  # three people have a smaller cap


def test_deep_places_are_not_tested_however_strong_the_effect():
    data = {
        name: {"loud": x.copy().apply_function(lambda v: 2 * v), "soft": x}
        for name, x in study.epochs().items()
    }
    result = study.group().compare(data, "loud", "soft", **BAND, **FEW)
    deep = result.regions.filter(regex="Hippocamp|Amygdala|Olfactory", axis=0)
    assert len(deep) == 8
    assert (deep["p"] == 1).all()
    assert not deep["tested"].any()
    assert (result.p.data[np.isin(template_cortex().regions, deep.index)] == 1).all()
    assert (result.regions.filter(regex="central_[LR]|Occipital_Mid", axis=0)["p"] < 0.05).all()


@pytest.mark.parametrize("signal", ["cleaned", "components"])
def test_the_hands_cluster_carries_the_fall(signal):
    shares = study.result(signal).get_contributions(HAND)
    assert shares.index[[0, -1]].tolist() == [cluster_at("hand"), "none"]
    assert shares["share"].iloc[0] == pytest.approx(1, abs=0.2)
    assert shares["effect"].sum() == pytest.approx(study.result(signal).regions.loc[HAND, "effect"])


def test_a_response_and_a_level_are_placed_and_explained_by_their_own_clusters():
    window = {"measure": "evoked", "tmin": 0.57, "tmax": 0.63, "average": True}
    response = study.group().compare(study.epochs(), "left", "right", **window, **FEW)
    level = study.group().compare(
        study.epochs(), "old", "young", groups=study.AGES, fmin=8, fmax=13
    )
    for result, name in ((response, "auditory"), (level, "visual")):
        peak = result.get_significant_peaks().iloc[0]
        assert error(peak, name) < min(peak["radius"], 20)
        assert result.get_contributions().loc[cluster_at(name), "share"] == pytest.approx(
            1, abs=0.25
        )


def test_what_the_user_calls_an_artefact_is_removed_and_not_clustered():
    members = study.group().members_.query("cluster == @cluster_at('hand')").set_index("recording")
    models = {name: copy.deepcopy(model) for name, model in study.models().items()}
    for number, (name, model) in enumerate(models.items()):
        if number % 2:
            model.set_origins({int(members.loc[name, "component"]): "muscle"})
        else:
            model.exclude = [int(members.loc[name, "component"])]
    group = GroupSources(n_splits=0).fit(models)
    result = group.compare(study.epochs(), "left", "right", **BAND, **FEW)
    assert len(group.get_clusters()) == len(PLACES) - 1
    assert abs(result.effect.data[place_of("hand")].item()) < 0.5
    assert_close(result.sensors["effect"], study.result().sensors["effect"].to_numpy())


def test_a_person_without_brain_sources_still_counts():
    model = copy.deepcopy(study.models()[PEOPLE[0]])
    model.set_origins(dict.fromkeys(model.describe_sources().brain, "unclear"))
    group = GroupSources(n_splits=0).fit(study.models() | {PEOPLE[0]: model})
    result = group.compare(study.epochs(), "left", "right", **BAND, **FEW)
    assert_close(result.values, study.result().values.to_numpy(), 1e-4)
    with pytest.warns(RuntimeWarning, match="Left out sub-01. It has no brain source"):
        group.compare(study.epochs(), "left", "right", signal="components", **BAND, **FEW)


def test_padding_that_was_filtered_is_not_measured():
    data = {}
    for person in PEOPLE[:6]:
        raw = study.raws()[person].copy().crop(0, 12).set_annotations(None)
        padded = raw.copy()
        padded[:, -2 * study.SFREQ :] = 0.0
        data[person] = {"padded": padded.filter(1, 45), "whole": raw.filter(1, 45).crop(0, 10)}
    with pytest.warns(RuntimeWarning, match="No data were given"):
        result = study.group().compare(data, "padded", "whole", fmin=8, fmax=25, **FEW)
    assert result.regions["effect"].abs().max() < 0.3
    assert result.trials.query("condition == 'padded'")["why"].str.contains("flat").all()


def test_a_group_of_format_2_compares_its_components_and_says_so():
    group = read_estimator(Path(__file__).parents[1] / "data/format2-group-srcica.h5")
    rng, data = np.random.default_rng(0), {}
    for name, model in group.describe_people().models.items():
        info = model.unmixing.info
        noise = 1e-5 * rng.standard_normal((len(info["ch_names"]), round(6 * info["sfreq"])))
        data[name] = {"a": mne.io.RawArray(2 * noise, info), "b": mne.io.RawArray(noise, info)}
    with pytest.warns(RuntimeWarning) as caught:
        result = group.compare(data, "a", "b", fmin=8, fmax=13)
    assert "only signal='components'" in str(caught[0].message)
    assert result.signal == "components"
    np.testing.assert_allclose(result.sensors["effect"], 20 * np.log10(2), atol=1e-3)
    with pytest.raises(ValueError, match="fit the group again"):
        group.compare(data, "a", "b", fmin=8, fmax=13, signal="cleaned")


def test_every_kind_of_forward_gives_the_fields_at_the_nodes():
    surface = make_template_forward(cap_info(), "surface")
    turned = mne.convert_forward_solution(surface, surf_ori=True)
    fixed = mne.convert_forward_solution(surface, force_fixed=True)
    rotation = np.linalg.svd(Head.from_forward(surface, None, None).head_to_mni[:3, :3])
    exact = surface["sol"]["data"].T.reshape(5124, 3, -1)[template_nodes().places]
    exact = rotation[0] @ rotation[2] @ exact
    for forward, least in ((cap_forward(), 0.98), (turned, 0.98), (fixed, 0.95)):
        field = pack_field(forward, Head.from_forward(forward, None, None), cap_info())
        found = field["gain"].astype(float) @ field["basis"]
        assert np.corrcoef(found.ravel(), exact.ravel())[0, 1] > least


def test_a_group_without_any_brain_source_is_still_tested():
    models = {name: copy.deepcopy(study.models()[name]) for name in PEOPLE[:6]}
    for model in models.values():
        model.set_origins(dict.fromkeys(model.describe_sources().brain, "unclear"))
    data = {name: study.epochs()[name] for name in models}
    result = GroupSources().fit(models).compare(data, "left", "right", **BAND, **FEW)
    assert result.p.data[place_of("hand")] < 0.05
    assert result.get_contributions()["share"].to_dict() == {"none": 1}


def test_many_sensors_of_several_types_image_a_dipole_where_it_is():
    montage = mne.channels.make_standard_montage("biosemi128")
    rng, nodes = np.random.default_rng(0), template_nodes()
    offsets = (
        1000 * np.array(list(montage.get_positions()["ch_pos"].values()))[:, None] - nodes.positions
    )
    gain = (offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3).transpose(1, 2, 0)
    gain[..., ::2] *= 1e-9  # every other sensor is a magnetometer, in its own unit
    info = mne.create_info(montage.ch_names, 100.0, ["mag", "eeg"] * 64)
    sizes = np.abs(gain).max(axis=(0, 1))
    basis = np.linalg.svd((gain / sizes).reshape(-1, 128), full_matrices=False)[2][:80]
    field = {"gain": gain / sizes @ basis.T, "basis": basis * sizes}
    artefact = sizes * rng.standard_normal((1, 128))
    inverse = Inverse(info, Cleaning(field, [], artefact, np.array([1e6]), artefact[:0]))
    currents = inverse.unbiased @ inverse.reducer @ (gain[300, 1] + artefact[0])
    assert np.linalg.norm(currents, axis=1).argmax() == 300
