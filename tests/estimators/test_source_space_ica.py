import mne
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from benchmarks import common
from mne_srcica import SourceSpaceICA
from mne_srcica.simulation import (
    Source,
    cluster_positions,
    correlate,
    make_background,
    make_waveform,
    plant_sources,
    score_sources,
)
from tests.support import assert_close, data_file, fitted, sample_forward, simulated, trials


def literal_outputs(raw, forward, beamformer, reg=0.05):
    """Return the points-by-time matrix of the 2016 paper's eqs. 6 to 10, point by point."""
    data = raw.get_data() - raw.get_data().mean(axis=1, keepdims=True)
    centring = np.eye(len(data)) - 1 / len(data)
    data = centring @ data
    cov = data @ data.T / data.shape[1]
    inverse = np.linalg.inv(cov + reg * np.trace(cov) / len(cov) * np.eye(len(cov)))
    rows = []
    for field in np.split(centring @ forward["sol"]["data"], forward["nsource"], axis=1):
        field = np.linalg.svd(field, full_matrices=False)[0] if beamformer == "wnlcmv" else field
        weights = inverse @ field @ np.linalg.inv(field.T @ inverse @ field)
        rows.append((weights / np.linalg.norm(weights, axis=0)).T @ data)
    return np.vstack(rows)


@pytest.mark.parametrize("beamformer", ["wnlcmv", "wnmv"])
def test_factored_computation_equals_the_literal_one(beamformer):
    raw, forward = simulated().raw.copy().crop(0, 6), simulated().forward
    model = SourceSpaceICA(forward, 6, reduction="source", beamformer=beamformer).fit(raw)
    left, sizes, right = np.linalg.svd(literal_outputs(raw, forward, beamformer), False)
    reduced, sources = sizes[:6, None] * right[:6], model.transform(raw)
    unmixing = sources @ np.linalg.pinv(reduced)
    assert_close(unmixing @ reduced, sources, 1e-6)
    maps = np.linalg.norm((left[:, :6] @ np.linalg.inv(unmixing)).reshape(-1, 3, 6), axis=1)
    assert_close(model.get_maps().data / model.get_maps().data.max(), maps / maps.max(), 1e-6)


def test_wnmv_maps_equal_mnes_beamformer_on_the_patterns():
    raw = simulated().raw.copy().set_eeg_reference(projection=True).apply_proj()
    forward = simulated().forward
    model = SourceSpaceICA(forward, 6, beamformer="wnmv").fit(raw)
    cov = mne.compute_raw_covariance(raw)
    filters = mne.beamformer.make_lcmv(
        raw.info, forward, cov, 0.05, pick_ori="vector", weight_norm="unit-noise-gain", rank=None
    )
    theirs = mne.beamformer.apply_lcmv(mne.EvokedArray(model.patterns_.T, raw.info), filters)
    for ours, other in zip(model.get_maps().data.T, theirs.magnitude().data.T, strict=True):
        assert np.corrcoef(ours, other)[0, 1] > 0.999


def test_filters_and_patterns_mean_what_they_say():
    model, data = fitted(), simulated().raw.get_data()
    centred = data - data.mean(axis=1, keepdims=True)
    sources = model.filters_ @ centred
    assert_close(model.transform(simulated().raw), sources)
    assert_close(sources.std(axis=1), np.ones(8))
    assert_close(model.patterns_, np.linalg.lstsq(sources.T, centred.T)[0])
    assert np.all(np.diff(model.explained_variance_ratio_) <= 0)
    referenced = model.patterns_ - model.patterns_.mean(axis=1, keepdims=True)
    assert np.all(referenced.max(axis=1) > -referenced.min(axis=1))
    total = (centred - centred.mean(axis=0)).var(axis=1).sum()
    assert_close(model.explained_variance_ratio_, np.sum(referenced**2, axis=1) / total)


@pytest.mark.parametrize("method", ["spectral", "picard", "infomax", "fastica", "sobi"])
def test_every_method_is_repeatable_and_finds_the_burst(method):
    case = simulated()
    model = SourceSpaceICA(case.forward, 4, method=method, random_state=3)
    first = model.fit(case.raw).filters_.copy()
    np.testing.assert_array_equal(model.fit(case.raw).filters_, first)
    assert correlate(model.transform(case.raw), case.truth[0].waveform).max() > 0.95


def burst(raw, place, ori, snr):
    waveform = make_waveform("burst", raw.n_times, raw.info["sfreq"], 17, 0)
    return Source(place, ori, waveform, snr)


@pytest.mark.real_data
@pytest.mark.parametrize("count", [None, 10])
@pytest.mark.parametrize("mni", [(-41, -19, 52), (30, -70, 10)])
def test_burst_in_real_eeg(mni, count):
    raw, place = common.physionet(5, 1), common.from_mni([mni])
    source = burst(raw, place[0], (0.5, -0.6, 0.6), 0.4)
    raw, truth = plant_sources(raw, common.true_forward(place), [source])
    score = score_sources(SourceSpaceICA(common.eeg_forward(), count).fit(raw), raw, truth).iloc[0]
    assert score["correlation"] > 0.9
    assert score["angle"] < 5
    assert score["error_mm"] < 4


