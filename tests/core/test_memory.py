import subprocess
import sys

import pytest

from mne_srcica import make_template_forward
from mne_srcica.core import memory
from tests.support import cap_info, fitted, simulated

UNDER_A_CAP = """
import resource, sys
import mne, psutil
from mne_srcica import make_template_forward, read_estimator

model, raw = read_estimator(sys.argv[1]), mne.io.read_raw(sys.argv[2], verbose="error")
long = mne.concatenate_raws([raw.copy() for _ in range(40)], verbose="error")
cap = psutil.Process().memory_info().vms + 2**29
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for request in (lambda: model.get_stc(long), lambda: make_template_forward(raw.info, spacing=1.5)):
    try:
        request()
    except MemoryError as error:
        print(error)
print(model.get_stc(raw.crop(0, 1)).data.shape[1])
"""


def test_grid_too_large_for_any_machine():
    with pytest.raises(MemoryError, match=r"0.1 mm grid.*needs [\d,.]+ GB.*larger spacing"):
        make_template_forward(cap_info(), spacing=0.1)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is a Linux resource limit")
def test_requests_beyond_a_cap_state_their_size(tmp_path):
    fitted().save(model := tmp_path / "a-srcica.h5")
    simulated().raw.save(raw := tmp_path / "a_raw.fif")
    command = [sys.executable, "-c", UNDER_A_CAP, model, raw]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    size = 8 * 40 * simulated().raw.n_times * simulated().forward["nsource"] / 1e9
    assert f"needs {size:.2f} GB of memory, but 0." in lines[-3]
    assert "1.5 mm grid" in lines[-2]
    assert lines[-1] == "129"


@pytest.mark.parametrize(
    ("own", "cap"),
    [
        ("0::/slurm/job_1/step_0", "slurm/job_1/memory.max"),
        ("4:cpu,memory:/slurm/job_1/step_0\n0::/", "memory/slurm/job_1/memory.limit_in_bytes"),
        ("0::/", "memory.max"),
    ],
)
def test_a_job_has_the_cap_of_any_group_that_holds_it(own, cap, tmp_path, monkeypatch):
    files = {"own": own, cap: "1000", "slurm/memory.max": "max", "slurm/job_2/memory.max": "10"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory._cgroup_caps() == [1000]
    assert memory.available_bytes() == 0
