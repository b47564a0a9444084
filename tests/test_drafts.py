"""What a killed run leaves in a folder of results."""

import subprocess
import sys

from mne_srcica import run_batch
from mne_srcica.batch import drafts

# The module is run by its path, since importing the package would take seconds.
WORKER = """
import pathlib, runpy, sys
with runpy.run_path(sys.argv[1])["draft_folder"](pathlib.Path(sys.argv[2])) as draft:
    (draft / "half.h5").touch()
    print(draft, flush=True)
    sys.stdin.read()
"""


def test_the_next_run_clears_a_killed_runs_draft_and_no_other(tmp_path):
    words = [sys.executable, "-c", WORKER, drafts.__file__, tmp_path]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        worker.stdout.readline()
        (tmp_path / ".partial-unlocked").mkdir()
        run_batch(tmp_path / "absent.edf", tmp_path, verbose="critical")
        (kept,) = filter(lambda path: path.is_dir(), tmp_path.glob(".partial-*"))
        assert (kept / "half.h5").exists()
        worker.kill()
    run_batch(tmp_path / "absent.edf", tmp_path, verbose="critical")
    assert not list(tmp_path.glob(".partial-*"))
