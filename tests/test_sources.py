"""Which recordings and channels the command's arguments stand for."""

import os

import mne
import numpy as np
import pytest

from mne_srcica import prepare_recording
from mne_srcica.batch.pipeline import prepare
from mne_srcica.batch.results_folder import make_record
from mne_srcica.batch.settings import Settings
from mne_srcica.batch.sources import find_sources
from tests.inputs import writers
from tests.support import cap_info

NAMES = cap_info().ch_names
DATA = np.random.default_rng(0).standard_normal((32, 1000))


def found(files, out, join_runs=False):
    return [source.path.name for source in find_sources(files, out, None, {}, join_runs)]


def test_wildcards_and_folders(tmp_path, monkeypatch):
    (folder := tmp_path / "study [2]").mkdir()
    monkeypatch.chdir(folder)
    for name in (
        "a/b/p1.edf",
        "a/p2.EDF",
        "a/p[3].edf",
        "a/._p2.EDF",
        "a/notes.txt",
        "a/out/x.edf",
    ):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    mne.make_ad_hoc_cov(cap_info()).save(folder / "a/noise-cov.fif")
    out = folder / "a/out"
    assert found("a", out) == ["p1.edf", "p2.EDF", "p[3].edf"]
    assert found(["a/**/p?.edf", "a/b/*"], out) == ["p1.edf"]
    assert found("a/p[3].edf", out) == ["p[3].edf"]
    assert found("*.bdf", out) == ["*.bdf"]  # which then fails as a file that is not there
    (folder / "empty").mkdir()
    with pytest.raises(FileNotFoundError, match="no EEG or MEG recording"):
        found("empty", out)


def write_split(path, kind):
    long = [np.tile(DATA, 7)] * 2
    inst = writers.as_raw(NAMES, long)
    if kind == "epochs":
        inst = mne.make_fixed_length_epochs(inst, preload=True)
    naming = "bids" if kind == "bids" else "neuromag"
    inst.save(path, split_size="2MB", split_naming=naming)


def write_eeglab(path):
    writers.eeglab(path, NAMES, [DATA], data="other.fdt")
    DATA.T.astype("<f4").tofile(path.with_name("other.fdt"))


@pytest.mark.parametrize("kind", ["raw", "bids", "epochs", "BrainVision", "EEGLAB"])
def test_parts_are_one_recording_that_changes_with_each(kind, tmp_path):
    if kind == "BrainVision":
        writers.brainvision(tmp_path / "a.vhdr", NAMES, [DATA])
    elif kind == "EEGLAB":
        write_eeglab(tmp_path / "a.set")
    else:
        write_split(tmp_path / ("a-epo.fif" if kind == "epochs" else "sub-1_meg.fif"), kind)
    (source,) = find_sources(tmp_path / "*", tmp_path / "out", None, {}, False)
    parts, marks = sorted(tmp_path.iterdir()), {make_record(source, Settings())["fingerprint"]}
    for part in parts:
        os.utime(part, (1e9, 1e9))
        marks.add(make_record(source, Settings())["fingerprint"])
    assert len(marks) == len(parts) + 1 > 2


@pytest.mark.parametrize(
    ("options", "used"),
    [
        ({"picks": ["eeg"], "bads": ["[FCPT]*"]}, ["AF3", "O1", "Oz", "O2", "AF4"]),
        ({"picks": ["t3", "EEG Cz-REF", "o?"]}, ["T7", "O1", "Oz", "O2", "Cz"]),
    ],
)
def test_picks_and_bads_by_type_spelling_or_pattern(options, used, tmp_path):
    writers.edf(tmp_path / "a.edf", [f"EEG {name}-REF" for name in NAMES], [100 * DATA])
    raw = prepare_recording(tmp_path / "a.edf", **options)
    assert raw.pick("eeg", exclude="bads").ch_names == used


def test_picks_that_match_nothing(tmp_path):
    writers.edf(tmp_path / "a.edf", NAMES, [100 * DATA])
    with pytest.raises(ValueError, match="match none"), pytest.warns(RuntimeWarning, match="meg"):
        prepare_recording(tmp_path / "a.edf", picks="meg")


def test_runs_that_cannot_be_joined(tmp_path):
    raw = writers.as_raw(NAMES, [DATA])
    raw.save(tmp_path / "S1_run1_raw.fif")
    raw.resample(100).save(tmp_path / "S1_run2_raw.fif")
    (source,) = find_sources(tmp_path, tmp_path / "out", None, {}, True)
    with pytest.raises(ValueError, match="100, 200 Hz"):
        prepare(source, Settings())
    with pytest.raises(ValueError, match="--name-pattern"):
        found("sleep.edf", tmp_path, join_runs=True)
