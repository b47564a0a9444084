"""Every estimator as one function, from a Raw to the place where it finds a planted source."""

from functools import cache

import mne
import numpy as np

from benchmarks import common
from mne_srcica import (
    ERPDenoiser,
    ICACorticalMapper,
    SourceSpaceICA,
    SparseLocalizer,
    VoxelICA,
    power_map,
)
from mne_srcica.simulation import Source, plant_sources
from tests.support import XYZ, Planted, pulses, trials


def _period(raw):
    return 1.0 if raw.times[-1] > 8 else raw.n_times // 10 / raw.info["sfreq"]


def _trials(raw):
    return trials(raw, _period(raw))


def _most_evoked(model, raw):
    return np.linalg.norm(model.transform(_trials(raw)).mean(axis=0), axis=1).argmax()


def _decomposition(kind, **settings):
    def find(raw, forward, source, **options):
        model = kind(forward, random_state=0, **settings, **options).fit(raw)
        assert np.isfinite(model.get_maps().data).all()
        return model.get_dipoles().pos[_most_evoked(model, raw)]

    return find


def _voxel(raw, forward, source, **options):
    """Return the tip of a 5 cm arrow along the orientation, which 9° move by 8 mm."""
    model = VoxelICA(forward, source.pos, reg=0.05, random_state=0, **options).fit(raw)
    ori = model.orientations_[0, _most_evoked(model, raw)]
    return source.pos + 0.05 * ori * np.sign(ori @ source.ori)


def _strongest(evoked, forward, **options):
    return SparseLocalizer(forward, **options).fit(evoked).get_peaks()[XYZ].to_numpy()[0]


def _sparse(raw, forward, source, **options):
    return _strongest(_trials(raw), forward, **options)


def _denoiser(raw, forward, source, **options):
    model = ERPDenoiser(random_state=0, **options).fit(epochs := _trials(raw))
    evoked = model.get_evoked(epochs)
    data = mne.pick_types(evoked.info, meg=True, eeg=True, ref_meg=False)
    evoked.info["bads"] += [n for n in np.array(evoked.ch_names)[data] if n not in model.ch_names_]
    return _strongest(evoked, forward, **options)


def _power(raw, forward, source, **options):
    """Return the peak within 3 cm, since real data hold other sources too."""
    values = power_map(raw, forward, **options).data[:, 0]
    assert np.isfinite(values).all()
    near = np.linalg.norm(forward["source_rr"] - source.pos, axis=1) < 0.03
    return forward["source_rr"][np.argmax(values * near)]


METHODS = {
    "SourceSpaceICA": _decomposition(SourceSpaceICA),
    "ICACorticalMapper": _decomposition(ICACorticalMapper, n_components=12, method="spectral"),
    "VoxelICA": _voxel,
    "SparseLocalizer": _sparse,
    "ERPDenoiser": _denoiser,
    "power_map": _power,
}
WITH_FORWARD = [name for name in METHODS if name != "ERPDenoiser"]


def plant(raw, forward, pos, ori, snr):
    """Plant a wave packet that returns in every trial."""
    planted, truth = plant_sources(raw, forward, [Source(pos, ori, pulses(raw, _period(raw)), snr)])
    return Planted(planted, forward, truth)


@cache
def real_eeg():
    """20 s of real EEG against a reference of its own, with a source under the right temple."""
    raw = common.physionet(4, 1).copy().crop(0, 20, include_tmax=False)
    data = raw.get_data() + 2e-5 * np.sin(2 * np.pi * 3.3 * raw.times)
    info = mne.Info({**raw.info, "projs": []})
    place = common.from_mni((40, -30, 40))
    return plant(mne.io.RawArray(data, info), common.eeg_forward(10), place, (0.7, 0.2, 0.6), 1.0)


@cache
def clean_result(method):
    case = real_eeg()
    return METHODS[method](case.raw, case.forward, case.truth[0])
