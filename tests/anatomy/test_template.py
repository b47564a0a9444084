import shutil
import subprocess
import sys
import time

import mne
import numpy as np
import pytest
from mne.transforms import invert_transform
from scipy.spatial import KDTree

from mne_srcica import get_template_subjects_dir, make_template_forward
from mne_srcica.anatomy.template import template_source_space
from tests.support import cap_forward, cap_info, mm_apart

BUILD = [
    sys.executable,
    "-c",
    "from mne_srcica import get_template_subjects_dir as get; print(get())",
]


def test_mri_frame_is_mni():
    folder = get_template_subjects_dir()
    np.testing.assert_allclose(mne.read_talxfm("fsaverage", folder)["trans"], np.eye(4), atol=1e-6)


def test_grid_holds_the_cortex():
    volume, surface = cap_forward(), cap_forward("surface")
    assert (volume["src"].kind, surface["src"].kind) == ("volume", "surface")
    assert KDTree(volume["source_rr"]).query(surface["source_rr"])[0].max() < 0.015


def test_fields_resemble_those_of_a_sphere():
    forward = cap_forward()
    sphere = mne.make_sphere_model("auto", "auto", cap_info(), verbose="error")
    inner = forward["source_rr"][mm_apart(forward["source_rr"], sphere["r0"]) < 60]
    src = mne.setup_volume_source_space(pos={"rr": inner, "nn": inner})
    theirs = mne.make_forward_solution(cap_info(), None, src, sphere)["sol"]["data"]
    ours = forward["sol"]["data"].reshape(32, -1, 3)[
        :, KDTree(forward["source_rr"]).query(inner)[1]
    ]
    ours, theirs = (x.reshape(32, -1) - x.reshape(32, -1).mean(axis=0) for x in (ours, theirs))
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.95
    assert 0.6 < np.linalg.norm(ours) / np.linalg.norm(theirs) < 1.6


def test_own_transform_is_used():
    trans = mne.Transform("head", "mri", mne.transforms.translation(0, -0.03, -0.04))
    forward = make_template_forward(cap_info(), spacing=30, trans=trans)
    np.testing.assert_allclose(invert_transform(forward["mri_head_t"])["trans"], trans["trans"])


@pytest.mark.parametrize(("kind", "spacing"), [("cortex", None), ("volume", 0.008), ("surface", 8)])
def test_bad_arguments(kind, spacing):
    with pytest.raises(ValueError, match="must be"):
        make_template_forward(cap_info(), kind, spacing)


def test_cache_survives_an_interrupted_and_a_concurrent_first_run(tmp_path, monkeypatch):
    expected = (get_template_subjects_dir() / "manifest.txt").read_text().split()[::2]
    monkeypatch.setenv("MNE_SRCICA_CACHE", str(tmp_path))
    with subprocess.Popen(BUILD, stdout=subprocess.DEVNULL) as interrupted:
        while not list(tmp_path.rglob("lh.white")) and interrupted.poll() is None:
            time.sleep(0.01)
        interrupted.kill()
    assert not list(tmp_path.rglob("manifest.txt"))
    with subprocess.Popen(BUILD, stdout=subprocess.PIPE, text=True) as other:
        folder = get_template_subjects_dir()
        assert other.communicate()[0].splitlines()[-1] == str(folder)
    assert all((folder / name).is_file() for name in expected)
    assert not list(tmp_path.glob("*.partial"))

    rebuilt = []
    monkeypatch.setattr("mne_srcica.anatomy.template_files._build", rebuilt.append)
    (folder / "fsaverage/surf/lh.white").write_bytes(b"cut")
    assert [get_template_subjects_dir()] == rebuilt


def test_a_damaged_source_space_in_the_cache_is_written_again(tmp_path):
    folder = shutil.copytree(get_template_subjects_dir(), tmp_path / "subjects")
    (path := folder / "fsaverage/bem/fsaverage-ico4-src.fif").write_bytes(b"cut")
    assert [part["nuse"] for part in template_source_space(folder, "ico4", False)] == [2562, 2562]
    assert len(mne.read_source_spaces(path)) == 2


def test_unwritable_cache_names_the_remedy(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MNE_SRCICA_CACHE", str(tmp_path / "file" / "cache"))
    with pytest.raises(OSError, match="MNE_SRCICA_CACHE"):
        get_template_subjects_dir()
