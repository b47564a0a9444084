"""The members that every decomposition shares."""

import pickle
from copy import deepcopy

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_srcica import SourceSpaceICA
from mne_srcica.simulation import Source, correlate, plant_sources, score_sources
from tests.estimators.every import NAMES, every, results
from tests.support import MNI, assert_close, fitted, simulated, trials


@pytest.mark.parametrize("date", [None, 1e9])
def test_sources_of_a_raw_keep_its_annotations(date):
    raw = simulated().raw.copy().set_meas_date(date)
    raw.set_annotations(mne.Annotations([4, 9], [1, 0], ["BAD", "go"], ch_names=[["C3"], []])).crop(
        2
    )
    sources = fitted().get_sources(raw)
    assert isinstance(sources, mne.io.BaseRaw)
    assert sources.ch_names[:2] == ["ICA000", "ICA001"]
    assert sources.first_samp == raw.first_samp
    np.testing.assert_array_equal(sources.annotations.onset, raw.annotations.onset)
    np.testing.assert_array_equal(sources.get_data(), fitted().transform(raw))


def test_sources_of_epochs_and_evoked_keep_their_events(tmp_path):
    raw = simulated().raw
    events = mne.make_fixed_length_events(raw, start=1, stop=25, duration=2)
    events[::2, 2] = 2
    metadata = pd.DataFrame({"trial": range(len(events))})
    epochs = mne.Epochs(raw, events, {"a": 1, "b": 2}, metadata=metadata, decim=1)
    sources = fitted().get_sources(epochs)
    assert not epochs.preload
    np.testing.assert_array_equal(sources.events, events)
    np.testing.assert_array_equal(sources.times, epochs.times)
    assert sources["b"].metadata["trial"].tolist() == list(range(0, len(events), 2))
    evoked = fitted().get_sources(epochs["a"].average())
    assert (type(evoked), evoked.nave, evoked.comment) == (mne.EvokedArray, len(events) // 2, "a")
    assert_close(evoked.data, sources["a"].average("all").data)
    sources.save(tmp_path / "a-epo.fif")
    assert_close(mne.read_epochs(tmp_path / "a-epo.fif").get_data(), sources.get_data(), 1e-6)


def test_apply_removes_a_source_in_place():
    case, model = simulated(), deepcopy(fitted())
    burst = int(score_sources(model, case.raw, case.truth)["component"][0])
    raw = case.raw.copy()
    assert model.apply(raw, exclude=[burst]) is raw
    assert correlate(case.raw.get_data(), case.truth[0].waveform).max() > 0.7
    assert correlate(raw.get_data(), case.truth[0].waveform).max() < 0.15
    others = [index for index in range(8) if index != burst]
    assert_close(model.apply(case.raw.copy(), include=others).get_data(), raw.get_data())
    model.exclude = [burst]
    assert_close(model.apply(case.raw.copy()).get_data(), raw.get_data())
    assert model.get_sources(raw).info["bads"] == [f"ICA{burst:03d}"]


def test_apply_keeps_an_average_reference_that_came_later():
    raw = simulated().raw
    later = fitted().apply(raw.copy().set_eeg_reference(), exclude=[0])
    assert_close(
        later.get_data(), fitted().apply(raw.copy(), exclude=[0]).set_eeg_reference().get_data()
    )
    with pytest.warns(RuntimeWarning, match="another reference"):
        fitted().apply(raw.copy().set_eeg_reference(["Cz"]), exclude=[0])


def test_apply_checks_its_arguments():
    with pytest.raises(ValueError, match="numbered 0 to 7"):
        fitted().apply(simulated().raw.copy(), exclude=[8])
    with pytest.raises(TypeError, match="component numbers"):
        fitted().apply(simulated().raw.copy(), include=["ICA000"])
    with pytest.raises(RuntimeError, match="load_data"):
        fitted().apply(mne.make_fixed_length_epochs(simulated().raw), exclude=[0])


def test_stc_is_the_map_times_the_time_course():
    model, raw = fitted(), simulated().raw.copy().crop(1, 2)
    stc = model.get_stc(raw, include=[2])
    assert_close(stc.data, np.outer(model.get_maps().data[:, 2], np.abs(model.transform(raw)[2])))
    assert_close(stc.times, raw.times)
    assert_close(model.get_stc(raw, [2], vector=True).magnitude().data, stc.data)
    assert_close(model.get_maps(vector=True).magnitude().data, model.get_maps().data)
    assert len(model.get_stc(trials(raw, 0.25))) == 4


@pytest.mark.parametrize("kind", ["volume", "surface"])
@pytest.mark.parametrize("space", ["auto", "mni"])
def test_image_peaks_where_the_map_does(kind, space):
    model = fitted(kind)
    image = model.to_nifti(space)
    values = image.get_fdata()[..., 0]
    centre = image.affine @ [*np.argwhere(values == values.max()).mean(axis=0), 1]
    assert values.max() == pytest.approx(model.get_maps().data[:, 0].max())
    peak = model.get_peaks("map").loc[0, MNI].to_numpy(float)
    assert np.linalg.norm(centre[:3] - peak) < 4


@pytest.mark.parametrize("name", NAMES)
def test_clone_pickle_and_repr(name):
    model = every()[name]
    np.testing.assert_equal(results(pickle.loads(pickle.dumps(model))), results(model))
    fresh = clone(model)
    assert fresh.get_params(False).keys() == model.get_params(False).keys()
    assert "not fitted" in repr(fresh)
    with pytest.raises(NotFittedError):
        results(fresh)
    assert repr(model).startswith(f"<{type(model).__name__} | ")
    assert "not fitted" not in model._repr_mimebundle_()["text/html"]


def test_step_of_a_pipeline_on_epochs():
    case = simulated()
    epochs, labels = trials(case.raw), np.arange(30) % 2
    waveform = labels[:, None] * np.sin(2 * np.pi * 30 * epochs.times)
    source = Source(case.truth[0].pos * [-1, 1, 1], (0, 0, 1), waveform, 0.4)
    epochs, _ = plant_sources(epochs, case.forward, [source])
    pipeline = make_pipeline(
        SourceSpaceICA(case.forward, 6),
        FunctionTransformer(lambda sources: np.log(sources.var(axis=2))),
        LogisticRegression(),
    )
    assert cross_val_score(pipeline, epochs, labels, cv=2, error_score="raise").min() > 0.9
