"""Origins of planted sources and artefacts, through the estimators."""

from functools import cache

import mne
import numpy as np
import pytest
from scipy import signal

from benchmarks.origins_cases import blinks, dipole_field
from mne_srcica import ICACorticalMapper, SourceSpaceICA, VoxelICA, make_template_forward
from mne_srcica.core.separation import METHODS
from mne_srcica.origins.weighing import ORIGINS
from mne_srcica.simulation import Source, correlate, make_background, make_waveform, plant_sources
from tests.support import (
    assert_close,
    cap_forward,
    cap_info,
    fitted,
    from_mni,
    pulses,
    simulated,
    trials,
)

N_TIMES, SFREQ = 3840, 128


def heartbeat(rng):
    """Return R and T waves at about 70 beats a minute."""
    times = np.arange(N_TIMES) / SFREQ
    lags = times[:, None] - np.cumsum(rng.normal(0.85, 0.04, 40))
    return np.sum(np.exp(-((lags / 0.015) ** 2)) + 0.3 * np.exp(-(((lags - 0.25) / 0.06) ** 2)), 1)


@cache
def soiled():
    """Return the simulated recording with one artefact of each kind, and their time courses."""
    raw, rng = simulated().raw, np.random.default_rng(1)
    sensors = np.array([channel["loc"][:3] for channel in raw.info["chs"]])

    def only(*names):
        return np.isin(raw.ch_names, names).astype(float)

    hiss = signal.lfilter([1, -1], 1, rng.standard_normal(N_TIMES))
    artefacts = {
        "eye": (np.sum((sensors - [0, 0.09, 0]) ** 2, axis=1) ** -1.0, blinks(N_TIMES, SFREQ, rng)),
        "heart": (sensors @ [1, 0.3, 0.4], heartbeat(rng)),
        "line": (sensors[:, 1], np.sin(2 * np.pi * 50 * raw.times)),
        "muscle": (only("T7") - 0.6 * only("FC5", "P7"), hiss * rng.lognormal(size=30).repeat(128)),
        "channel": (only("C4"), rng.laplace(size=N_TIMES) ** 3),
    }
    data = raw.get_data()
    size = 0.8 * np.linalg.norm(data.std(axis=1))
    for field, wave in artefacts.values():
        field = (field - field.mean()) / np.linalg.norm(field - field.mean())
        data += size * np.outer(field, (wave - wave.mean()) / wave.std())
    waves = {origin: wave for origin, (_, wave) in artefacts.items()}
    return mne.io.RawArray(data, mne.Info({**raw.info, "lowpass": 64.0})), waves


@cache
def soiled_model():
    return SourceSpaceICA(cap_forward(), 14).fit(soiled()[0])


def origin_of(model, raw, wave):
    scores = correlate(model.transform(raw), wave)
    assert scores.max() > 0.8
    return model.get_peaks()["origin"][scores.argmax()]


@pytest.mark.parametrize("how", ["raw", "epochs", "mapper", "given ICA"])
def test_each_artefact_is_named_and_the_sources_alone_are_brain(how):
    raw, waves = soiled()
    if how == "raw":
        model = soiled_model()
    elif how == "epochs":
        model = SourceSpaceICA(cap_forward(), 14).fit(trials(raw, 2.0))
    else:
        ica = soiled_model().to_mne_ica() if how == "given ICA" else None
        options = {"ica": ica, "method": "spectral", "kurtosis_threshold": None}
        model = ICACorticalMapper(cap_forward(), 14, **options).fit(raw)
    assert {origin: origin_of(model, raw, wave) for origin, wave in waves.items()} == {
        origin: origin for origin in waves
    }
    assert {origin_of(model, raw, source.waveform) for source in simulated().truth} == {"brain"}
    assert len(model.get_brain_sources()) == 3


def test_a_blink_that_leaks_into_a_voxel_is_no_source_there():
    raw, waves = soiled()
    model = VoxelICA(cap_forward(), from_mni(cap_forward(), (0, 55, -10)), reg=1).fit(raw)
    leaked = correlate(model.transform(raw), waves["eye"]).argmax()
    assert model.get_peaks()["origin"][leaked] == "eye"


