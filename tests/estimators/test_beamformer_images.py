import mne
import numpy as np
from scipy.linalg import eigh, null_space

from mne_srcica import (
    magnitude_series,
    max_contrast_map,
    neural_activity_index,
    power_map,
    scalar_beamformer,
)
from mne_srcica.simulation import Source, make_background, plant_sources
from tests.estimators.test_source_space_ica import literal_outputs
from tests.support import assert_close, cap_info, mm_apart, simulated, trials

BASIS = null_space(np.ones((1, 32))).T  # of the average reference


def literal_parts(data, point):
    field = BASIS @ simulated().forward["sol"]["data"][:, 3 * point : 3 * point + 3]
    data = BASIS @ (data - data.mean(axis=1, keepdims=True))
    cov = data @ data.T / data.shape[1]
    return data, field, np.linalg.inv(cov + 0.05 * np.trace(cov) / 32 * np.eye(31))


def test_power_map_and_magnitudes_are_the_literal_ones():
    raw, forward = simulated().raw.copy().crop(0, 3), simulated().forward
    outputs = literal_outputs(raw, forward, "wnlcmv").reshape(forward["nsource"], 3, -1)
    literal, series = np.linalg.norm(outputs, axis=1), magnitude_series(raw, forward).data
    assert_close(series / series.max(), literal / literal.max())
    assert_close(power_map(raw, forward).data[:, 0], np.sqrt(np.mean(series**2, axis=1)))


def test_scalar_beamformer_and_index_are_the_literal_ones():
    case = simulated()
    source = case.truth[0]
    point = mm_apart(case.forward["source_rr"], source.pos).argmin()
    data, field, inverse = literal_parts(case.raw.get_data(), point)
    along = field @ source.ori
    scalar = scalar_beamformer(case.raw, case.forward, source.pos, source.ori).get_data()[0]
    assert_close(scalar, along @ inverse @ data / (along @ inverse @ along), 1e-6)
    outputs = np.linalg.solve(field.T @ inverse @ field, field.T @ inverse @ data)
    literal = np.sum(outputs**2, axis=0) / np.trace(np.linalg.inv(field.T @ field))
    index = neural_activity_index(case.raw, case.forward, source.pos).get_data()[0]
    assert_close(index / index.max(), literal / literal.max(), 1e-6)


def test_contrast_peaks_at_the_source_that_switches_on():
    case = simulated()
    epochs = trials(make_background(cap_info(), 30, case.forward, 1)).shift_time(-0.5)
    waveform = (epochs.times > 0) * np.sin(2 * np.pi * 12 * epochs.times)
    source = Source(case.truth[1].pos, case.truth[1].ori, waveform, 0.7)
    epochs, _ = plant_sources(epochs, case.forward, [source])
    stc = max_contrast_map(epochs, case.forward, (0, None), (None, -0.005))
    assert isinstance(stc, mne.VolSourceEstimate)
    point = stc.data.argmax()
    assert mm_apart(case.forward["source_rr"][point], source.pos) < 1

    control, active = (BASIS @ np.hstack(half) for half in np.split(epochs.get_data(), 2, axis=2))
    covs = [np.cov(x - control.mean(axis=1)[:, None], ddof=0) for x in (active, control)]
    shift = active.mean(axis=1) - control.mean(axis=1)
    covs[0] += np.outer(shift, shift)
    covs = [cov + 0.05 * np.trace(sum(covs)) / 2 / 32 * np.eye(31) for cov in covs]
    filters = np.linalg.solve(sum(covs), literal_parts(case.raw.get_data(), point)[1])
    assert_close(
        stc.data[point, 0], eigh(*(filters.T @ cov @ filters for cov in covs))[0][-1], 1e-6
    )
