"""BIDS datasets, as mne-bids writes them and as people leave them."""

import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath, read_raw_bids, write_raw_bids

from benchmarks.common import edf_file
from mne_srcica import run_batch
from mne_srcica.batch.pipeline import prepare
from mne_srcica.batch.results_folder import ResultsFolder, make_record
from mne_srcica.batch.settings import Settings
from mne_srcica.batch.sources import find_sources
from mne_srcica.cli import main
from mne_srcica.inputs.files.bids import read_bids
from mne_srcica.inputs.signal.segments import find_segments
from tests.inputs import writers
from tests.support import XYZ, cap_info, data_file, mm_apart, simulated

RUN = "sub-01/ses-a/eeg/sub-01_ses-a_task-move_run-1_eeg.vhdr"


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    """Two runs of one person's task, his rest, and another's. Names alone give no position."""
    root = tmp_path_factory.mktemp("bids")
    whole = simulated().raw.copy().rename_channels(lambda name: f"x{name}")
    whole.set_channel_types({"xFp2": "eog"})
    whole.info["line_freq"] = 50
    plan = [("01", "move", 1), ("01", "move", 2), ("01", "rest", None), ("02", "rest", None)]
    for index, (subject, task, run) in enumerate(plan):
        raw = whole.copy().crop(15 * (index % 2), 15 * (index % 2) + 14)
        raw.set_annotations(mne.Annotations([3.0], [0.0], ["left"]))
        raw.info["bads"] = ["xT7" if run == 2 else "xF7"]
        path = BIDSPath(subject, "a", task, run=run, root=root, datatype="eeg")
        options = {"format": "BrainVision", "allow_preload": True, "overwrite": True}
        write_raw_bids(raw, path, **options, verbose="error")
    shutil.copytree(root / "sub-02", root / "derivatives/clean/sub-02")
    return root


def names(root, join_runs=False, **limits):
    return [source.stem for source in find_sources(root, root / "out", None, limits, join_runs)]


def test_recordings_are_found_and_limited(dataset):
    assert len(names(dataset)) == 4
    assert names(dataset, subject=["2"]) == ["sub-02_ses-a_task-rest_eeg"]
    assert names(dataset, subject=["sub-01"], task=["r*"]) == ["sub-01_ses-a_task-rest_eeg"]
    assert names(dataset, True, task=["move"]) == ["sub-01_ses-a_task-move_eeg"]
    with pytest.raises(ValueError, match=r"task sleep\. Those found are move, rest"):
        names(dataset, task=["sleep"])


def test_the_sidecars_are_used(dataset):
    raw, _ = prepare(dataset / RUN, Settings())
    assert (raw.info["bads"], raw.info["line_freq"]) == (["xF7"], 50)
    assert raw.get_channel_types("xFp2") == ["eog"]
    assert (list(raw.annotations.description), list(raw.annotations.onset)) == (["left"], [3.0])
    for ours, truth in zip(raw.info["chs"][:29], cap_info()["chs"], strict=False):
        assert mm_apart(ours["loc"][:3], truth["loc"][:3]) < 0.01


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # mne-bids', of the EOG's position
def test_a_valid_dataset_is_read_as_mne_bids_reads_it(dataset):
    ours = read_bids(dataset / RUN)
    theirs = read_raw_bids(BIDSPath("01", "a", "move", run=1, root=dataset, datatype="eeg"))
    assert ours.get_channel_types() == theirs.get_channel_types()
    assert all(ours.info[key] == theirs.info[key] for key in ("ch_names", "bads", "line_freq"))
    for key in ("onset", "duration", "description"):
        assert list(getattr(ours.annotations, key)) == list(getattr(theirs.annotations, key))


def sidecar(root, ending):
    return next((root / RUN).parent.glob(f"*run-1_{ending}"), None) or next(
        root.glob(f"sub-01/**/*{ending}")
    )


def rewrite(root, ending, change):
    table = pd.read_csv(path := sidecar(root, ending), sep="\t", keep_default_na=False)
    change(table).to_csv(path, sep="\t", index=False)


def inherit(root):
    stated = '{"PowerLineFrequency": "50"}'
    (root / "task-move_eeg.json").write_text(stated, "utf-8-sig")
    sidecar(root, "eeg.json").write_text("{}")