def test_the_label_follows_the_probabilities():
    model = soiled_model()
    table, peaks = model.get_origin_probabilities(), model.get_peaks()
    assert tuple(table.columns) == ORIGINS
    assert_close(table.sum(axis=1), np.ones(14))
    assert (peaks["artifact"] == (table["brain"] <= 0.5)).all()
    assert peaks["origin_probability"].tolist() == [table.at[x] for x in peaks["origin"].items()]
    for locate in ("cortex", "map"):
        assert model.get_peaks(locate)["origin"].equals(peaks["origin"])


def test_spectra_are_welchs_and_give_the_peak_frequency():
    model = fitted()
    freqs, density = signal.welch(model.transform(simulated().raw), SFREQ, nperseg=2 * SFREQ)
    spectra = model.get_spectra()
    assert_close(spectra.columns, freqs[1:])
    assert_close(spectra.to_numpy(), density[:, 1:], 0.1)
    np.testing.assert_allclose(np.sort(model.get_peaks()["peak_frequency"])[:3], [10, 20, np.nan])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:.*did not converge")
def test_gaussian_noise_is_noise_for_every_method(method):
    raw = make_background(cap_info(), 15, cap_forward(), 3)
    model = SourceSpaceICA(cap_forward(), 12, method=method, max_iter=60, random_state=0).fit(raw)
    assert set(model.get_peaks()["origin"]) == {"noise"}


def test_sources_that_resemble_artefacts_stay_brain():
    forward, raw, rng = cap_forward(), simulated().raw, np.random.default_rng(0)
    look_alikes = {
        (10, 56, -4): make_waveform("burst", N_TIMES, SFREQ, 3, rng),  # slow, behind the eyes
        (-58, -20, 0): make_waveform("burst", N_TIMES, SFREQ, 38, rng),  # fast, under a muscle
        (30, -30, 56): pulses(raw),  # once a second
        (-24, -70, 40): rng.laplace(size=N_TIMES) ** 3,  # as white as an amplifier's noise
    }
    sources = [Source(from_mni(forward, p), (1, 0.5, 0.5), w, 0.4) for p, w in look_alikes.items()]
    raw, _ = plant_sources(raw, forward, sources)
    model = SourceSpaceICA(forward, 10).fit(raw)
    assert [origin_of(model, raw, wave) for wave in look_alikes.values()] == ["brain"] * 4


def test_steady_bursts_of_a_deep_rhythm_are_no_heartbeat():
    forward, raw, rng = cap_forward(), simulated().raw, np.random.default_rng(0)
    lags = raw.times[:, None] - np.cumsum(rng.normal(0.9, 0.04, 40))
    wave = np.sin(2 * np.pi * 26 * raw.times) * np.exp(-((lags / 0.12) ** 2)).sum(axis=1)
    source = Source(from_mni(forward, (10, -20, 5)), (1, 0.3, 0.3), wave, 1.0)
    raw, _ = plant_sources(raw, forward, [source])
    assert origin_of(SourceSpaceICA(forward, 8).fit(raw), raw, wave) == "brain"


@pytest.mark.parametrize(("kind", "origin"), [("eog", "eye"), ("ecg", "heart")])
def test_a_lead_settles_what_the_component_alone_does_not(kind, origin):
    """The field is a frontal source's and the spikes keep no pace, but the lead has them too."""
    forward, wave = cap_forward(), make_waveform("spikes", N_TIMES, SFREQ, 8, 5)
    source = Source(from_mni(forward, (12, 60, -10)), (0, 1, 0.3), wave, 0.5)
    raw, _ = plant_sources(simulated().raw, forward, [source])
    assert origin_of(SourceSpaceICA(forward, 6).fit(raw), raw, wave) == "brain"
    lead = mne.io.RawArray(1e-4 * wave[None], mne.create_info(["lead"], SFREQ, kind))
    raw.add_channels([lead], force_update_info=True)
    assert origin_of(SourceSpaceICA(forward, 6).fit(raw), raw, wave) == origin


def test_an_evoked_response_is_brain_and_the_rest_of_the_average_is_not():
    forward, raw = cap_forward(), make_background(cap_info(), 30, cap_forward(), 4)
    source = Source(from_mni(forward, (30, -30, 56)), (0, 1, 1), pulses(raw), 0.3)
    evoked = trials(plant_sources(raw, forward, [source])[0]).average()
    origins = SourceSpaceICA(forward).fit(evoked).get_peaks()["origin"]
    assert origins.index[origins == "brain"].tolist() == [0]


