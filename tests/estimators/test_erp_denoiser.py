from functools import cache

import mne
import numpy as np
import pytest

from mne_srcica import ERPDenoiser
from mne_srcica.simulation import Source, correlate, make_background, plant_sources
from tests.support import (
    assert_close,
    cap_info,
    data_file,
    eeglab_epochs,
    pulses,
    simulated,
    trials,
)


@cache
def evoked_source(signs=(1,) * 10, snr=0.3):
    """Return trials with one evoked source, and the same without the background."""
    case = simulated()
    raw = make_background(cap_info(), len(signs), case.forward, 2).set_eeg_reference()
    background = trials(raw)
    background.events[:, 2], background.event_id = np.array(signs) + 2, {"plus": 3, "minus": 1}
    waveform = np.outer(signs, pulses(raw)[:128])
    source = Source(case.truth[0].pos, case.truth[0].ori, waveform, snr)
    epochs, _ = plant_sources(background, case.forward, [source])
    return epochs, epochs.get_data() - background.get_data()


def gain_db(clean, plain, truth):
    return 10 * np.log10(np.sum((plain - truth) ** 2) / np.sum((clean - truth) ** 2))


@pytest.mark.parametrize(("rule", "snr"), [("wiener", 0.3), ("anderson", 1.0)])
def test_one_evoked_source_is_kept_and_the_rest_removed(rule, snr):
    epochs, truth = evoked_source(snr=snr)
    model = ERPDenoiser(15, rule=rule, random_state=0).fit(epochs)
    assert gain_db(model.get_evoked(epochs).data, epochs.average().data, truth[0]) > 5
    best = correlate(model.transform(epochs), truth[:, 15]).argmax()
    assert model.kept_components_[0] == best
    assert model.scores_["z"].argmax() == best


def test_conditions_that_cancel_in_the_average_keep_their_difference():
    epochs, truth = evoked_source((1, -1) * 10)
    cleaned = ERPDenoiser().fit(epochs).apply(epochs.copy())
    difference = cleaned["plus"].average().data - cleaned["minus"].average().data
    assert np.vdot(difference, truth[0]) / np.vdot(2 * truth[0], truth[0]) > 0.85


def test_apply_commutes_with_averaging_and_obeys_include():
    epochs, _ = evoked_source()
    model = ERPDenoiser(10).fit(epochs)
    assert_close(model.apply(epochs.copy()).average().data, model.apply(epochs.average()).data)
    only = np.outer(model.patterns_[2], model.transform(epochs.average())[2])
    assert_close(model.apply(epochs.average(), include=[2]).data, only)


def test_dc_offsets_pass_through():
    epochs, truth = evoked_source()
    offsets = np.random.default_rng(0).uniform(-0.01, 0.01, (32, 1))
    shifted = mne.EpochsArray(epochs.get_data() + offsets, epochs.info)
    clean = ERPDenoiser(15).fit(shifted).get_evoked(shifted).data - offsets
    assert gain_db(clean, epochs.average().data, truth[0]) > 5


@pytest.mark.real_data
@pytest.mark.filterwarnings("ignore:.*flat")
@pytest.mark.parametrize("name", ["co2a0000368", "co2c0000340", "co2c0000341", "co2c0000345", None])
def test_ten_real_trials_beat_their_plain_average(name):
    epochs = (
        mne.read_epochs(data_file(f"uci_visual_erp/{name}-epo.fif")) if name else eeglab_epochs()[1]
    )
    epochs, gains = epochs.copy().pick("eeg").set_eeg_reference(), []
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(len(epochs))
        ten, rest = epochs[order[:10]], epochs[order[10:]].average().data
        gains.append(gain_db(ERPDenoiser().fit(ten).get_evoked(ten).data, ten.average().data, rest))
    assert np.mean(gains) > 0


def test_unusable_input():
    epochs, _ = evoked_source()
    with pytest.raises(TypeError, match="needs single trials"):
        ERPDenoiser().fit(epochs.average())
    with pytest.raises(ValueError, match="at least 3"):
        ERPDenoiser().fit(epochs[:2])
    with pytest.raises(ValueError, match="same times"):
        ERPDenoiser(4).fit(epochs).apply(epochs.copy().crop(0, 0.5))
