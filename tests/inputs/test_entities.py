from pathlib import Path

import pytest

from mne_srcica.inputs.files.entities import Entities, read_entities


@pytest.mark.parametrize(
    ("path", "pattern", "labels"),
    [
        ("sub-01_ses-a_task-rest_acq-x_run-02_eeg.vhdr", None, ("01", "a", "rest", "02")),
        ("sub-ab_rest.edf", None, ("ab", None, None, None)),
        ("S001/S001R03.edf", None, ("S001", None, None, "03")),
        ("Subject00_1.edf", None, ("Subject00", None, None, "1")),
        ("p12_day2_rest_raw.fif.gz", None, ("p12", "2", "rest", None)),
        ("sub-3/oddball_run2.set", None, ("3", None, "oddball", "2")),
        ("anna_run1.edf", None, ("anna", None, None, "1")),
        ("ctrl07_ses-2_rest.edf", None, ("ctrl07", "2", "rest", None)),
        ("rest_run1.edf", None, (None, None, None, None)),
        ("sleep2.edf", None, (None, None, None, None)),
        ("Subject00_1.edf", "{subject}_{task}", ("Subject00", None, "1", None)),
        ("anna/2024 (b)_rest-epo.fif", "{subject}/*_{task}", ("anna", None, "rest", None)),
    ],
)
def test_labels_from_names(path, pattern, labels):
    assert read_entities(Path("/data", path), pattern) == Entities(*labels)


@pytest.mark.parametrize("pattern", ["{person}", "plain", "{run}{run}", "{subject}-{task}"])
def test_a_wrong_pattern_is_refused(pattern):
    with pytest.raises(ValueError, match="name pattern"):
        read_entities(Path("a_b.edf"), pattern)
