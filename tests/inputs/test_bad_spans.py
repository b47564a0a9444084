"""Planted faults are marked where they are, and blinks and alpha are not."""

from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import bad_spans as benchmark
from benchmarks import common
from benchmarks.origins_cases import sites
from mne_srcica import SourceSpaceICA, annotate_bad_spans, make_report, prepare_recording
from tests.support import cap_forward, data_file, simulated, trials


def eeg():
    """Return the simulated recording at the size of real EEG."""
    raw = simulated().raw.copy()
    return raw.apply_function(lambda x: x * 15e-6 / x.std(), channel_wise=False)


def plus(raw, field, course):
    field = [field.get(name, 0) for name in raw.ch_names] if isinstance(field, dict) else field
    return raw.apply_function(lambda x: x + np.outer(field, course), channel_wise=False)


def decay(raw, onset, seconds):
    return (raw.times >= onset) * np.exp(-np.abs(raw.times - onset) / seconds)


def spans(raw):
    notes = annotate_bad_spans(raw)
    return list(zip(notes.description, notes.onset, notes.onset + notes.duration, strict=True))


@settings(max_examples=12)
@given(
    channel=st.integers(0, 31),
    size=st.floats(3e-4, 5e-3),
    onset=st.floats(1, 27),
    seconds=st.sampled_from([0.05, 0.3, 1e9]),
    filtered=st.booleans(),
)
def test_a_pop_or_a_jump_is_marked_where_it_is(channel, size, onset, seconds, filtered):
    raw = eeg()
    plus(raw, np.eye(32)[channel], size * decay(raw, onset, seconds))
    if filtered:
        raw.filter(1, 45).set_eeg_reference()
    ((kind, start, stop),) = spans(raw)
    assert kind in ("BAD_pop", "BAD_burst")
    assert onset - 2 < start <= onset < stop < onset + 2


def test_a_movement_and_a_filters_transient_are_bursts():
    raw, rng = eeg(), np.random.default_rng(0)
    sway = np.sin(2 * np.pi * 3 * raw.times) * (np.abs(raw.times - 12) < 0.5)
    plus(raw, 4e-4 * rng.standard_normal(32), sway + 4 * decay(raw, 0, 0.2))
    (first, start, _), (second, before, after) = spans(raw)
    assert (first, second, start) == ("BAD_burst", "BAD_burst", 0)
    assert 10.8 < before < 11.5 < 12.5 < after < 13.2


@pytest.mark.parametrize("value", [0, 3e-5])
def test_padding_is_marked_to_the_sample_and_found_after_a_filter(value):
    raw = eeg()
    raw[:, 27 * 128 :] = value
    assert spans(raw) == [("BAD_flat", 27, 30)]
    ((kind, start, stop),) = spans(raw.filter(1, 45))
    assert (kind, start, stop) == ("BAD_flat", pytest.approx(27, abs=0.4), pytest.approx(30))


def test_blinks_and_bursts_of_alpha_are_no_bad_spans():
    raw = eeg()
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])

    def around(name, width):
        return np.exp(-np.linalg.norm(places - places[raw.ch_names.index(name)], axis=1) / width)

    def bumps(onsets, width):
        return sum(np.exp(-(((raw.times - onset) / width) ** 2)) for onset in onsets)

    plus(raw, 4e-4 * around("Fp1", 0.04), bumps([3, 20], 0.08))
    plus(raw, 2e-4 * around("Oz", 0.08), bumps([8, 14], 0.7) * np.sin(2 * np.pi * 10 * raw.times))
    assert spans(raw) == []


def test_a_sensor_that_pops_all_the_time_does_not_cost_the_recording():
    raw = eeg()
    plus(raw, {"C3": 1e-3}, sum(decay(raw, onset, 0.1) for onset in np.arange(1, 29, 1.7)))
    assert spans(raw) == []


@pytest.mark.parametrize("date", [None, datetime(2020, 1, 1, tzinfo=UTC)])
def test_times_hold_in_a_cropped_file_that_is_not_loaded(date, tmp_path):
    raw = eeg().set_meas_date(date)
    plus(raw, {"P3": 1e-3}, decay(raw, 20, 0.1)).resample(512).save(tmp_path / "a_raw.fif")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif").crop(5)
    raw.set_annotations(raw.annotations + annotate_bad_spans(raw))
    assert not raw.preload
    assert (
        np.abs(raw.get_data(reject_by_annotation="omit")).max()
        < 1.1 * np.abs(eeg().get_data()).max()
    )
    assert raw.annotations.duration.sum() < 3.5  # the header names a high-pass, which rings
    assert len(annotate_bad_spans(raw)) == 0


def test_epochs_are_refused():
    with pytest.raises(TypeError, match="continuous data, got Epochs"):
        annotate_bad_spans(trials(eeg()))


def test_the_command_marks_them_unless_told_not_to_and_the_report_draws_them(tmp_path):
    raw = eeg()
    plus(raw, {"O1": 2e-3}, decay(raw, 10, 0.1))[:, 29 * 128 :] = 0
    raw.save(path := tmp_path / "a_raw.fif")
    kept = prepare_recording(path, find_bad_spans=False)
    assert list(kept.annotations.description) == ["BAD_flat"]
    marked = prepare_recording(path)
    assert list(marked.annotations.description) == ["BAD_pop", "BAD_flat"]
    assert (
        np.abs(marked.get_data(reject_by_annotation="omit")).max()
        < 1.1 * np.abs(eeg().get_data()).max()
    )
    html = "".join(make_report(SourceSpaceICA(cap_forward(), 4).fit(marked), marked).html)
    assert 'title="BAD_flat: 29.0 to 30.0 s"' in html
    assert 'title="BAD_pop: 8.' in html


@pytest.mark.real_data
def test_pops_in_real_eeg_cost_no_alpha():
    whole = benchmark.resting(2, 1).pick(sites(19))
    popped = benchmark.with_pops(whole, np.random.default_rng([19, 4, 1]))
    judged = whole.copy().filter(1, 45)
    without = benchmark.alpha_kept(whole, judged, mark=True)
    assert benchmark.alpha_kept(popped, judged, mark=False) < 0.9 * without
    assert benchmark.alpha_kept(popped, judged, mark=True) > 0.9 * without


@pytest.mark.real_data
@pytest.mark.parametrize("name", ["eeglab/eeglab_data.set", "biosemi32/rest.edf", (1, 2), (3, 1)])
def test_little_of_a_clean_recording_is_marked(name):
    raw = mne.io.read_raw(data_file(name) if isinstance(name, str) else common.edf_file(*name))
    assert annotate_bad_spans(raw.set_annotations(None)).duration.sum() < 0.03 * raw.times[-1]
