"""Conditions by name, code, column and query; the choice of a source; and the command."""

import mne
import numpy as np
import pandas as pd
import pytest

from mne_srcica.cli import main
from mne_srcica.inputs.events.conditions import parse_condition
from mne_srcica.inputs.events.reading import read_events
from mne_srcica.inputs.events.trials import choose_trials, make_epochs
from tests.events import forms
from tests.test_examples import run_page

SAMPLES, NAMES, CODES = forms.listed(forms.small())
CORRECT = [1, 1, 0, 0, 1, 1, 1, None]


def with_table(folder, write=None, **columns):
    return forms.opened(forms.bids(folder, 1, forms.small(), write, **columns))


def assert_trials(inst, conditions, delay=0):
    events = make_epochs(inst, conditions, 0, 0.5).events
    assert events[:, [0, 2]].tolist() == np.c_[SAMPLES + delay, CODES].tolist()


@pytest.mark.parametrize(
    ("columns", "conditions"),
    [
        ({"value": CODES}, [1, 2]),
        ({"value": CODES.astype(float)}, [1, 2]),
        ({"value": [f"S  {code}" for code in CODES]}, [1, "2"]),
        ({"value": [f"S  {code}" for code in CODES]}, ["S1", "S 2"]),
        ({"trial_type": NAMES, "value": CODES}, [1, 2]),
        ({"trial_type": NAMES, "value": CODES}, forms.NAMED),
        ({"trial_type": "stimulus", "value": CODES}, [1, 2]),
        ({"trial_type": ["target" if x == 1 else None for x in CODES], "value": CODES}, [1, 2]),
        ({"trial_type": "stimulus", "condition": NAMES}, forms.NAMED),
        ({"description": NAMES}, forms.NAMED),
        ({"Stimulus class": NAMES}, forms.NAMED),
        ({"trigger": CODES, "block": [1] * 4 + [2] * 4}, [1, 2]),
        ({"now": NAMES, "before": NAMES[::-1]}, ["now=target", "now = 'standard'"]),
        ({"trial_type": NAMES, "loud": CODES == 1}, ["loud", "not loud"]),
        ({"level": 10 * CODES}, ["level < 15", "level in [20, 30]"]),
    ],
)
def test_a_table_gives_its_trials_once_each_beside_triggers(columns, conditions, tmp_path):
    assert_trials(with_table(tmp_path, **columns), conditions)


def test_a_table_replaces_annotations_of_the_same_trials(tmp_path):
    late = forms.small().annotations.onset + 0.05
    for title in ("trial_type", "condition"):
        raw = with_table(tmp_path, forms.edf, onset=late, **{title: NAMES})
        assert raw.annotations.description.tolist() == NAMES
        assert_trials(raw, forms.NAMED, 5)


@pytest.mark.parametrize(
    "columns", [{}, {"trial_type": None}, {"trial_type": "stimulus"}, {"stim_file": "a.png"}]
)
def test_a_table_that_names_nothing_leaves_the_files_events(columns, tmp_path):
    raw = with_table(tmp_path, forms.eeglab, response_time=SAMPLES / 1000, **columns)
    choice = choose_trials(raw, forms.NAMED)
    assert [choice.trials((name,))[0].tolist() for name in forms.NAMED] == [
        SAMPLES[code == CODES].tolist() for code in (1, 2)
    ]
    assert (
        len(make_epochs(raw, "name == 'target' and response_time > 0.5", 0, 1, verbose="error"))
        == 2
    )


def test_a_query_on_a_table_on_metadata_and_after_saving(tmp_path):
    raw = with_table(tmp_path, trial_type=NAMES, correct=CORRECT)
    query, saved = "trial_type == 'target' and correct == 1", tmp_path / "a_raw.fif"
    raw.save(saved)
    epochs = mne.Epochs(raw, np.c_[SAMPLES, 0 * CODES, CODES], forms.CODES, preload=True)
    epochs.metadata = pd.DataFrame({"correct": CORRECT})
    for inst in (raw, mne.io.read_raw(saved), epochs):
        assert make_epochs(inst, query, 0, 0.5).events[:, 0].tolist() == [100, 1300]
    assert_trials(epochs, [1, 2])


def test_a_table_labels_epochs(tmp_path):
    epochs = with_table(tmp_path, forms.eeglab_epochs, trial_type=NAMES[::-1], correct=CORRECT)
    assert read_events(epochs)["name"].tolist() == NAMES[::-1]
    assert len(make_epochs(epochs, "correct=0")) == 2


