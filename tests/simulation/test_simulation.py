import numpy as np
import pytest
from scipy.signal import welch
from scipy.stats import kurtosis

from mne_srcica import ICACorticalMapper
from mne_srcica.simulation import (
    Source,
    chan_simulation,
    cluster_positions,
    erp_snr,
    make_background,
    make_waveform,
    orientation_error,
    plant_sources,
    score_sources,
)
from tests.support import assert_close, cap_forward, cap_info, from_mni


def test_planting_adds_the_dipoles_field_at_the_asked_snr():
    forward, wave = cap_forward(), make_waveform("sine", 256, 128)
    background = make_background(cap_info(), 2, forward, 0).set_eeg_reference()
    raw, (truth,) = plant_sources(
        background, forward, [Source(forward["source_rr"][500], (0, 3, 4), wave, 0.3)]
    )
    added = raw.get_data() - background.get_data()
    field = forward["sol"]["data"][:, 1500:1503] @ np.outer((0, 0.6, 0.8), truth.waveform)
    assert_close(added, field - field.mean(axis=0), 1e-6)
    assert np.linalg.norm(added) / np.linalg.norm(background.get_data()) == pytest.approx(0.3, 0.01)


def test_waveforms_differ_as_described():
    waves = {
        kind: make_waveform(kind, 20_000, 200, 12, 0) for kind in ("burst", "steady", "spikes")
    }
    for kind in ("burst", "steady"):
        freqs, power = welch(waves[kind], 200)
        assert freqs[power.argmax()] == pytest.approx(12, abs=1)
    assert abs(kurtosis(waves["steady"])) < 0.5
    assert min(kurtosis(waves["burst"]), kurtosis(waves["spikes"])) > 5


def test_cluster_has_the_papers_45_points():
    assert len(cluster_positions(cap_forward(), from_mni(cap_forward(), (0, -20, 20)))) == 45


def test_first_simulation_of_the_2012_paper():
    epochs, forward, truth = chan_simulation("1", "ico3", 0)
    assert epochs.get_data().shape == (10, 204, 1000)
    model = ICACorticalMapper(forward, 20, orientation="normal", random_state=0).fit(epochs)
    scores = score_sources(model, epochs, truth, "map")
    assert scores["error_mm"].max() < 0.01
    assert model.acc_[scores["component"]].min() > 0.98


def test_measures_on_known_cases():
    assert orientation_error((1, 0, 0), (-1, 1, 0)) == pytest.approx(45)
    assert erp_snr(1.1 * np.ones((2, 5)), np.ones((2, 5))) == pytest.approx(20)