@pytest.mark.filterwarnings("ignore:The MEG recording has no digitised points")
def test_meg_has_a_heart_and_a_source():
    info = mne.channels.read_meg_canonical_info("neuromag")
    info = mne.pick_info(info, mne.pick_types(info, meg="mag")[::2])
    to_head = mne.Transform("meg", "head", mne.transforms.translation(0, 0.005, 0.045))
    info = mne.Info({**info, "sfreq": float(SFREQ), "dev_head_t": to_head})
    forward, rng = make_template_forward(info, spacing=15), np.random.default_rng(0)
    alpha, ecg = make_waveform("burst", N_TIMES, SFREQ, 10, rng), heartbeat(rng)
    source = Source(from_mni(forward, (30, -70, 30)), (1, 0.5, 0), alpha, 0.5)
    raw, _ = plant_sources(make_background(info, 30, forward, rng), forward, [source])
    sideways = np.array([channel["loc"][9] for channel in info["chs"]])  # a uniform field
    raw[:] = raw.get_data() + raw.get_data().std() * np.outer(sideways, ecg / ecg.std())
    model = SourceSpaceICA(forward, 6).fit(raw)
    assert [origin_of(model, raw, wave) for wave in (alpha, ecg)] == ["brain", "heart"]


def test_cleaning_removes_the_artefacts_and_keeps_the_rest():
    (raw, waves), model = soiled(), soiled_model()
    before, true = raw.get_data(), simulated().raw.get_data()
    cleaned = model.clean(raw).get_data()
    np.testing.assert_array_equal(raw.get_data(), before)
    assert np.var(cleaned - true) < 0.15 * np.var(before - true)
    for wave in waves.values():
        assert correlate(cleaned, wave).max() < 0.1
    epochs = model.clean(trials(raw)).get_data()
    assert_close(np.hstack(epochs), cleaned)


def test_cleaning_takes_a_choice_of_origins_and_the_excluded(tmp_path):
    (raw, waves), model = soiled(), soiled_model()
    origins = model.get_peaks()["origin"]
    assert model.find_artifacts("eye") == origins.index[origins == "eye"].tolist()
    assert model.find_artifacts([]) == []
    raw.save(tmp_path / "a_raw.fif")
    unloaded = mne.io.read_raw(tmp_path / "a_raw.fif")
    cleaned = model.clean(unloaded, "line").get_data()
    assert not unloaded.preload
    assert correlate(cleaned, waves["line"]).max() < 0.1 < correlate(cleaned, waves["eye"]).max()

    marked = SourceSpaceICA(cap_forward(), 4).fit(simulated().raw)
    marked.exclude = [0]
    assert np.abs(marked.transform(marked.clean(simulated().raw))[0]).max() < 1e-6
    with pytest.raises(ValueError, match="origins"):
        model.clean(raw, "blink")
    with pytest.raises(ValueError, match="min_probability"):
        model.clean(raw, min_probability=50)


def test_figures_name_an_artefact_and_give_it_no_region():
    model = soiled_model()
    peaks = model.get_peaks()
    index = peaks.index[peaks["origin"] == "heart"][0]
    figure = model.plot_maps([index], show=False)
    texts = " ".join(text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text")))
    assert "heartbeat" in texts
    assert not any(region in texts for region in peaks["region"].dropna() if region)


@pytest.mark.parametrize("name", ["T7", "T8"])
def test_a_muscle_that_peaks_at_the_low_pass_edge_is_no_brain_source(name):
    raw, rng = simulated().raw, np.random.default_rng(0)
    sensors = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    site = sensors[raw.ch_names.index(name)]
    outward = (site - sensors.mean(axis=0)) / np.linalg.norm(site - sensors.mean(axis=0))
    field = dipole_field(sensors, site - 0.018 * outward, outward)
    hiss = mne.filter.filter_data(rng.standard_normal(N_TIMES), SFREQ, 32, 38)
    added = np.outer(field / np.linalg.norm(field), hiss / hiss.std()) * raw.get_data().std() * 2
    raw = mne.io.RawArray(raw.get_data() + added, raw.info)
    assert origin_of(SourceSpaceICA(cap_forward(), 8).fit(raw), raw, hiss) == "muscle"
