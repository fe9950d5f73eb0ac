"""The card of an export: all that a relay needs to know beside the graphs."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import onnx

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.version import own_version
from hifloc.edge.locate.model import OUTPUTS, Expert, Model
from hifloc.export.relay.flat_graph import shapes_of
from hifloc.export.relay.graphs import FORMAT_VERSION

_OF_THE_MODEL = ("name", "frequency_hz", "peak_v", "rotation", "largest_load_a", "list_mass")


def file_of(graph: onnx.ModelProto) -> str:
    return f"{graph.graph.name}.onnx"


def _graph(graph: onnx.ModelProto) -> dict[str, Any]:
    inputs, outputs = shapes_of(graph.graph.input), shapes_of(graph.graph.output)
    return {"file": file_of(graph), "inputs": inputs, "outputs": outputs}


def _detector(graph: onnx.ModelProto) -> dict[str, Any]:
    names = {
        number: name.removeprefix("HIFLOC_").lower()
        for number, name in ffi.typeof("hifloc_class").elements.items()
    }
    stepped = lib.HIFLOC_WITH_LOAD_STEP
    names |= {stepped + k: f"{names[k]}_with_load_step" for k in range(stepped)}
    classes = [names[k] for k in range(lib.HIFLOC_CLASSES)]
    return _graph(graph) | {"revision": lib.HIFLOC_DETECTOR_REVISION, "classes": classes}


def _part(graph: onnx.ModelProto, expert: Expert) -> dict[str, Any]:
    described = _graph(graph)
    return described | {
        "phases": [PHASES[phase] for phase in expert.phases],
        "is_for_plain": expert.is_for_plain,
        "states": described["outputs"][OUTPUTS[0]][1] // len(expert.classes),
        "temperature": expert.temperature,
        "doubt": expert.doubt,
        "novelty_limit": expert.novelty_limit,
        "classes": expert.classes,
    }


def _locator(model: Model, graphs: Sequence[onnx.ModelProto]) -> dict[str, Any]:
    stored = json.loads(model.card.to_json())
    parts = zip(graphs, model.card.experts, strict=True)
    return {
        **{key: stored[key] for key in _OF_THE_MODEL},
        "model_sha256": hashlib.sha256(model.data).hexdigest(),
        "parts": [_part(*each) for each in parts],
        "features": stored["features"],
        "feeder_map": stored["feeder_map"],
    }


def card_of(
    detector: onnx.ModelProto,
    model: Model | None,
    parts: Sequence[onnx.ModelProto],
    files: Mapping[str, bytes],
) -> bytes:
    card = {
        "format_version": FORMAT_VERSION,
        "hifloc": own_version(),
        "sha256": {name: hashlib.sha256(data).hexdigest() for name, data in files.items()},
        "detector": _detector(detector),
        "locator": model and _locator(model, parts),
    }
    return json.dumps(card, indent=1).encode() + b"\n"
