import mne
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from benchmarks.evoked import ctf_distance
from mne_srcica import SparseLocalizer
from mne_srcica.simulation import Source, make_background, plant_sources, score_sources
from tests.support import XYZ, cap_forward, cap_info, fitted, from_mni, mm_apart, simulated


def response(mni, ori, snr):
    raw = make_background(cap_info(), 0.5, cap_forward(), 0)
    evoked = mne.EvokedArray(raw.get_data(), raw.info, tmin=-0.125)
    source = Source(from_mni(cap_forward(), mni), ori, np.hanning(64), snr)
    evoked, (truth,) = plant_sources(evoked, cap_forward(), [source])
    return evoked, truth


@pytest.mark.parametrize("window", [{}, {"tmin": 0.125, "tmax": 0.125}])
def test_two_fully_correlated_dipoles(window):
    evoked, truth = response([(-48, -24, 36), (48, -24, 36)], [(-1, 0, 1), (1, 0, 1)], 5)
    model = SparseLocalizer(cap_forward()).fit(evoked, **window)
    found = model.get_peaks()[XYZ].to_numpy()[:2]
    assert mm_apart(found[found[:, 0].argsort()], truth.pos).max() <= 12.01
    assert model.residual_variance_ < 0.05
    assert model.get_stc().times[0] == window.get("tmin", -0.125)


@pytest.mark.parametrize("seed", range(5))
def test_the_weaker_of_two_sources_between_grid_points_is_kept(seed):
    cortex, rng = cap_forward("surface"), np.random.default_rng(seed)
    places = from_mni(cortex, rng.normal([(-48, -24, 36), (40, -70, 20)], 5))
    raw = make_background(cap_info(), 0.5, cortex, seed)
    sources = [
        Source(place, rng.standard_normal(3), np.hanning(64), snr)
        for place, snr in zip(places, (30, 12), strict=True)
    ]
    evoked, truth = plant_sources(mne.EvokedArray(raw.get_data(), raw.info), cortex, sources)
    found = SparseLocalizer(cap_forward()).fit(evoked).get_peaks()[XYZ].to_numpy()
    assert max(mm_apart(found, source.pos).min() for source in truth) < 12 * np.sqrt(2)


def test_moment_and_residual_agree_with_the_forward():
    evoked, truth = response((24, -60, 36), (0, 1, 1), 10)
    model = SparseLocalizer(cap_forward()).fit(evoked)
    stc = model.get_stc(vector=True)
    assert model.get_peaks()["amplitude"][0] == pytest.approx(truth.waveform.max(), rel=0.05)
    residual = evoked.data - cap_forward()["sol"]["data"] @ stc.data.reshape(-1, 64)
    share = np.sum(residual.var(axis=0)) / np.sum(evoked.data.var(axis=0))
    assert model.residual_variance_ == pytest.approx(share)


def test_a_smaller_penalty_gives_more_sources_and_a_closer_fit():
    evoked, _ = response((24, -60, 36), (0, 1, 1), 1)
    loose, tight = (SparseLocalizer(cap_forward(), alpha=a).fit(evoked) for a in (0.1, 0.7))
    assert len(loose.get_peaks()) > len(tight.get_peaks())
    assert loose.residual_variance_ < tight.residual_variance_
    assert loose.penalty_ == pytest.approx(tight.penalty_ / 7)
    assert loose.objective_ < tight.objective_


def test_depth_weighting_keeps_a_deep_source_deep():
    evoked, truth = response((12, -24, 0), (0, 0, 1), 20)
    errors = [
        mm_apart(
            SparseLocalizer(cap_forward(), depth=d, sharpen=False).fit(evoked).get_peaks()[XYZ],
            truth.pos,
        )[0]
        for d in (1, 0)
    ]
    assert errors[0] < 1
    assert errors[1] > 20


def test_patterns_are_located_one_by_one():
    case = simulated()
    model = SparseLocalizer(case.forward).fit(fitted())
    strongest = model.get_peaks().groupby("component").first()
    components = score_sources(fitted(), case.raw, case.truth)["component"]
    assert mm_apart(strongest.loc[components, XYZ], [s.pos for s in case.truth]).max() <= 12.01
    assert model.get_stc().data.shape[1] == len(model.residual_variance_) == 8


@pytest.mark.real_data
def test_real_somatosensory_response_agrees_with_fit_dipole():
    assert ctf_distance() < 15


def test_warnings_and_errors():
    evoked, _ = response((24, -60, 36), (0, 1, 1), 1)
    with pytest.warns(ConvergenceWarning):
        SparseLocalizer(cap_forward(), max_iter=1).fit(evoked)
    with pytest.raises(ValueError, match="not a window within"):
        SparseLocalizer(cap_forward()).fit(evoked, tmin=80, tmax=120)
    with pytest.raises(TypeError, match="got Raw"):
        SparseLocalizer(cap_forward()).fit(simulated().raw)
