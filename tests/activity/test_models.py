"""Every kind of model, sensor and saved file answers the same questions."""

from pathlib import Path

import mne
import numpy as np
import pytest

from benchmarks.planted_links import coupled_courses
from mne_srcica import (
    ICACorticalMapper,
    SourceSpaceICA,
    VoxelICA,
    make_template_forward,
    read_estimator,
)
from mne_srcica.simulation import Source, make_background, plant_sources
from tests.activity.task import BAND, LAG, RECEIVER, SENDER, SFREQ, linked
from tests.activity.test_links import ends, labels
from tests.support import cap_forward, data_file, from_mni, trials

QUICK = BAND | {"n_permutations": 20}


def assert_answers(model, raw):
    link = model.get_links(raw, n_links=1, **QUICK).iloc[0]
    assert (np.linalg.norm(ends(link) - [SENDER, RECEIVER], axis=1) < 25).all()
    values = model.get_connectivity(raw, "granger", atlas=labels(), **QUICK).get_data("dense")
    assert values[0, 1, 0] > 0
    assert np.isfinite(model.get_evoked_shares(trials(raw))["share"]).all()


def test_a_mapper_on_a_surface():
    raw = linked()[0]
    assert_answers(ICACorticalMapper(cap_forward("surface"), 6, random_state=0).fit(raw), raw)


def test_voxel_ica():
    raw, forward = linked()[0], cap_forward()
    assert_answers(VoxelICA(forward, pos=from_mni(forward, SENDER), random_state=0).fit(raw), raw)


def test_bad_sensors_and_a_saved_model(tmp_path):
    raw = linked()[0].copy()
    data = raw.get_data()
    raw["Fz"], raw["P7"] = 0 * data[0], data[raw.ch_names.index("P3")]
    with pytest.warns(RuntimeWarning, match="Fz"):
        model = SourceSpaceICA(cap_forward(), 6, random_state=0).fit(raw)
    assert {"Fz", "P7"} <= set(model.bad_sensors_)
    model.save(tmp_path / "bad-srcica.h5")
    assert_answers(read_estimator(tmp_path / "bad-srcica.h5"), raw)


@pytest.mark.parametrize("number", [1, 2])
def test_models_of_earlier_formats(number):
    model = read_estimator(Path(__file__).parents[1] / f"data/format{number}-srcica.h5")
    noise = np.random.default_rng(0).standard_normal((len(model.ch_names_), 30 * SFREQ))
    raw = mne.io.RawArray(1e-6 * noise, model.info_)
    assert model.get_links(raw, n_links=1, **QUICK)["p"].item() > 0.05
    assert model.get_region_courses(raw, labels()).get_data().any(axis=1).all()


@pytest.mark.real_data
def test_magnetometers_and_gradiometers_together():
    info = mne.io.read_info(data_file("vectorview/sample_1s_raw_sss.fif"))
    info = mne.pick_info(info, mne.pick_types(info, meg=True)[::2])
    info = mne.Info({**info, "sfreq": float(SFREQ), "lowpass": 64.0, "proc_history": []})
    forward, rng = make_template_forward(info, spacing=12), np.random.default_rng(0)
    courses = coupled_courses(rng, [LAG], 40 * SFREQ, SFREQ)
    sources = [
        Source(from_mni(forward, place), direction, course, 0.4)
        for place, direction, course in zip(
            (SENDER, RECEIVER), [(0, 1, 0), (0, 0, 1)], courses, strict=True
        )
    ]
    raw = plant_sources(make_background(info, 40, forward, rng), forward, sources)[0]
    assert_answers(SourceSpaceICA(forward, 6, random_state=0).fit(raw), raw)
