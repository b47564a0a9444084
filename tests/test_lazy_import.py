"""Importing the package costs nothing, and every name works when it is the first one used."""

import ast
import subprocess
import sys
from pathlib import Path

import mne_srcica
from tests.support import fitted

HEAVY = {"matplotlib", "mne", "numpy", "pandas", "scipy", "sklearn"}


def printed_by(script, *args):
    command = [sys.executable, "-c", script, *map(str, args)]
    return subprocess.run(command, capture_output=True, check=True, text=True).stdout.split()


def test_import_and_version_load_no_scientific_library():
    script = "import sys, mne_srcica; mne_srcica.__version__; print(*sys.modules)"
    assert not HEAVY & set(printed_by(script))


def test_type_checkers_see_the_names_that_programs_get():
    stub = ast.parse(Path(mne_srcica.__file__).with_suffix(".pyi").read_text("utf-8"))
    assert sorted(ast.literal_eval(stub.body[-1].value)) == sorted(mne_srcica.__all__)
    assert all(getattr(mne_srcica, name) is not None for name in dir(mne_srcica))


def test_a_model_is_read_before_its_class_was_imported(tmp_path):
    fitted().save(path := tmp_path / "a-srcica.h5")
    script = (
        "import sys, mne_srcica; print(mne_srcica.io.read_estimator(sys.argv[1]).n_components_)"
    )
    assert printed_by(script, path) == ["8"]
