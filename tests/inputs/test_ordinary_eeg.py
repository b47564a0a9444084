"""Real EEG, prepared in every usual way, gives the result of the clean recording."""

from contextlib import nullcontext

import mne
import numpy as np
import pytest

from mne_srcica import SourceSpaceICA
from mne_srcica.simulation import correlate
from tests.inputs.methods import METHODS, WITH_FORWARD, clean_result, real_eeg
from tests.support import mm_apart, pulses, trials

pytestmark = pytest.mark.real_data
GRID_STEP = 10.01  # mm


def spoil(raw, names, factor=1e3):
    noise = np.random.default_rng(0).standard_normal((len(names), raw.n_times))
    raw[names] = factor * 1e-5 * noise
    return raw


def with_bads(raw):
    spoil(raw, ["C4", "P2"]).info["bads"] = ["C4", "P2"]
    return raw


def nan_in_a_bad_channel(raw):
    with_bads(raw)[["P2"], 100:200] = np.nan
    return raw


def extra_channels(raw):
    info = mne.create_info(["EOG", "STI", "misc"], raw.info["sfreq"], ["eog", "stim", "misc"])
    extra = spoil(mne.io.RawArray(np.zeros((3, raw.n_times)), info), ["EOG", "misc"])
    return raw.add_channels([extra], force_update_info=True)


def ica_removed(raw):
    ica = mne.preprocessing.ICA(8, method="picard", rng=0).fit(raw)
    frontal = np.abs(ica.get_components()[raw.ch_names.index("Fpz")])
    frontal[correlate(ica.get_sources(raw).get_data(), pulses(raw)) > 0.2] = 0
    return ica.apply(raw, exclude=np.argsort(-frontal)[:2].tolist())


def ssp(raw):
    frontal = [float(name.startswith(("Fp", "AF"))) for name in raw.ch_names]
    data = {"nrow": 1, "ncol": 64, "row_names": None, "col_names": raw.ch_names}
    vector = np.array([frontal]) / np.linalg.norm(frontal)
    return raw.add_proj(mne.Projection(data=data | {"data": vector}, desc="blink"))


def bad_span(raw, value):
    raw[:, 500:900] = value * np.random.default_rng(0).standard_normal((64, 400))
    return raw.set_annotations(mne.Annotations(3, 3, "BAD_move"))


def cropped_bad_span(raw):
    return bad_span(raw, np.nan).set_meas_date(None).crop(2)


def joined(raw):
    parts = [raw.copy().crop(start, start + 5, include_tmax=start == 15) for start in (10, 0, 5)]
    return mne.concatenate_raws(parts)


CHANGES = {
    "referenced to Cz": lambda raw: raw.set_eeg_reference(["Cz"]),
    "referenced to Cz, which is dropped": lambda r: r.set_eeg_reference(["Cz"]).drop_channels("Cz"),
    "referenced to the mastoids": lambda raw: raw.set_eeg_reference(["T9", "T10"]),
    "average reference": lambda raw: raw.set_eeg_reference(),
    "average projector": lambda raw: raw.set_eeg_reference(projection=True),
    "average projector, applied": lambda raw: raw.set_eeg_reference(projection=True).apply_proj(),
    "average projector, then bads": lambda raw: with_bads(raw.set_eeg_reference(projection=True)),
    "reversed order": lambda raw: raw.reorder_channels(raw.ch_names[::-1]),
    "extra channels": extra_channels,
    "missing channels": lambda raw: raw.drop_channels(["F3", "Oz", "C6"]),
    "bad channels": with_bads,
    "NaN in a bad channel": nan_in_a_bad_channel,
    "interpolated": lambda raw: with_bads(raw).interpolate_bads(),
    "ICA components removed": ica_removed,
    "SSP": ssp,
    "SSP, applied": lambda raw: ssp(raw).apply_proj(),
    "bad span": lambda raw: bad_span(raw, 1.0),
    "bad span over NaN": lambda raw: bad_span(raw, np.nan),
    "bad span, cropped and undated": cropped_bad_span,
    "joined": joined,
    "microvolts as volts": lambda raw: raw.apply_function(lambda x: 1e6 * x),
    "tiny values": lambda raw: raw.apply_function(lambda x: 1e-9 * x),
}


def check_same(method, raw, forward=None, **options):
    case = real_eeg()
    found = METHODS[method](raw, forward or case.forward, case.truth[0], **options)
    assert mm_apart(found, clean_result(method)) <= GRID_STEP


