import hashlib
import json

import numpy as np
import onnx
import pytest
from onnx.reference import ReferenceEvaluator

from blobs import fitted_on_blobs
from hifloc import load_model
from hifloc.edge.detect.classifier import general_classifier
from hifloc.edge.locate.model import Model
from hifloc.export.model_file import export_model
from hifloc.export.relay.graphs import locator_graphs
from support import ROOT, json_lines

RELEASED = sorted(ROOT.glob("tests/releases/*/*.onnx"))
PAPER = ROOT / "tests/releases/00bd12a/paper.onnx"


def card_in(folder):
    return json.loads((folder / "card.json").read_text())


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("source", [None, *RELEASED], ids=lambda path: path and path.stem)
def test_every_graph_is_flat_and_is_as_its_card_says(cli, tmp_path, source):
    status, out, _ = cli("export", *["--model", source] * bool(source), "-o", tmp_path, "--json")
    card, model = card_in(tmp_path), load_model(source)
    assert (status, card["format_version"]) == (0, 1)
    assert sorted(json_lines(out)[0]["files"]) == names_in(tmp_path)
    for name, digest in card["sha256"].items():
        assert hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() == digest
    for part, expert in zip(card["locator"]["parts"], model.card.experts, strict=True):
        assert part["classes"] == [list(buses) for buses in expert.classes]
        assert part["temperature"] == expert.temperature
    for described in (card["detector"], *card["locator"]["parts"]):
        graph = onnx.load(tmp_path / described["file"])
        assert graph.doc_string
        assert graph.producer_version == card["hifloc"]
        assert {node.domain for node in graph.graph.node} == {""}
        assert not {node.op_type for node in graph.graph.node} & {"If", "Loop", "Scan"}
        row = np.zeros(described["inputs"]["features"], np.float32)
        answers = ReferenceEvaluator(graph).run(None, {"features": row})
        assert [list(each.shape) for each in answers] == list(described["outputs"].values())


def test_another_runtime_gives_the_detectors_scores(cli, tmp_path):
    assert cli("export", "--detect-only", "-o", tmp_path)[0] == 0
    assert names_in(tmp_path) == ["card.json", "detector.onnx"]
    row = np.random.default_rng(0).normal(size=(1, 190)).astype(np.float32)
    (scores,) = ReferenceEvaluator(str(tmp_path / "detector.onnx")).run(None, {"features": row})
    assert scores == pytest.approx(general_classifier().scores(row), rel=1e-3, abs=1e-3)
    assert len(set(card_in(tmp_path)["detector"]["classes"])) == scores.size


@pytest.mark.parametrize("kernel", ["linear", "polynomial", "gaussian"])
@pytest.mark.parametrize("classes", [2, 3, 7])
def test_an_exact_svm_is_flattened_to_what_scikit_learn_predicts(bundled, classes, kernel):
    card, fitted, samples = fitted_on_blobs(bundled.card, classes, kernel)
    (graph,) = locator_graphs(export_model(card, [fitted], [samples]))
    runtime = ReferenceEvaluator(graph)
    named = [runtime.run(["scores"], {"features": row[None]})[0].argmax() for row in samples[:40]]
    assert named == list(fitted.pipeline.predict(samples[:40]))


def test_a_graph_that_disagrees_with_its_model_is_not_written(cli, tmp_path, monkeypatch):
    honest = Model.run
    monkeypatch.setattr(Model, "run", lambda *given: [1.01 * each for each in honest(*given)])
    status, _, err = cli("export", "-o", tmp_path)
    assert (status, names_in(tmp_path)) == (2, [])
    assert "disagrees" in err


def test_a_new_export_replaces_the_old_and_leaves_the_users_files(cli, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert (
        cli("export", "-o", tmp_path)[0] == cli("export", "--detect-only", "-o", tmp_path)[0] == 0
    )
    assert names_in(tmp_path) == ["card.json", "detector.onnx", "notes.txt"]


@pytest.mark.parametrize(
    ("there", "words", "said"),
    [
        ("out/card.json", (), "is not the card of an export"),
        ("out", (), "cannot be made a folder"),
        ("out/m.onnx", ("--model", "out/m.onnx"), "m.onnx"),
        ("other", ("--model", PAPER, "--c"), "the paper's features"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(cli, tmp_path, monkeypatch, there, words, said):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / there).parent.mkdir(exist_ok=True)
    path.write_text("mine")
    status, _, err = cli("export", *words, "-o", "out")
    assert (status, path.read_text()) == (2, "mine")
    assert said in err


def test_a_model_is_not_overwritten_by_its_own_export(cli, tmp_path):
    (path := tmp_path / "detector.onnx").write_bytes(PAPER.read_bytes())
    assert cli("export", "--model", path, "-o", tmp_path)[0] == 2
    assert path.read_bytes() == PAPER.read_bytes()
