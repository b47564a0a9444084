"""One study in every format, and each format's own traps."""

from functools import cache

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_srcica import GroupSources, SourceSpaceICA, prepare_recording
from mne_srcica.inputs.events.reading import read_events
from mne_srcica.inputs.events.trials import choose_trials, make_epochs
from mne_srcica.inputs.files.clock import Clock
from mne_srcica.inputs.files.runs import join_runs
from mne_srcica.inputs.signal.segments import join_samples
from mne_srcica.report.group_methods import group_methods
from mne_srcica.simulation import Source, make_background, make_waveform, plant_sources
from tests.events import forms
from tests.inputs.writers import xdf_streams
from tests.support import cap_forward, cap_info, data_file, from_mni

pytestmark = pytest.mark.filterwarnings("ignore:Too few people for a significant result")
PEOPLE, HAND = (1, 2, 3), "Postcentral_R"


@cache
def recording(person):
    """Return 8 targets and 12 standards, 2 s apart. A target halves the hand area's rhythm."""
    rng, forward = np.random.default_rng(person), cap_forward()
    kinds, onsets = rng.permutation(["target"] * 8 + ["standard"] * 12), 2 + 2 * np.arange(20)
    wave = make_waveform("steady", 44 * 128, 128, 20, rng)
    wave[128 * onsets[kinds == "target", None] + np.arange(200)] /= 2
    source = Source(from_mni(forward, (38, -22, 54)), (0.4, 0.6, 0.7), 3e-8 * wave)
    background = make_background(cap_info(), 44, forward, rng)
    background.apply_function(lambda x: x * 3e-6 / x.std(), channel_wise=False)
    raw = plant_sources(background, forward, [source])[0].set_montage(None)
    return raw.set_annotations(mne.Annotations(onsets, 0, kinds))


def fit(form, folder):
    write = forms.FORMS[form][0]
    data = {f"sub-{k}": prepare_recording(write(folder, k, recording(k))) for k in PEOPLE}
    models = {k: SourceSpaceICA(cap_forward(), 4, random_state=0).fit(x) for k, x in data.items()}
    return GroupSources(n_splits=0).fit(models), data


def compare(group, data, conditions=forms.NAMED, **options):
    return group.compare(data, *conditions, fmin=17, fmax=23, tmin=0.2, tmax=1.4, **options)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return fit("FIF", tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="module")
def plain(study):
    return compare(*study)


@pytest.mark.parametrize("form", list(forms.FORMS)[1:])
def test_every_form_gives_the_same_trials_and_effect(form, plain, tmp_path):
    result = compare(*fit(form, tmp_path), forms.FORMS[form][1])
    assert result.subjects[["n_a", "n_b"]].to_numpy().tolist() == [[8, 12]] * len(PEOPLE)
    assert result.trials[["found", "kept"]].to_numpy().tolist() == [[8, 8], [12, 12]] * len(PEOPLE)
    assert plain.values[HAND].mean() < -3
    assert result.values[HAND].mean() == pytest.approx(plain.values[HAND].mean(), abs=0.1)


def test_the_methods_say_where_an_open_baseline_begins(study):
    group, raws = study
    epochs = {name: make_epochs(raw, forms.NAMED, -0.4, 1.5) for name, raw in raws.items()}
    paragraph = group_methods(group, compare(group, epochs, ["target"], baseline=(None, 0)))[0]
    assert "against a baseline from the epoch's start to 0 s" in paragraph


def test_a_comparison_warns_of_a_band_that_is_partly_gone(study):
    group, raws = study
    with pytest.warns(RuntimeWarning, match="hold 1 to 45 Hz, so the result is that of 30 to 45"):
        group.compare(raws, *forms.NAMED, fmin=30, fmax=50, tmin=0.2, tmax=1.4)


@pytest.mark.parametrize("form", forms.FORMS)
def test_every_form_gives_the_same_samples(form, tmp_path):
    (write, conditions), raw = forms.FORMS[form], forms.small()
    epochs = make_epochs(forms.opened(write(tmp_path, 1, raw)), conditions, -0.2, 0.5)
    right = mne.Epochs(raw, mne.events_from_annotations(raw, forms.CODES)[0], baseline=None)
    assert epochs.events[:, 2].tolist() == right.events[:, 2].tolist()
    np.testing.assert_allclose(epochs.get_data("eeg"), right.get_data(), atol=1e-8)


@pytest.mark.parametrize("options", [{"numbers": True}, {"with_epoch": False}])
def test_an_eeglab_epoch_belongs_to_its_event_at_zero(options, tmp_path):
    epochs = forms.opened(forms.eeglab_epochs(tmp_path, 1, raw := forms.small(), **options))
    right = forms.listed(raw)[2 if "numbers" in options else 1]
    assert read_events(epochs)["name"].tolist() == [str(name) for name in right]


def test_numbers_that_a_reader_made_up_are_no_codes(tmp_path):
    path = forms.eeglab_epochs(tmp_path, 1, forms.small())
    assert not choose_trials(forms.opened(path), [1, 2]).matched


def test_eeglabs_fields_are_columns(tmp_path):
    raw = forms.opened(forms.eeglab(tmp_path, 1, forms.small()))
    assert choose_trials(raw, ["side == 1"]).trials(("side == 1",))[0].tolist() == [100, 700, 1300]


