"""Input that cannot give a right answer is refused, with the cause and the remedy."""

import mne
import numpy as np
import pytest

from mne_srcica import ERPDenoiser, ICACorticalMapper, SourceSpaceICA, VoxelICA
from tests.inputs.methods import METHODS, WITH_FORWARD
from tests.support import fitted, simulated, trials

pytestmark = pytest.mark.filterwarnings("ignore:.*(epochs were dropped|is empty):RuntimeWarning")


def with_value(raw, value):
    raw[["C3"], 320:321] = value
    return raw


def all_bad(raw):
    raw.info["bads"] = list(raw.ch_names)
    return raw


def scaled_positions(raw, factor):
    for ch in raw.info["chs"]:
        ch["loc"][:3] *= factor
    return raw


def run(method, change, with_forward=True):
    case = simulated()
    forward = case.forward if with_forward else None
    METHODS[method](change(case.raw.copy()), forward, case.truth[0])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda raw: with_value(raw, np.nan), r"C3 holds NaN.*(2\.500 s|0\.500 s in epoch 2)"),
        (lambda raw: with_value(raw, np.inf), r"C3 holds NaN or infinity.*Mark the channel"),
        (all_bad, "no usable channels"),
        (lambda raw: raw.apply_function(lambda x: 0 * x), "every channel is flat"),
        (lambda raw: raw.set_annotations(mne.Annotations(0, 30, "BAD")), "0 usable samples"),
        (mne.preprocessing.compute_current_source_density, "current source density"),
        (lambda raw: mne.set_bipolar_reference(raw, ["Fp1", "C3"], ["F7", "P3"]), "bipolar"),
        (lambda raw: raw.rename_channels({"Fp1": "Fp1-F7", "F7": "F7-T3"}), "bipolar"),
        (lambda raw: raw.apply_hilbert(), "complex"),
    ],
)
def test_unusable_data(method, change, message):
    with pytest.raises(ValueError, match=message):
        run(method, change)


@pytest.mark.parametrize("method", WITH_FORWARD)
def test_no_channel_in_the_forward(method):
    with pytest.raises(ValueError, match=r"shares no good channel with the forward.*rename"):
        run(method, lambda raw: raw.rename_channels(lambda name: f"x{name}"))


@pytest.mark.parametrize("method", WITH_FORWARD)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda raw: raw.set_montage(None), "no sensor position.*set_montage"),
        (lambda raw: scaled_positions(raw, 1000), "wrong unit"),
        (lambda raw: scaled_positions(raw, 10), "wrong unit"),
        (lambda raw: scaled_positions(raw, 0.001), "wrong unit"),
    ],
)
def test_positions(method, change, message):
    with pytest.raises(ValueError, match=message):
        run(method, change, with_forward=False)


@pytest.mark.parametrize("kind", [SourceSpaceICA, ICACorticalMapper, ERPDenoiser])
def test_more_components_than_the_rank(kind):
    with pytest.raises(ValueError, match=r"more than the rank of the data, 31.*at most 31"):
        kind(n_components=32).fit(trials(simulated().raw))


@pytest.mark.parametrize(
    ("pos", "frame"), [((30, -20, 50), "head"), ((0.03, -0.02, 0.05), "mni"), ((0, 0, 0.2), "head")]
)
def test_position_outside(pos, frame):
    with pytest.raises(ValueError, match=r"metres.*millimetres"):
        VoxelICA(simulated().forward, pos, coord_frame=frame).fit(simulated().raw)


def marked_bad(raw):
    raw.info["bads"] = ["C3"]
    return raw


@pytest.mark.parametrize(
    "call", ["transform", "get_sources", "apply", "get_stc", "plot_properties"]
)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda raw: raw.drop_channels("C3"), "lacks fitted channels: C3"),
        (marked_bad, "marked as bad in this recording: C3"),
        (lambda raw: raw.add_proj(mne.compute_proj_raw(raw, n_eeg=1)), "projectors.*differ"),
    ],
)
def test_later_recording_must_match(call, change, message):
    with pytest.raises(ValueError, match=message):
        getattr(fitted(), call)(change(simulated().raw.copy()))


def test_apply_changes_nothing_before_it_refuses():
    raw = with_value(simulated().raw.copy(), np.nan)
    before = raw.get_data()
    with pytest.raises(ValueError, match="C3 holds NaN"):
        fitted().apply(raw, exclude=[0])
    np.testing.assert_array_equal(raw.get_data(), before)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"method": "jade"}, ValueError, "method must be one of 'spectral'"),
        ({"beamformer": "lcmv"}, ValueError, "beamformer must be one of"),
        ({"reduction": None}, ValueError, "reduction must be one of"),
        ({"n_components": 0}, ValueError, "at least 1"),
        ({"n_components": 2.5}, ValueError, "at most 1"),
        ({"n_components": True}, ValueError, "whole number"),
        ({"reg": -1}, ValueError, "reg must be"),
        ({"tol": np.nan}, ValueError, "tol must be"),
        ({"rank": {"ecog": 3}}, ValueError, "A key of rank"),
        ({"random_state": "a"}, ValueError, "random_state must be"),
        ({"forward": "a-fwd.fif"}, TypeError, "read_forward_solution"),
        ({"noise_cov": np.eye(32)}, TypeError, "read_cov"),
    ],
)
def test_settings(settings, error, message):
    with pytest.raises(error, match=message):
        SourceSpaceICA(**{"forward": simulated().forward} | settings).fit(simulated().raw)


def test_array_instead_of_a_recording():
    with pytest.raises(TypeError, match="RawArray"):
        SourceSpaceICA().fit(simulated().raw.get_data())
