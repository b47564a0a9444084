"""Scans on the command line and in BIDS datasets, and groups in which only some people have one."""

import nibabel as nib
import numpy as np
import pytest
from mne_bids import BIDSPath, write_raw_bids

from mne_srcica import GroupSources, SourceSpaceICA, make_mri_forward, read_estimator, run_batch
from mne_srcica.batch.scans import scan_of
from mne_srcica.batch.settings import Settings
from mne_srcica.batch.sources import Source
from mne_srcica.cli import main
from tests.group import study
from tests.mri import phantom
from tests.support import MNI, cap_info
from tests.test_examples import run_page

QUICK = {"n_components": 6, "n_init": 1, "report": False}


def basis(folder, name):
    return read_estimator(folder / f"{name}-srcica.h5").registration_.basis


def test_the_command_takes_a_scan_for_each_person(tmp_path, capsys):
    for person in ("sub-1", "sub-2"):
        phantom.recording()[0].save(tmp_path / f"{person}_raw.fif")
    nib.save(phantom.scan(), tmp_path / "1.nii")
    command = ["run", str(tmp_path), "--out", str(tmp_path / "out"), "--n-init", "1", "--mri"]
    assert main([*command, str(tmp_path / "1.nii")]) != 0
    assert "recordings of several people" in capsys.readouterr().err
    assert main([*command, str(tmp_path / "{subject}.nii"), "--n-components", "6"]) == 1
    assert "no file" in capsys.readouterr().err  # the second person's
    assert basis(tmp_path / "out", "sub-1_raw") == "mri"
    assert "found in a T1 scan" in (tmp_path / "out/sub-1_raw-report.html").read_text("utf-8")


def test_a_bids_scan_is_used_and_a_bad_one_gives_way_to_the_template(tmp_path):
    root, out, name = tmp_path / "bids", tmp_path / "out", "sub-01_task-rest_eeg"
    path = BIDSPath("01", task="rest", root=root, datatype="eeg")
    options = {"format": "BrainVision", "allow_preload": True, "verbose": "error"}
    write_raw_bids(phantom.recording()[0].copy().crop(0, 15), path, **options)
    (root / "sub-01/anat").mkdir()
    (scan := root / "sub-01/anat/sub-01_T1w.nii.gz").write_bytes(b"")
    assert "T1w.nii.gz was not used" in run_batch(root, out, **QUICK).recordings["message"][0]
    assert basis(out, name) == "digitised"
    nib.save(phantom.scan(), scan)
    assert run_batch(root, out, **QUICK).recordings["status"][0] == "done"
    assert basis(out, name) == "mri"


@pytest.mark.parametrize(
    ("session", "mri", "expected"),
    [("b", None, "sub-1_ses-b_T1w.nii"), ("c", None, "sub-1_ses-a_T1w.nii"), ("b", "none", None)],
)
def test_the_scan_of_the_same_session_comes_first(tmp_path, session, mri, expected):
    for name in ("ses-a_T1w", "ses-b_T1w", "ses-b_run-2_T1w", "ses-b_T2w"):
        (folder := tmp_path / "sub-1" / name[:5] / "anat").mkdir(parents=True, exist_ok=True)
        (folder / f"sub-1_{name}.nii").touch()
    recording = tmp_path / f"sub-1/ses-{session}/eeg/sub-1_ses-{session}_task-x_eeg.edf"
    assert getattr(scan_of(Source.of(recording), Settings(mri=mri)), "name", None) == expected


def test_a_group_mixes_people_with_and_without_a_scan():
    forward, models = make_mri_forward(cap_info(), phantom.head(), spacing=12), dict(study.models())
    for person in study.PEOPLE[::2]:
        models[person] = SourceSpaceICA(forward, 8, random_state=0).fit(study.planted(person)[0])
    assert models["sub-01"].registration_.basis == "mri, names"
    group = GroupSources(3, n_splits=0, random_state=0).fit(models)
    assert group.get_clusters()["n_subjects"].tolist() == [8, 8, 8]
    effect = group.compare(study.epochs(), "left", "right", **study.BAND)
    peak = effect.get_peaks().loc["lowest effect"]
    assert np.linalg.norm(peak[MNI].to_numpy(float) - study.PLACES["hand"]) < 20
    assert peak["p"] < 0.05


def test_the_manuals_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nib.save(phantom.scan(), "sub-01_T1w.nii.gz")
    assert len(run_page("mri.rst", raw=phantom.recording()[0])["trusted"]) == len(phantom.PLACES)
