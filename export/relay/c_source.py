"""An export as C. emx-onnx-cgen translates the graphs; the locator's tables are written here."""

from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
import onnx
from onnx.utils import Extractor

from hifloc._native import ffi, lib
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.version import own_version
from hifloc.edge.locate.change_features import ChangeFeatures
from hifloc.edge.locate.model import FEATURES, OUTPUTS, Card
from hifloc.edge.signal.two_diode import TWO_DIODES
from hifloc.export.relay.flat_graph import shapes_of

_HEADER = """\
/* Written by `hifloc export` {version}. docs/plugin.md tells how to use it. */
#ifndef HIFLOC_MODEL_H
#define HIFLOC_MODEL_H

#include "hifloc_relay.h"

#if HIFLOC_DETECTOR_REVISION != {revision}
#error "this export is for another revision of hifloc's library; export again with that hifloc"
#endif

#ifdef __cplusplus
extern "C" {{
#endif

/* From features[HIFLOC_FEATURES] to scores[HIFLOC_CLASSES]. */
void hifloc_model_detect(const float *features, float *scores);
/* Constant, and NULL in an export that only detects. */
extern const hifloc_locator *const hifloc_model_locator;
/* Answers the question that hifloc_relay_alarm has put in `alarm`. */
void hifloc_model_locate(hifloc_alarm *alarm);

#ifdef __cplusplus
}}
#endif
#endif
"""
_SOURCE = """\
/* Written by `hifloc export`. */
#include "hifloc_model.h"

{declarations}

void hifloc_model_detect(const float *features, float *scores)
{{
    {detect};
}}

void hifloc_model_locate(hifloc_alarm *alarm)
{{
    switch (alarm->part) {{
{cases}    default:
        break;
    }}
}}

{tables}
"""
_PER_LINE = 8


def check_can_be_c(card: Card | None, origin: str) -> None:
    if not find_spec("emx_onnx_cgen"):
        raise HiflocError("--c needs emx-onnx-cgen: install hifloc with the [export] extra")
    if card and not isinstance(card.features, ChangeFeatures):
        raise HiflocError(
            f"{origin}: has the paper's features, which the C library does not compute; leave out "
            "--c, or train with the default features"
        )
    if card and (most := max(len(each.classes) for each in card.experts)) > lib.HIFLOC_MOST_CLASSES:
        raise HiflocError(
            f"{origin}: tells {most} buses apart on one phase, and the C library has room for "
            f"{lib.HIFLOC_MOST_CLASSES}; leave out --c, or train on fewer"
        )


class _Function:
    """One output of a graph. Each has a function of its own, which halves the stack."""

    def __init__(self, graph: onnx.ModelProto, output: str) -> None:
        self.name = f"hifloc_{graph.graph.name}_{output}"
        self._graph = own = Extractor(graph).extract_model([FEATURES], [output])
        self._shapes = [*(shapes_of(own.graph.input) | shapes_of(own.graph.output)).values()]

    def source(self) -> str:
        from emx_onnx_cgen.compiler import Compiler, CompilerOptions

        # 0 keeps the weights in the source, and the temporaries off the heap.
        options = CompilerOptions(
            model_name=self.name, large_temp_threshold_bytes=0, large_weight_threshold=0
        )
        return str(Compiler(options).compile(self._graph))

    def declaration(self) -> str:
        row, result = ("".join(f"[{size}]" for size in shape) for shape in self._shapes)
        return f"void {self.name}(const float{row}, float{result});"

    def call(self, features: str, result: str) -> str:
        return f"{self.name}((const void *){features}, (void *){result})"


def _text(name: str) -> str:
    """A C string. Whatever is not plain is escaped, so that no name can be read as code."""
    is_plain = [chr(byte).isalnum() and byte < 128 for byte in range(256)]
    data = name.encode(errors="backslashreplace")
    return '"' + "".join(chr(b) if is_plain[b] else f"\\{b:03o}" for b in data) + '"'


