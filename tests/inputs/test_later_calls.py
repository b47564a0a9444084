"""Results stay in step with the recording that a fitted model is given."""

import pickle

import mne
import numpy as np
import pytest

from mne_srcica import ICACorticalMapper, SourceSpaceICA
from tests.support import assert_close, cap_forward, fitted, simulated, trials


@pytest.mark.parametrize("change", ["shifted", "decimated"])
def test_times_between_samples_are_kept(change):
    epochs = trials(simulated().raw)
    for inst in (epochs, epochs.average()):
        if change == "shifted":
            inst.shift_time(-0.028)
        else:
            inst.decimate(4, offset=1, verbose="error")
        np.testing.assert_allclose(fitted().get_sources(inst).times, inst.times, atol=1e-9)
    np.testing.assert_allclose(fitted().get_stc(inst).times, inst.times, atol=1e-9)


@pytest.mark.parametrize("later", ["nothing", "projector", "average"])
def test_the_converted_ica_follows_a_later_reference(later, tmp_path):
    raw = simulated().raw.copy().set_eeg_reference(["T7", "T8"])
    if later != "average":
        raw.set_eeg_reference(projection=True)
    model = SourceSpaceICA(cap_forward(), 4, random_state=0).fit(raw)
    ica = model.to_mne_ica()
    if later == "projector":
        ica.save(tmp_path / "a-ica.fif")
        saved = mne.preprocessing.read_ica(tmp_path / "a-ica.fif")
        ours = model.apply(raw.apply_proj().copy(), exclude=[0]).get_data()
        assert_close(saved.apply(raw.copy(), exclude=[0]).get_data(), ours, 1e-5)
    elif later == "average":
        raw.set_eeg_reference()
    ours = model.apply(raw.copy(), exclude=[0, 3]).get_data()
    for other in (ica.copy(), pickle.loads(pickle.dumps(ica)), ica):
        assert not other.exclude
        other.exclude = [0, 3]
        assert_close(other.apply(raw.copy()).get_data(), ours)


@pytest.mark.parametrize("call", ["get_sources", "transform", "get_stc"])
def test_unloaded_epochs_list_the_trials_that_are_returned(call):
    raw = simulated().raw.copy().crop(0, 10)
    raw[0, 400:405] = 1.0
    events = mne.make_fixed_length_events(raw)
    epochs = mne.Epochs(raw, events, tmin=0, tmax=0.5, baseline=None, reject={"eeg": 0.1})
    assert len(getattr(fitted(), call)(epochs)) == len(events) - 1
    np.testing.assert_array_equal(epochs.events, np.delete(events, 3, axis=0))


def test_the_shares_of_correlated_sources_add_up():
    raw = simulated().raw.copy().set_eeg_reference()
    ica = mne.preprocessing.ICA(8, method="infomax", max_iter=1, rng=0).fit(raw, verbose="error")
    ica.unmixing_matrix_ = (np.eye(8) + 0.3) @ ica.unmixing_matrix_
    ica.mixing_matrix_ = np.linalg.inv(ica.unmixing_matrix_)
    shares = ICACorticalMapper(cap_forward(), ica=ica).fit(raw).get_peaks()["variance"]
    assert shares.sum() == pytest.approx(ica.get_explained_variance_ratio(raw)["eeg"], abs=0.03)
