"""The import rules of CONTRIBUTING.md."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mne_srcica

ROOT = Path(mne_srcica.__file__).parent
# A part may import itself and the parts in earlier rows.
LAYERS = (
    ("_version", "_logging", "_atomic"),
    ("core",),
    ("anatomy",),
    ("inputs", "viz"),
    ("io", "origins"),
    ("estimators",),
    ("simulation", "group"),
    ("report",),
    ("batch",),
    ("cli",),
    ("__init__", "__main__"),
)
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
FILES = sorted(ROOT.rglob("*.py"))


def imports(path):
    package = ".".join(path.relative_to(ROOT.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", LEVEL)
def test_imports_point_one_way(part):
    files = [path for path in FILES if path.relative_to(ROOT).parts[0] in (part, f"{part}.py")]
    used = {name[1] for path in files for name in imports(path) if name[0] == "mne_srcica"}
    assert files
    assert not {other for other in used - {part} if LEVEL[other] >= LEVEL[part]}


def test_every_part_has_a_layer():
    assert {Path(path.relative_to(ROOT).parts[0]).stem for path in FILES} == set(LEVEL)


def test_core_knows_no_mne_object():
    used = {".".join(name) for path in ROOT.glob("core/*.py") for name in imports(path)}
    allowed = {"mne.preprocessing.infomax", "mne.utils.logger"}  # a solver on arrays, and its log
    assert {name for name in used if name.partition(".")[0] == "mne"} == allowed


def test_only_public_names_of_mne_are_used():
    for path in FILES:
        names = [name for name in imports(path) if name[0] == "mne"]
        tree = ast.parse(path.read_text("utf-8"))
        dotted = (ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Attribute))
        names += [text.split(".") for text in dotted if text.startswith("mne.")]
        assert not [name for name in names if any(part.startswith("_") for part in name)], path


def test_importing_loads_no_viewer_or_cluster():
    script = "import sys, mne_srcica; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert not {b"matplotlib.pyplot", b"nilearn", b"distributed"} & set(loaded.stdout.split())
