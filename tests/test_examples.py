"""The code in the README and the manual runs, and the manual covers the interface."""

import re
import textwrap
from pathlib import Path

import pytest

import mne_srcica
from mne_srcica.cli import main
from tests.support import data_file, simulated

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^\.\. code-block:: python\n\n((?:   .*\n|\n)+)", re.M)
PAGES = [page for page in sorted(ROOT.glob("doc/*.rst")) if BLOCK.search(page.read_text("utf-8"))]


@pytest.mark.real_data
def test_readme(monkeypatch):
    monkeypatch.setenv("MNE_DATASETS_EEGBCI_PATH", str(data_file("")))
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    exec(code, names := {})
    assert names["ica"].get_brain_sources()["lobe"][0] == "occipital"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_manual(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"raw": simulated().raw.copy()}
    for block in BLOCK.findall(page.read_text("utf-8")):
        exec(textwrap.dedent(block), names)
    assert len(names["trusted"]) == len(simulated().truth)


def test_reference_lists_every_public_name():
    words = set((ROOT / "doc/reference.rst").read_text("utf-8").split())
    public = {*mne_srcica.__all__, *mne_srcica.simulation.__all__} - {"simulation", "__version__"}
    assert public <= words


def test_manual_lists_every_option(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    options = set(re.findall(r"--[a-z-]+[a-z]", capsys.readouterr().out)) - {"--help"}
    assert options <= set(re.findall(r"--[a-z-]+", (ROOT / "doc/cli.rst").read_text("utf-8")))