FAULTS = {
    "no description": lambda root: (root / "dataset_description.json").unlink(),
    "inherited, as text, with a mark": inherit,
    "types of n/a": lambda root: rewrite(root, "channels.tsv", lambda x: x.replace("EEG", "n/a")),
    "another order and case": lambda root: rewrite(
        root, "channels.tsv", lambda x: x.assign(name=x["name"].str.upper())[::-1]
    ),
    "an empty system": lambda root: sidecar(root, "coordsystem.json").write_text("{}"),
    "a date that is none": lambda root: rewrite(
        root, "scans.tsv", lambda x: x.assign(acq_time="3 May")
    ),
    "no events": lambda root: rewrite(root, "events.tsv", lambda x: x[:0]),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_sidecars_as_people_leave_them(fault, dataset, tmp_path):
    FAULTS[fault](root := shutil.copytree(dataset, tmp_path / "copy"))
    (raw, _), (right, _) = (prepare(folder / RUN, Settings()) for folder in (root, dataset))
    assert (raw.info["bads"], raw.info["line_freq"]) == (["xF7"], 50)
    np.testing.assert_array_equal(raw.get_data("eeg"), right.get_data("eeg"))
    assert raw.copy().pick("eeg").ch_names == right.pick("eeg").ch_names


def test_joins_that_only_the_sidecars_know(dataset, tmp_path):
    root = shutil.copytree(dataset, tmp_path / "copy")
    sidecar(root, "eeg.json").write_text('{"RecordingType": "epoched", "EpochLength": 5}')
    sidecar(root, "events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\n1\t0\tgo\t3\n2\t700\tn/a\tboundary\n"
    )
    segments = find_segments(read_bids(root / RUN), None, None, True)
    assert [segment.start / 128 for segment in segments] == [0, 2, 5, 10]


def test_data_that_were_never_fetched_are_named(dataset, tmp_path):
    root = shutil.copytree(dataset, tmp_path / "copy")
    (root / RUN).unlink()
    (root / RUN).symlink_to("annex")
    result = run_batch(root, tmp_path / "out", tasks=["move"], runs=["1"], verbose="critical")
    assert "a link to nothing" in result.failed[str(root / RUN)]


def test_wrong_units_and_axes_and_a_changed_sidecar(dataset, tmp_path):
    root = shutil.copytree(dataset, tmp_path / "copy")
    before = make_record(root / RUN, Settings())["fingerprint"]
    (table,) = (root / RUN).parent.glob("*electrodes.tsv")
    rows = pd.read_csv(table, sep="\t")
    rows.assign(x=100 * rows["y"], y=-100 * rows["x"], z=100 * rows["z"]).to_csv(
        table, sep="\t", index=False, na_rep="n/a"
    )
    stated = {"EEGCoordinateSystem": "EEGLAB", "EEGCoordinateUnits": "mm"}
    next(table.parent.glob("*coordsystem.json")).write_text(json.dumps(stated))
    raw, _ = prepare(root / RUN, Settings())
    assert mm_apart(raw.info["chs"][0]["loc"][:3], cap_info()["chs"][0]["loc"][:3]) < 0.01
    assert make_record(root / RUN, Settings())["fingerprint"] != before


def test_a_join_that_the_events_lack_is_kept(tmp_path):
    (folder := tmp_path / "sub-1/eeg").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    (folder / "sub-1_task-a_events.tsv").write_text("onset\tduration\ttrial_type\n1\t0\tstart\n")
    (folder / "sub-1_task-a_eeg.json").write_text("{}")
    (folder / "sub-1_task-a_channels.tsv").write_text(
        "name\ttype\n" + "".join(f"{name}\tEEG\n" for name in cap_info().ch_names[::-1])
    )
    noise = np.random.default_rng(0).standard_normal((32, 2000))
    writers.eeglab(
        path := folder / "sub-1_task-a_eeg.set", cap_info().ch_names, [noise, noise + 1e3]
    )
    raw, _ = prepare(path, Settings())
    assert "start" in raw.annotations.description
    assert np.abs(raw.get_data()).max() < 7e-6


def test_runs_are_fitted_together(dataset, tmp_path):
    options = ["--join-runs", "--tasks", "move", "--subject", "01", "--no-report", "--quiet"]
    options += ["--n-components", "4", "--n-init", "1", "--out", str(tmp_path)]
    assert main(["run", str(dataset), *options]) == 0
    (result,) = ResultsFolder(tmp_path).finished().values()
    assert result.entities.known() == {"subject": "01", "session": "a", "task": "move"}
    model, raw = result.read_model(), result.read_data()
    assert model.n_samples_ == raw.n_times == 2 * (14 * 128 + 1)
    assert not {"xF7", "xT7", "xFp2"} & set(model.ch_names_)
    assert mne.events_from_annotations(raw)[0][:, 0].tolist() == [3 * 128, 17 * 128 + 1]
    found = model.get_peaks()[XYZ].to_numpy()
    assert max(mm_apart(found, source.pos).min() for source in simulated().truth) < 12


@pytest.mark.real_data
def test_a_bids_copy_gives_the_sources_of_the_files(tmp_path):
    files = [edf_file(subject, 2) for subject in (1, 2, 3)]
    for file in files:
        raw = mne.io.read_raw(file)
        raw.info["line_freq"] = 60
        path = BIDSPath(file.stem[1:4], task="rest", root=tmp_path / "bids", datatype="eeg")
        write_raw_bids(raw, path, verbose="error")
    options = {"n_components": 12, "n_init": 1, "report": False, "verbose": "error"}
    plain = run_batch(files, tmp_path / "plain", **options).components
    copy = run_batch(tmp_path / "bids", tmp_path / "copy", **options).components
    assert len(plain) == 36
    pd.testing.assert_frame_equal(*(x.loc[:, :"stability"].iloc[:, 1:] for x in (plain, copy)))


@pytest.mark.real_data
def test_the_example_dataset_runs(tmp_path):
    result = run_batch(data_file("bids"), tmp_path, n_components=4, n_init=1, verbose="error")
    assert result.recordings["status"].tolist() == ["done"]
    (finished,) = ResultsFolder(tmp_path).finished().values()
    assert "positions in sub-01_ses-eeg_" in finished.record["steps"][0]
    assert not {"ECG", "HEOG", "GSR"} & set(finished.read_model().ch_names_)