@pytest.mark.real_data
@pytest.mark.parametrize("snr", [0.5, 2])
@pytest.mark.parametrize("head", ["sphere", "sample"])
def test_burst_in_meg_with_ten_components(head, snr):
    forward = common.meg_forward(10) if head == "sphere" else sample_forward()
    cov = mne.read_cov(data_file("vectorview/sample-cov.fif"))
    raw, place = make_background(common.meg_info(), 20, cov, 0), np.array([-0.04, 0.02, 0.08])
    source = burst(raw, place, np.cross(place - common.SPHERE_CENTRE, (0.2, 1, 0)), snr)
    raw, truth = plant_sources(raw, forward, [source])
    score = score_sources(SourceSpaceICA(forward, 10).fit(raw), raw, truth).iloc[0]
    assert score["correlation"] > 0.9
    assert score["angle"] < 8
    assert score["error_mm"] < 3


@pytest.mark.real_data
@pytest.mark.parametrize("subject", [1, 2, 3])
def test_alpha_comes_from_the_back_of_the_head(subject):
    eyes_open, eyes_closed = (common.physionet(subject, run) for run in (1, 2))
    model = SourceSpaceICA().fit(mne.concatenate_raws([eyes_open.copy(), eyes_closed.copy()]))
    before, after = (
        model.get_sources(raw).compute_psd(fmin=8, fmax=13, picks="all").get_data("all").sum(axis=1)
        for raw in (eyes_open, eyes_closed)
    )
    peaks = model.get_peaks()
    assert peaks.at[np.argmax((after - before) * peaks["variance"]), "mni_y"] < -50
    assert peaks.at[np.argmax(after / before), "mni_y"] < -50


@pytest.mark.real_data
def test_clusters_at_6_and_10_hz_are_separated_in_six_seconds():
    forward, times = common.meg_forward(), np.arange(1200) / 200
    sources = [
        Source(
            cluster_positions(forward, centre), (0, 1, 0), np.sin(2 * np.pi * freq * times), 0.28
        )
        for centre, freq in (((-0.022, 0.014, 0.075), 6), ((0.02, -0.03, 0.075), 10))
    ]
    assert len(sources[0].pos) == 45
    background = common.meg_background(6, np.random.default_rng(0))
    raw, truth = plant_sources(background, forward, sources)
    scores = score_sources(SourceSpaceICA(forward, 80).fit(raw), raw, truth)
    assert scores["correlation"].min() > 0.85


def test_epochs_and_evoked():
    case = simulated()
    epochs = trials(case.raw)
    on_epochs = SourceSpaceICA(case.forward, 5).fit(epochs)
    assert score_sources(on_epochs, case.raw, case.truth)["correlation"].min() > 0.9
    evoked = trials(case.raw, 10).average()
    assert SourceSpaceICA(case.forward, 5).fit(evoked).transform(evoked).shape == (5, 1280)


def test_selection_of_samples_and_channels():
    case = simulated()
    model = SourceSpaceICA(case.forward, 3)
    names = case.raw.ch_names[4:]
    chosen = model.fit(case.raw, picks=names, start=2.0, stop=1280, decim=2)
    data = case.raw.get_data(names, 256, 1280)[:, ::2]
    assert (chosen.ch_names_, chosen.n_samples_) == (names, 512)
    assert_close(chosen.mean_, data.mean(axis=1))
    annotated = case.raw.copy().set_annotations(mne.Annotations(0, 10, "BAD"))
    assert model.fit(annotated).n_samples_ == 20 * 128
    assert model.fit(annotated, reject_by_annotation=False).n_samples_ == 30 * 128


def test_fraction_of_variance_and_rank_limits():
    case = simulated()
    variances = np.linalg.eigvalsh(np.cov(case.raw.copy().set_eeg_reference().get_data()))[::-1]
    count = np.searchsorted(np.cumsum(variances) / variances.sum(), 0.95) + 1
    assert SourceSpaceICA(case.forward, 0.95).fit(case.raw).n_components_ == count
    for rank in (20, {"eeg": 20}):
        assert SourceSpaceICA(case.forward, 3, rank=rank).fit(case.raw).rank_ == 20


def test_own_data_covariance_is_used():
    case = simulated()
    same = mne.Covariance(np.cov(case.raw.get_data(), ddof=0), case.raw.ch_names, [], [], 100)
    maps = [
        SourceSpaceICA(case.forward, 8, data_cov=cov).fit(case.raw).get_maps().data[:, 0]
        for cov in (same, mne.make_ad_hoc_cov(case.raw.info))
    ]
    assert_close(maps[0], fitted().get_maps().data[:, 0], 1e-3)
    assert np.corrcoef(*maps)[0, 1] < 0.99


def test_solver_that_does_not_converge_warns():
    with pytest.warns(ConvergenceWarning, match="did not converge in 1 "):
        SourceSpaceICA(simulated().forward, 8, max_iter=1).fit(simulated().raw)


def test_verbose_is_obeyed(caplog):
    for verbose in (False, True):
        with mne.utils.catch_logging() as log:
            SourceSpaceICA(simulated().forward, 3, verbose=verbose).fit(simulated().raw)
        assert ("Separating 3 components" in log.getvalue()) == verbose
