"""Graphs that ONNX-to-C tools take: one row in, no control flow, and only common operators."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from hifloc.edge.locate.model import FEATURES

_OPSET, _IR_VERSION = 17, 8


def _within(graph: onnx.GraphProto) -> Iterator[onnx.GraphProto]:
    yield graph
    for node in graph.node:
        for each in node.attribute:
            if each.HasField("g"):
                yield from _within(each.g)


def _attributes(node: onnx.NodeProto) -> dict[str, Any]:
    return {each.name: helper.get_attribute_value(each) for each in node.attribute}


def branches_of(graph: onnx.GraphProto) -> list[onnx.GraphProto]:
    """The experts of a model file, in order, from its chain of If nodes."""
    choice = next((_attributes(node) for node in graph.node if node.op_type == "If"), None)
    return [choice["then_branch"], *branches_of(choice["else_branch"])] if choice else [graph]


def constants_of(graph: onnx.GraphProto) -> dict[str, Any]:
    return {t.name: numpy_helper.to_array(t) for own in _within(graph) for t in own.initializer}


class _Builder:
    """Rewrites nodes one by one. A value is a constant's array, or the name of a tensor."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def add(self, operation: str, *inputs: Any, **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        output = f"value{len(self.nodes)}"
        self.nodes.append(helper.make_node(operation, names, [output], **attributes))
        return output

    def _constant(self, values: Any) -> str:
        """Named after the graph, since a C tool makes a global symbol of it."""
        array = np.asarray(values)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        name = f"hifloc_{self.name}_{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(array, name))
        return name

    def product(self, row: str, matrix: Any, *bias: Any) -> str:
        """The matrix is stored turned over, so that plain C reads its flash in order."""
        return self.add("Gemm", row, np.transpose(matrix), *bias, transB=1)

    def rewrite(self, operation: str, inputs: Sequence[Any], attributes: dict[str, Any]) -> Any:
        if operation in ("Identity", "Cast"):  # from float to float
            return inputs[0]
        if operation in ("MatMul", "Gemm"):
            return self.product(*inputs)
        if operation == "Scaler":
            return self.add(
                "Mul", self.add("Sub", inputs[0], attributes["offset"]), attributes["scale"]
            )
        if operation == "SVMClassifier":
            return self._pairwise_margins(inputs[0], attributes)
        return self.add(operation, *inputs, **attributes)

    def _kernel(self, row: str, vectors: Any, svm: dict[str, Any]) -> str:
        gamma, offset, degree = svm["kernel_params"]
        if svm["kernel_type"] == b"RBF":
            gaps = self.add("Sub", row, vectors)
            ones = np.ones((1, vectors.shape[1]))
            exponents = self.add("Gemm", -gamma * ones, self.add("Mul", gaps, gaps), transB=1)
            return self.add("Exp", exponents)
        if svm["kernel_type"] == b"POLY":
            return self.add("Pow", self.product(row, gamma * vectors.T, [offset]), [degree])
        return self.product(row, vectors.T)

    def _pairwise_margins(self, row: str, svm: dict[str, Any]) -> str:
        """libsvm gives each support vector one weight against each other class."""
        counts = svm["vectors_per_class"]
        classes, total = len(counts), sum(counts)
        kernel = self._kernel(row, np.reshape(svm["support_vectors"], (total, -1)), svm)
        weighted = self.add("Mul", np.reshape(svm["coefficients"], (classes - 1, total)), kernel)
        by_class = self.product(weighted, np.eye(classes).repeat(counts, axis=0))
        sums = self.add("Reshape", by_class, [1, (classes - 1) * classes])
        first, second = np.array(list(combinations(range(classes), 2))).T
        sides = (
            self.add("Gather", sums, index, axis=1)
            for index in ((second - 1) * classes + first, first * classes + second)
        )
        margins = self.add("Add", self.add("Add", *sides), svm["rho"])
        return self.add("Neg", margins) if classes == 2 else margins  # as onnxruntime has it


def flatten(
    name: str,
    graph: onnx.GraphProto,
    constants: Mapping[str, Any],
    width: int,
    outputs: Sequence[str],
) -> onnx.ModelProto:
    """`outputs` are the new names of the graph's own."""
    builder, values = _Builder(name), {**constants, FEATURES: FEATURES}
    for node in graph.node:
        inputs = [values[each] for each in node.input]
        values[node.output[-1]] = builder.rewrite(node.op_type, inputs, _attributes(node))
    renamed = {values[old.name]: new for old, new in zip(graph.output, outputs, strict=True)}
    for node in builder.nodes:
        node.output[0] = renamed.get(node.output[0], node.output[0])
    flat = helper.make_graph(
        builder.nodes,
        name,
        [helper.make_tensor_value_info(FEATURES, TensorProto.FLOAT, [1, width])],
        [helper.make_tensor_value_info(each, TensorProto.FLOAT, None) for each in outputs],
        builder.constants,
    )
    opsets = [helper.make_opsetid("", _OPSET)]
    model = helper.make_model(flat, ir_version=_IR_VERSION, opset_imports=opsets)
    return onnx.shape_inference.infer_shapes(model, strict_mode=True)


def shapes_of(tensors: Sequence[onnx.ValueInfoProto]) -> dict[str, list[int]]:
    return {t.name: [each.dim_value for each in t.type.tensor_type.shape.dim] for t in tensors}
