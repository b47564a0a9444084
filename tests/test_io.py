import errno
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from mne_srcica import SourceSpaceICA, read_estimator
from tests.estimators.every import NAMES, every, results
from tests.support import assert_close, fitted, simulated

DATA = Path(__file__).parent / "data"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copy(DATA / "format1-srcica.h5", tmp_path / "model-srcica.h5"))


@pytest.mark.parametrize("name", NAMES)
def test_a_model_read_back_gives_identical_results(name, tmp_path):
    model = every()[name]
    model.save(path := tmp_path / "modèle 1-srcica.h5")
    back = read_estimator(path)
    assert (type(back), repr(back)) == (type(model), repr(model))
    np.testing.assert_equal(results(back), results(model))


def test_a_model_read_back_can_be_saved_and_fitted_again(tmp_path):
    fitted().save(tmp_path / "a-srcica.h5")
    read_estimator(tmp_path / "a-srcica.h5").save(tmp_path / "b-srcica.h5")
    again = read_estimator(tmp_path / "b-srcica.h5").fit(simulated().raw)
    assert_close(again.filters_, fitted().filters_)


def test_nothing_is_overwritten_unasked(saved):
    before = saved.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        fitted().save(saved)
    with pytest.raises(NotFittedError):
        SourceSpaceICA().save(saved, overwrite=True)
    assert saved.read_bytes() == before
    fitted().save(saved, overwrite=True)
    assert read_estimator(saved).n_components_ == 8


@posix
def test_a_killed_save_leaves_the_earlier_file_whole(saved):
    before = saved.read_bytes()
    script = """if True:
        import os, signal, sys, mne_srcica
        model = mne_srcica.read_estimator(sys.argv[1])
        model.exclude = [1]
        os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
        model.save(sys.argv[1], overwrite=True)
    """
    assert subprocess.run([sys.executable, "-c", script, saved]).returncode == -9
    assert saved.read_bytes() == before


@posix
def test_a_save_without_room_leaves_the_earlier_file_whole(saved):
    import resource

    before, model = saved.read_bytes(), fitted()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(OSError, match="earlier file is unchanged") as caught:
            model.save(saved, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_cut_file_is_refused_by_name(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(ValueError, match=r"model-srcica\.h5 is cut short"):
        read_estimator(saved)


def test_a_changed_number_is_noticed(saved):
    content = bytearray(saved.read_bytes())
    with h5py.File(saved) as file:
        content[file["arrays/0"].id.get_chunk_info(0).byte_offset + 5] ^= 1
    saved.write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        read_estimator(saved)


def test_foreign_and_newer_files_are_refused_by_name(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match=r"model-srcica\.h5 has the newer format version 99"):
        read_estimator(saved)
    with h5py.File(saved, "w") as file:
        file["data"] = [1, 2]
    with pytest.raises(ValueError, match=r"model-srcica\.h5 is an HDF5 file of another kind"):
        read_estimator(saved)
    saved.write_bytes(pickle.dumps({"a": 1}))
    with pytest.raises(ValueError, match="not a saved mne-srcica model"):
        read_estimator(saved)


def test_a_file_can_name_only_the_packages_classes(saved):
    with h5py.File(saved, "r+") as file:
        del file["tree"]
        file["tree"] = np.frombuffer(
            b'{"estimator": ["collections.Counter", {"dict": [[], []]}]}', "u1"
        )
    with pytest.raises(ValueError, match="not a saved mne-srcica model"):
        read_estimator(saved)