def _array(kind: str, name: str, values: Iterable[object]) -> str:
    items = [f"{each}," for each in values]
    lines = (" ".join(items[k : k + _PER_LINE]) for k in range(0, len(items), _PER_LINE))
    return f"static const {kind} {name}[] = {{\n    " + "\n    ".join(lines) + "\n};"


def _floats(name: str, values: Any) -> str:
    return _array("float", name, (f"{each:.8e}f" for each in np.ravel(values)))


def _struct(**fields: object) -> str:
    return "{" + ", ".join(f".{name} = {value}" for name, value in fields.items()) + "}"


def _part_tables(card: Card, parts: Sequence[onnx.ModelProto]) -> list[str]:
    tables, structs = [], []
    for k, (expert, graph) in enumerate(zip(card.experts, parts, strict=True)):
        names = (", ".join(map(_text, buses)) for buses in expert.classes)
        lists = (f"(const char *const[]){{{each}, NULL}}" for each in names)
        tables.append(_array("char *const *const", f"buses_{k}", lists))
        tables.append(_array("int32_t", f"places_{k}", card.places[expert.phases[0]]))
        part = expert.part(shapes_of(graph.graph.output)[OUTPUTS[0]][1])
        fields = {name: getattr(part, name) for name, _ in ffi.typeof("hifloc_part").fields}
        structs.append(_struct(**fields | {"places": f"places_{k}", "buses": f"buses_{k}"}))
    return [
        *tables,
        "static const hifloc_part parts[] = {\n    " + ",\n    ".join(structs) + "\n};",
    ]


def _tables(card: Card, parts: Sequence[onnx.ModelProto]) -> list[str]:
    features, feeder_map = card.features, card.feeder_map
    assert isinstance(features, ChangeFeatures)
    tables = [_floats("fit", features.fit), _floats("two_diodes", TWO_DIODES)]
    if feeder_map:
        tables += [
            _array("int32_t", "parents", feeder_map.parents),
            _array("double", "from_head_m", feeder_map.from_head_m),
            "static const hifloc_map map = {parents, from_head_m};",
        ]
    locator = _struct(
        supply=_struct(
            peak_v=card.peak_v, frequency_hz=card.frequency_hz, is_acb=int(card.rotation == "ACB")
        ),
        largest_load_a=f"{card.largest_load_a or 0:.8e}f",
        kind=f"HIFLOC_{features.kind.upper()}_FEATURES",
        columns=features.width,
        design=_struct(
            fit="fit",
            nodes=len(features.fit),
            two_diodes="two_diodes",
            laws=len(TWO_DIODES),
            noise_floor_a=f"{features.noise_floor_a:.8e}f",
        ),
        map="&map" if feeder_map else "NULL",
        parts="parts",
        part_count=len(parts),
        list_mass=card.list_mass,
    )
    return [
        *tables,
        *_part_tables(card, parts),
        f"static const hifloc_locator locator = {locator};",
    ]


def c_files(
    detector: onnx.ModelProto, card: Card | None, parts: Sequence[onnx.ModelProto]
) -> dict[str, bytes]:
    detect = _Function(detector, OUTPUTS[0])
    locate = [[_Function(graph, output) for output in OUTPUTS] for graph in parts]
    functions = [detect, *(each for pair in locate for each in pair)]
    cases = (
        f"    case {k}:\n"
        f"        {scores.call('alarm->features', 'alarm->scores')};\n"
        f"        {novelty.call('alarm->features', '&alarm->novelty')};\n"
        "        break;\n"
        for k, (scores, novelty) in enumerate(locate)
    )
    pointer = (
        f"const hifloc_locator *const hifloc_model_locator = {'&locator' if card else 'NULL'};"
    )
    texts = {f"{each.name}.c": each.source() for each in functions}
    texts["hifloc_model.h"] = _HEADER.format(
        version=own_version(), revision=lib.HIFLOC_DETECTOR_REVISION
    )
    texts["hifloc_model.c"] = _SOURCE.format(
        declarations="\n".join(each.declaration() for each in functions),
        detect=detect.call("features", "scores"),
        cases="".join(cases),
        tables="\n\n".join([*(_tables(card, parts) if card else []), pointer]),
    )
    return {name: text.encode() for name, text in texts.items()}
