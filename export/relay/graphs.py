"""The detector and each part of a locator as a flat graph, checked against its source."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import onnx

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import ModelError
from hifloc.edge.base.onnx_session import open_session
from hifloc.edge.base.version import own_version
from hifloc.edge.detect.classifier import general_classifier
from hifloc.edge.locate.model import FEATURES, OUTPUTS, Model
from hifloc.export.relay.flat_graph import branches_of, constants_of, flatten

FORMAT_VERSION = 1
_PROBES = 64
_TOLERANCE = 1e-3  # of an output's range: float32 sums are taken in another order


def _probes(graph: onnx.ModelProto) -> Floats:
    """[probe, column]. Each graph begins by centring and scaling its features, and these are
    spread as that expects. Far from its training, a Gaussian SVM would answer all alike."""
    constants = constants_of(graph.graph)
    centre, scale = (constants[node.input[1]] for node in graph.graph.node[:2])
    matrix = np.diag(scale) if scale.ndim == 1 else scale.T
    spread = np.random.default_rng(0).standard_normal((_PROBES, matrix.shape[1]))
    probes: Floats = (centre + spread @ np.linalg.pinv(matrix)).astype(np.float32)
    return probes


def _checked(
    graph: onnx.ModelProto, about: str, source: Callable[[Floats], Sequence[Floats]]
) -> onnx.ModelProto:
    graph.producer_name, graph.producer_version = "hifloc", own_version()
    graph.model_version, graph.doc_string = FORMAT_VERSION, f"{about} card.json describes it."
    onnx.checker.check_model(graph)
    session, probes = open_session(graph.SerializeToString()), _probes(graph)
    answers = zip(*(session.run(None, {FEATURES: row[None]}) for row in probes), strict=True)
    for found, expected in zip(map(np.concatenate, answers), source(probes), strict=True):
        if not np.abs(found - expected).max() <= _TOLERANCE * np.abs(expected).max():
            raise ModelError(
                f"the flat graph {graph.graph.name} disagrees with its model, so nothing was "
                "written; upgrade onnx and onnxruntime"
            )
    return graph


def detector_graph() -> onnx.ModelProto:
    classifier = general_classifier()
    graph = onnx.load_from_string(classifier.data).graph
    flat = flatten("detector", graph, constants_of(graph), lib.HIFLOC_FEATURES, OUTPUTS[:1])
    about = "hifloc's classifier of arcs and loads: it answers hifloc_relay_ask."
    return _checked(flat, about, lambda probes: [classifier.scores(probes)])


def locator_graphs(model: Model) -> list[onnx.ModelProto]:
    graph = onnx.load_from_string(model.data).graph
    constants, width = constants_of(graph), model.card.features.width
    return [
        _checked(
            flatten(f"locator_{index}", branch, constants, width, OUTPUTS),
            f"Part {index} of hifloc's locator for one feeder: it answers hifloc_relay_alarm.",
            partial(model.run, index),
        )
        for index, branch in enumerate(branches_of(graph))
    ]
