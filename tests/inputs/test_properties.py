"""What a result may not depend on, and what a call may not change."""

import pickle
from copy import deepcopy
from functools import cache

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.utils import get_tags

from mne_srcica import ERPDenoiser, ICACorticalMapper, SourceSpaceICA, SparseLocalizer, VoxelICA
from mne_srcica.inputs.signal.recording import read_recording
from mne_srcica.inputs.signal.segments import find_segments
from tests.support import assert_close, fitted, simulated, trials

MODELS = {
    "SourceSpaceICA": lambda case: SourceSpaceICA(case.forward, 5, tol=1e-4),
    "ICACorticalMapper": lambda case: ICACorticalMapper(case.forward, 3, random_state=0),
    "VoxelICA": lambda case: VoxelICA(case.forward, case.truth[0].pos, tol=1e-4),
    "ERPDenoiser": lambda case: ERPDenoiser(3, tol=1e-4),
    "SparseLocalizer": lambda case: SparseLocalizer(case.forward),
}


def result(name, epochs):
    model = MODELS[name](simulated()).fit(epochs)
    values = model.get_stc().data if name == "SparseLocalizer" else model.transform(epochs)[:, :2]
    return values / np.abs(values).max()


@cache
def expected(name):
    return result(name, trials(simulated().raw))


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=6)
@given(order=st.permutations(range(32)), exponent=st.floats(-8, 8), seed=st.integers(0, 999))
def test_order_scale_and_reference_do_not_matter(name, order, exponent, seed):
    raw = simulated().raw.copy().pick(list(order))
    weights = np.random.default_rng(seed).dirichlet(np.full(32, 0.1))
    raw[:] = 10**exponent * (raw.get_data() - weights @ raw.get_data())
    assert_close(result(name, trials(raw)), expected(name), 0.02)


@given(order=st.permutations(range(32)))
def test_later_calls_match_channels_by_name(order):
    raw = simulated().raw
    shuffled = raw.copy().pick(list(order))
    assert_close(fitted().transform(shuffled), fitted().transform(raw))
    cleaned = fitted().apply(shuffled, exclude=[1]).get_data(raw.ch_names)
    assert_close(cleaned, fitted().apply(raw.copy(), exclude=[1]).get_data())


@pytest.mark.parametrize("name", ["SourceSpaceICA", "ICACorticalMapper", "VoxelICA"])
def test_apply_with_nothing_excluded_changes_nothing(name):
    raw = simulated().raw
    model = MODELS[name](simulated()).fit(raw)
    for inst in (raw, trials(raw), trials(raw).average()):
        np.testing.assert_array_equal(model.apply(inst.copy()).get_data(), inst.get_data())


@pytest.mark.parametrize("name", MODELS)
def test_fit_leaves_its_arguments_untouched(name):
    raw = simulated().raw.copy().set_eeg_reference(projection=True)
    raw.info["bads"] = ["C3"]
    epochs, model = trials(raw, proj=False), deepcopy(MODELS[name](simulated()))
    model.set_params(noise_cov=mne.make_ad_hoc_cov(raw.info))
    before = pickle.dumps((epochs, model.get_params()))
    model.fit(epochs)
    assert pickle.dumps((epochs, model.get_params())) == before


@given(spans=st.lists(st.tuples(st.integers(0, 190), st.integers(0, 9)), max_size=6))
def test_segments_hold_the_samples_that_mne_keeps(spans):
    raw = mne.io.RawArray(np.arange(200.0)[None], mne.create_info(1, 100.0, "eeg"), first_samp=37)
    onsets, lengths = np.array(spans).reshape(-1, 2).T
    raw.set_annotations(mne.Annotations(onsets / 100, lengths / 100, "bad"))
    kept = [i for s in find_segments(raw, None, None, True) for i in range(s.start, s.stop)]
    assert kept == raw.get_data(reject_by_annotation="omit")[0].tolist()


def test_segments_end_at_joins():
    raw = simulated().raw.copy().crop(0, 1, include_tmax=False)
    joined = mne.concatenate_raws([raw.copy(), raw])
    for reject in (True, False):
        segments = find_segments(joined, None, None, reject)
        assert [(s.start, s.stop) for s in segments] == [(0, 128), (128, 256)]


def test_small_blocks_give_the_result_of_one(monkeypatch):
    whole, case = fitted(), simulated()
    monkeypatch.setattr("mne_srcica.inputs.signal.samples._BLOCK_VALUES", 32 * 500)
    blocks = SourceSpaceICA(case.forward, 8, random_state=0).fit(case.raw)
    assert_close(blocks.transform(case.raw)[:3], whole.transform(case.raw)[:3], 1e-3)


def test_samples_that_a_filter_made_redundant_add_nothing_to_the_covariance(monkeypatch):
    raw = simulated().raw.copy().filter(None, 10).apply_function(lambda x: x + 1e-3)
    monkeypatch.setattr("mne_srcica.inputs.signal.recording._MOST_MEASURED_VALUES", 32 * 100)
    low_passed, wide = read_recording(raw), read_recording(simulated().raw)
    literal = np.cov(raw.get_data(), bias=True)
    assert low_passed.samples.n_samples == raw.n_times
    assert not np.allclose(low_passed.cov, literal, rtol=1e-9, atol=0)
    assert_close(low_passed.cov, literal, 5e-3)
    assert_close(wide.cov, np.cov(simulated().raw.get_data(), bias=True))


def test_thinned_recording_gives_the_same_sources(monkeypatch):
    whole, case = fitted(), simulated()
    monkeypatch.setattr("mne_srcica.inputs.signal.recording._MOST_SEPARATED_VALUES", 31 * 2600)
    thinned = SourceSpaceICA(case.forward, 8, random_state=0).fit(case.raw)
    both = np.corrcoef(thinned.transform(case.raw), whole.transform(case.raw))[8:11, :8]
    assert np.abs(both).max(axis=1).min() > 0.98


@pytest.mark.parametrize("name", MODELS)
def test_scikit_learn_knows_which_are_transformers(name):
    model = MODELS[name](simulated())
    assert (get_tags(model).transformer_tags is not None) == hasattr(model, "transform")