@pytest.mark.parametrize("method", METHODS)
def test_clean_recording_gives_the_truth(method):
    source = real_eeg().truth[0]
    truth = source.pos + 0.05 * source.ori * (method == "VoxelICA")
    assert mm_apart(clean_result(method), truth) <= GRID_STEP


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("change", CHANGES)
def test_same_result(change, method):
    check_same(method, CHANGES[change](real_eeg().raw.copy()))


@pytest.mark.parametrize("method", METHODS)
def test_dc_offsets(method):
    raw = real_eeg().raw.copy()
    raw[:] = raw.get_data() + np.random.default_rng(0).uniform(-0.05, 0.05, (64, 1))
    is_located = method in ("SparseLocalizer", "ERPDenoiser")  # they take no mean away themselves
    with pytest.warns(RuntimeWarning, match="DC offsets") if is_located else nullcontext():
        check_same(method, raw)


@pytest.mark.parametrize("method", METHODS)
def test_not_preloaded(method, tmp_path):
    real_eeg().raw.save(tmp_path / "a_raw.fif")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif")
    check_same(method, raw)
    assert not raw.preload


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("samples", [slice(None), slice(320, 800)])
def test_flat_channel_is_named(method, samples):
    raw = real_eeg().raw.copy()
    raw[["CP4"], samples] = 3e-6
    with pytest.warns(RuntimeWarning, match="flat.*CP4"):
        check_same(method, raw)


@pytest.mark.parametrize("method", WITH_FORWARD)
def test_bad_in_the_forward(method):
    forward = real_eeg().forward.copy()
    forward["info"]["bads"] = ["C4"]
    check_same(method, spoil(real_eeg().raw.copy(), ["C4"]), forward)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["diagonal", "bad and reordered", "low rank"])
def test_covariances(method, kind):
    raw = real_eeg().raw.copy()
    cov = mne.make_ad_hoc_cov(raw.info)
    if kind == "bad and reordered":
        cov = mne.Covariance(1e-10 * np.eye(64), raw.ch_names[::-1], ["C4"], [], 100)
        spoil(raw, ["C4"])
    elif kind == "low rank":
        basis = np.linalg.qr(np.random.default_rng(0).standard_normal((64, 50)))[0]
        cov = mne.Covariance(1e-10 * basis @ basis.T, raw.ch_names, [], [], 100)
    check_same(method, raw, noise_cov=cov)


@pytest.mark.parametrize("method", WITH_FORWARD)
@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
def test_point_without_a_field(method, value):
    forward = real_eeg().forward.copy()
    forward["sol"]["data"][:, 300:303] = value
    with pytest.warns(RuntimeWarning, match="Leaving out 1 source point"):
        check_same(method, real_eeg().raw, forward)


@pytest.mark.parametrize("method", WITH_FORWARD)
def test_forward_in_single_precision_and_another_order(method, tmp_path):
    case = real_eeg()
    mne.pick_channels_forward(case.forward, case.raw.ch_names[::-1]).save(tmp_path / "a-fwd.fif")
    forward = mne.read_forward_solution(tmp_path / "a-fwd.fif")
    assert forward["sol"]["data"].itemsize == 4
    check_same(method, case.raw, forward)


@pytest.mark.parametrize(
    ("change", "rank"),
    [("average reference", 63), ("interpolated", 61), ("ICA components removed", 62), ("SSP", 62)],
)
def test_rank_comes_from_the_data(change, rank, tmp_path):
    CHANGES[change](real_eeg().raw.copy()).save(tmp_path / "float32_raw.fif")
    raw = mne.io.read_raw(tmp_path / "float32_raw.fif")
    # Leaving out a noisy sensor would cost one more dimension.
    model = SourceSpaceICA(real_eeg().forward, 3, find_bad_sensors=False)
    assert model.fit(raw).rank_ == rank


@pytest.mark.parametrize("asked", [None, 40])
def test_short_data(asked):
    case = real_eeg()
    with pytest.warns(RuntimeWarning, match="are few for 40") if asked else nullcontext():
        model = SourceSpaceICA(case.forward, asked).fit(case.raw, stop=1.25)
    assert model.n_components_ == (asked or 10)


def test_epochs_give_the_result_of_the_raw():
    case = real_eeg()
    model = SourceSpaceICA(case.forward).fit(trials(case.raw))
    assert mm_apart(model.get_dipoles().pos, clean_result("SourceSpaceICA")).min() < 3
