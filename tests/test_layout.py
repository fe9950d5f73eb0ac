import ast

import pytest

from support import ROOT

MAY_IMPORT = {
    "edge": set(),
    "train": {"edge"},
    "export": {"edge"},
    "hil": {"edge"},
    "report": {"edge"},
}
TRAINING_ONLY = {"sklearn", "scipy", "skl2onnx", "onnx", "opendssdirect", "joblib", "matplotlib"}


def imports_of(folder):
    nodes = [
        node
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
    ]
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return names | {
        f"{node.module}.{alias.name}"
        for node in nodes
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    own = {name.split(".")[1] for name in imports_of(folder) if name.startswith("hifloc.")}
    assert own - {folder, "_native"} == MAY_IMPORT[folder]


@pytest.mark.parametrize("folder", ["edge", "hil", "report"])
def test_the_device_imports_nothing_of_trainings(folder):
    assert not {name.split(".")[0] for name in imports_of(folder)} & TRAINING_ONLY
