"""Results stay in step with the recording that a fitted model is given."""

import mne
import numpy as np
import pytest

from mne_srcica import SourceSpaceICA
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
    ours, theirs = (x.apply(raw.copy(), exclude=[0, 3]).get_data() for x in (model, ica))
    assert_close(theirs, ours)