def test_a_code_that_somebody_lacks_is_not_found_in_another_column(tmp_path):
    raw = with_table(tmp_path, value=1, block=[1] * 4 + [2] * 4)
    choice = choose_trials(raw, [1, 2])
    assert choice.matched == {"1"}
    assert "'2' is in the trigger channel Status" in choice.advice


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (["left", "right"], r"columns cue and hand both hold.*'cue=left'"),
        (["targte"], "no trial of the condition 'targte'. The recording has standard, target"),
        (["corect == 1"], r"'corect' is not defined. The columns of events.tsv are .*cue"),
        (["side=left"], "There is no column 'side'"),
        (["cue == 'left' and"], "does not say yes or no"),
        (["target", "cue=left"], "choose some of the same data"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(conditions, message, tmp_path):
    sides = ["left", "right"] * 4
    raw = with_table(tmp_path, trial_type=NAMES, cue=sides, hand=sides[::-1])
    with pytest.raises(ValueError, match=message):
        make_epochs(raw, conditions, 0, 1)


def test_another_source_than_the_table_is_warned_of_or_chosen(tmp_path):
    path = forms.bids(tmp_path, 1, forms.small(), trial_type=NAMES)
    with pytest.warns(RuntimeWarning, match="events.tsv does not list 2, 1.*Status"):
        assert_trials(forms.opened(path), [2, 1], -8)
    assert_trials(forms.opened(path, event_source="Status"), [2, 1], -8)


def test_annotations_and_triggers_of_the_same_trials_count_once():
    small = forms.small()
    same, late = (forms.with_ports(small, True, Port=forms.pulses(small, x)) for x in (1, 9))
    assert_trials(late, forms.NAMED)
    assert_trials(late, [1, 2], 9)
    for raw in (same, late):
        raw.annotations.rename({"target": "1", "standard": "2"})
    assert_trials(same, [1, 2])
    with pytest.warns(RuntimeWarning, match="both the annotations and the trigger channel Port"):
        assert_trials(late, [1, 2])


@pytest.mark.parametrize(
    ("onsets", "message"),
    [
        (10.0 * SAMPLES, "milliseconds or samples"),
        (["1", "3 May", *"345678"], "the onset '3 May' in line 3"),
        (["1", "#REF!", *"345678"], "the onset '#REF!' in line 3"),
        (["1", None, *"345678"], "no onset in line 3"),
        (SAMPLES / 50, "4 of the 8 events .* lie outside"),
    ],
)
def test_times_that_cannot_be_right_are_named(onsets, message, tmp_path):
    with pytest.warns(RuntimeWarning, match=message):
        with_table(tmp_path, onset=onsets, value=CODES)


SAVED = {
    "semicolons and decimal commas": lambda text: text.replace(".", ",").replace("\t", ";"),
    "a title, units and a note": lambda text: (
        "Oddball task\n\n" + text.replace("\n", "\ns\ts\n", 1) + "\nExported by E-Prime\n"
    ),
    "capitals and quotes": lambda text: text.replace("onset", '"Onset"').replace("\t", " \t"),
    "twice": lambda text: text + text,
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_that_has_been_through_a_spreadsheet(way, encoding, tmp_path):
    path = forms.bids(tmp_path, 1, forms.small())
    table = next(path.parent.glob("*events.tsv"))
    table.write_text(SAVED[way](table.read_text()), encoding, newline="\r\n")
    assert_trials(forms.opened(path), forms.NAMED)


def test_dropped_trials_are_those_that_mne_drops():
    raw = forms.small().crop(0.9, 15.2)
    raw.annotations.append([3.2, 7.1], [0.1, 0], ["BAD_blink", "BAD boundary"])
    ours = make_epochs(raw, dict(zip("ab", forms.NAMED, strict=True)), -0.2, 0.5)
    right = mne.Epochs(raw, mne.events_from_annotations(raw, forms.CODES)[0], baseline=None)
    np.testing.assert_array_equal(ours.get_data(), right.get_data())
    np.testing.assert_array_equal(ours.events, right.events)
    reasons = ["beyond the recording", "bad span", "join", "beyond the recording"]
    assert [entry[0] for entry in ours.drop_log if entry] == reasons


def test_a_name_in_another_spelling_is_pointed_out(tmp_path):
    raw = with_table(tmp_path, trial_type=["Target.", *NAMES[1:]])
    with pytest.warns(RuntimeWarning, match="'Target.' were not counted"):
        assert len(make_epochs(raw, "target", 0, 1)) == 2
    assert_trials(raw, [["target", "Target."], "standard"])


def test_the_manuals_example(tmp_path, monkeypatch):
    columns = {"trial_type": ["go", "stop"] * 4, "correct": CORRECT}
    forms.bids(tmp_path, "01", forms.small(), **columns)
    monkeypatch.chdir(tmp_path)
    assert run_page("events.rst")["epochs"].events[:, 2].tolist() == [1, 2, 2, 1, 2, 1, 2]


def test_commas_pool_events_but_not_within_a_query():
    assert parse_condition("T1, T2") == ("T1", "T2")
    assert parse_condition("x in [1, 2],y == 'a,b'") == ("x in [1, 2]", "y == 'a,b'")


def test_the_command_lists_each_recording_and_names_a_broken_one(tmp_path, capsys):
    forms.bids(tmp_path, 1, forms.small(), trial_type=NAMES, value=CODES, correct=CORRECT)
    forms.fif(tmp_path, 2, forms.small().set_annotations(None))
    (tmp_path / "broken.edf").write_text("no")
    assert main(["events", str(tmp_path), "--conditions", "1", "correct == 0"]) == 1
    printed = capsys.readouterr()
    lines = [" ".join(line.split()) for line in printed.out.splitlines()]
    right = ["8 events in events.tsv", "target 1 3", "Column correct: 0 (2), 1 (5)", "No events"]
    right += ["Also 8 events in the trigger channel Status", "1: 3", "correct == 0: 2"]
    assert set(right) <= set(lines)
    assert "broken.edf failed" in printed.err