@pytest.mark.real_data
def test_eeglabs_sample_epochs_are_its_squares():
    path = data_file("eeglab/eeglab_data_epochs_ica.set")
    events = read_events(forms.opened(path))
    assert events.groupby(["name", "position"]).size().to_dict() == {
        ("square", 1): 40,
        ("square", 2): 40,
    }
    (warning,) = choose_trials(mne.read_epochs_eeglab(path, verbose="error"), ["rt"]).warnings
    assert "Read the file with prepare_recording" in warning


def test_runs_are_joined_by_their_events_names():
    raw, runs = forms.small(), []
    for event_id in ({"target": 1, "standard": 2}, {"target": 2, "standard": 1}):
        events = mne.events_from_annotations(raw, event_id)[0]
        runs.append(mne.Epochs(raw, events, event_id, preload=True))
    runs[1].set_annotations(None).metadata = read_events(raw)[["onset"]]
    runs[0].set_annotations(None)
    joined = join_runs(runs)
    assert read_events(joined)["name"].tolist() == 2 * forms.listed(raw)[1]
    assert not choose_trials(joined, [1]).matched


def test_joined_runs_keep_their_columns_and_each_ones_source(tmp_path):
    small = forms.small()
    table = forms.opened(forms.bids(tmp_path, 1, small, value=forms.listed(small)[2], hand="left"))
    port = forms.opened(forms.bdf(tmp_path, 2, small))
    with pytest.warns(RuntimeWarning, match=r"different places \(events.tsv, Status\)"):
        events = read_events(join_runs([table, port]))
    assert events["code"].tolist() == 2 * forms.listed(small)[2].tolist()
    assert events["hand"].count() == 8


@pytest.mark.parametrize("name", ["boundary_cross", "edge_detect", "cue/boundary", "new segments"])
def test_an_event_whose_name_starts_like_a_joins_is_an_event(name, tmp_path):
    (raw := forms.small()).annotations.append(1.5, 0, name)
    raw = forms.opened(forms.fif(tmp_path, 1, raw))
    assert len(make_epochs(raw, forms.NAMED, 0, 1)) == 8
    assert len(make_epochs(raw, [name], 0, 1)) == 1


def test_xdf_markers_stay_with_their_samples_across_a_dropout(tmp_path):
    raw = forms.small()
    kept = np.delete(np.arange(raw.n_times), np.r_[620:660, 1090:1110])
    eeg = "Amp", "EEG", 100, raw.ch_names, raw.times[kept], 1e6 * raw.get_data().T[kept]
    markers = "Stimuli", "Markers", 0, ["mark"], raw.annotations.onset, forms.listed(raw)[1]
    xdf_streams(path := tmp_path / "a.xdf", eeg, markers)
    with pytest.warns(RuntimeWarning, match="1 markers were left out"):
        found = forms.opened(path)
    samples = (100 * read_events(found)["onset"]).round().astype(int)
    assert kept[samples].tolist() == [100, 300, 500, 700, 900, 1300, 1500]
    assert sorted(set(join_samples(found))) == [620, 1050]


def test_two_streams_of_markers_with_the_same_names_are_not_pooled(tmp_path):
    raw, texts = forms.small(), ["1", "2"] * 4
    streams = [
        (name, "Markers", 0, ["mark"], raw.annotations.onset + lag, texts)
        for name, lag in (("Screen", 0), ("Buttons", 0.5))
    ]
    path = forms.xdf(tmp_path, 1, raw, streams)
    with pytest.raises(ValueError, match=r"Screen and .*Buttons hold 1, 2.*--event-source"):
        choose_trials(forms.opened(path), [1, 2])
    assert read_events(forms.opened(path, event_source="Buttons"))["onset"][0] == 1.5


# How late each stamp is, in seconds, given a generator and the samples' numbers.
JITTERS = {
    "none": lambda rng, count: 0 * count,
    "a millisecond": lambda rng, count: rng.normal(0, 1e-3, len(count)),
    "chunks": lambda rng, count: rng.exponential(3e-3, len(count))[count // 8],
    "one stamp for a chunk": lambda rng, count: (3.5 - count % 8) / 250,
    "a stall that is made up for": lambda rng, count: (count % 3000 > 2900) * (-count % 3000) / 250,
}


@pytest.mark.parametrize("jitter", JITTERS)
@given(seed=st.integers(0, 2**32 - 1), n_gaps=st.integers(0, 5))
def test_the_clock_is_right_whatever_is_lost(jitter, seed, n_gaps):
    rng, count = np.random.default_rng(seed), np.arange(15000)
    starts = 3000 * rng.permutation(5)[:n_gaps] + 8 * rng.integers(20, 250, n_gaps)
    lost = [np.arange(start, start + 8 * rng.choice([1, 3, 12, 90])) for start in starts]
    kept = np.delete(count, np.concatenate([count[:0], *lost]))
    true = 1e4 + count / 250.02
    clock = Clock.of((true + JITTERS[jitter](rng, count))[kept], 250)
    marks = rng.choice(len(kept), 50)
    assert np.abs(clock.nearest(true[kept[marks]])[0] - marks).max() <= 2
    assert clock.rate == pytest.approx(250.02, rel=1e-3)
    assert len(clock.gaps) == n_gaps
