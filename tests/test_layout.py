"""Imports run one way, as docs/architecture.md says."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

from support import ROOT

# Each part, and all that it may import, directly or through those.
BUILDS_ON = {
    "edge/base": [],
    "edge/signal": ["edge/base"],
    "edge/detect": ["edge/signal"],
    "edge/locate": ["edge/signal"],
    "edge/sensors": ["edge/detect", "edge/locate"],
    "edge": ["edge/sensors"],
    "edge/service": ["edge"],
    "hil/formats": ["edge/signal"],
    "hil/reading": ["hil/formats", "edge/detect"],
    "hil": ["hil/reading", "edge"],
    "hil/rig": ["hil", "edge/service"],
    "train": ["edge/base"],
    "train/network": ["edge/locate"],
    "train/simulate": ["train", "train/network", "edge/detect"],
    "train/fit": ["train/simulate", "edge"],
    "train/evaluate": ["train/fit"],
    "export": ["edge"],
    "export/relay": ["edge"],
    "report": ["edge/service"],
    "page": ["report", "hil"],
    "api": ["hil", "train/evaluate", "export"],
    "cli": ["api", "hil/rig", "report", "export/relay"],
}
TRAINING_ONLY = {"sklearn", "scipy", "skl2onnx", "onnx", "opendssdirect", "joblib", "matplotlib"}
PACKAGES = [path.parent for path in ROOT.glob("*/__init__.py") if path.parent.name != "bench"]
SOURCES = [path for package in PACKAGES for path in package.rglob("*.py")]


def part_of(path):
    folders = (parent.as_posix() for parent in path.relative_to(ROOT).parents)
    return next(folder for folder in folders if folder in BUILDS_ON)


def allowed(part):
    return {part}.union(*map(allowed, BUILDS_ON[part]))


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def file_of(name):
    """The source file that defines a name such as hifloc.edge.monitor.Monitor."""
    words = name.split(".")[1:]
    words = words if (ROOT / words[0]).is_dir() else ["api", *words]
    for length in range(len(words), 0, -1):
        stem = ROOT.joinpath(*words[:length])
        for path in (stem.with_suffix(".py"), stem / "__init__.py"):
            if path.is_file():
                return path
    raise AssertionError(name)


def own_imports(path):
    names = (name for name in imports_of(path) if name.startswith("hifloc."))
    return {file_of(name) for name in names if "._native." not in name}


@pytest.mark.parametrize("part", BUILDS_ON)
def test_imports_run_one_way(part):
    files = [path for path in SOURCES if part_of(path) == part and path.name != "__main__.py"]
    assert files
    for path in files:
        assert {part_of(each) for each in own_imports(path)} <= allowed(part), path


def test_no_files_import_each_other_in_a_ring():
    graph = {path: own_imports(path) for path in SOURCES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(SOURCES)


@pytest.mark.parametrize("folder", ["edge", "hil", "page", "report"])
def test_the_device_imports_nothing_of_trainings(folder):
    names = {name for path in (ROOT / folder).rglob("*.py") for name in imports_of(path)}
    assert not {name.split(".")[0] for name in names} & TRAINING_ONLY


def test_the_tests_folders_mirror_the_source():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert {str(folder) for folder in folders if not (ROOT / folder).is_dir()} == {"releases"}


def test_the_architecture_page_names_every_part_and_only_files_that_exist():
    named = re.findall(r"`(\w+/[\w/.]*)`", (ROOT / "docs/architecture.md").read_text())
    assert {f"{part}/" for part in BUILDS_ON} <= set(named)
    assert [name for name in named if not (ROOT / name).exists()] == []
