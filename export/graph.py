"""Fitted pipelines to one ONNX graph, with outputs scores_<k> and novelty_<k> for each."""

import warnings
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from skl2onnx import convert_sklearn, update_registered_converter
from skl2onnx.algebra import onnx_ops
from skl2onnx.common.data_types import FloatTensorType

from hifloc.edge.arrays import Floats, Integers
from hifloc.edge.model import INPUT

_OPSET, _ML_OPSET, _IR_VERSION = 17, 1, 8


class Novelty(Protocol):
    @property
    def centre(self) -> Floats: ...
    @property
    def matrix(self) -> Floats: ...
    @property
    def offsets(self) -> Floats: ...
    def __call__(self, features: Floats) -> Floats: ...


class Fitted(Protocol):
    """A scikit-learn pipeline that ends in an SVM. See `hifloc.train.fitted`."""

    @property
    def pipeline(self) -> Any: ...
    @property
    def novelty(self) -> Novelty: ...
    @property
    def rivals(self) -> tuple[Integers, Floats] | None: ...
    def scores(self, features: Floats) -> Floats: ...


def _op(name: str, *inputs: Any, **attributes: Any) -> Any:
    return getattr(onnx_ops, f"Onnx{name}")(*inputs, op_version=_OPSET, **attributes)


def _convert_own(scope: Any, operator: Any, container: Any) -> None:
    """The project's estimators: a projection, or a mapped SVM."""
    step, flow = operator.raw_operator, operator.inputs[0]
    if hasattr(step, "matrix_"):
        flow = _op("MatMul", _op("Sub", flow, step.centre_), step.matrix_)
        flow = _op("Asinh", flow) if step.squashes else flow
    else:
        one, half = np.ones(1, np.float32), np.full(1, 0.5, np.float32)
        for layer, (weights, bias) in enumerate(zip(step.weights_, step.biases_, strict=True)):
            if layer:
                root = _op("Sqrt", _op("Add", _op("Mul", flow, flow), one))
                flow = _op("Sub", _op("Mul", _op("Add", flow, root), half), half)
            flow = _op("Add", _op("MatMul", flow, weights), bias)
    _op("Identity", flow, output_names=operator.outputs[:1]).add_to(scope, container)


def _shape_own(operator: Any) -> None:
    step = operator.raw_operator
    last = step.matrix_ if hasattr(step, "matrix_") else step.weights_[-1]
    operator.outputs[0].type = FloatTensorType([None, last.shape[1]])


def _parse_own(scope: Any, step: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    operator = scope.declare_local_operator(type(step).__name__, step)
    operator.inputs = inputs
    operator.outputs.append(scope.declare_local_variable("mapped", FloatTensorType()))
    return operator.outputs


def _convert(fitted: Fitted, width: int, prefix: str) -> onnx.GraphProto:
    for _, step in fitted.pipeline.steps:
        if type(step).__module__.startswith("hifloc."):
            update_registered_converter(
                type(step), type(step).__name__, _shape_own, _convert_own, parser=_parse_own
            )
    with warnings.catch_warnings():
        # skl2onnx looks at the deprecated probabilities of an SVC, which are not used here.
        warnings.filterwarnings("ignore", "Attribute `prob[AB]_`", FutureWarning)
        converted = convert_sklearn(
            fitted.pipeline,
            name="svm",
            initial_types=[(INPUT, FloatTensorType([None, width]))],
            target_opset={"": _OPSET, "ai.onnx.ml": _ML_OPSET},
            options={id(fitted.pipeline[-1]): {"zipmap": False}} if fitted.rivals else None,
        )
    return onnx.compose.add_prefix_graph(converted.graph, prefix, rename_inputs=False)


class _Builder:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def add(
        self, operation: str, *inputs: Any, output: str | None = None, **attributes: Any
    ) -> str:
        names = []
        for each in inputs:
            if not isinstance(each, str):
                self.constants.append(
                    numpy_helper.from_array(each, f"constant_{len(self.constants)}")
                )
            names.append(each if isinstance(each, str) else self.constants[-1].name)
        output = output or f"value_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operation, names, [output], **attributes))
        return output


def build_graph(experts: Sequence[Fitted], width: int) -> onnx.ModelProto:
    graph, outputs = _Builder(), []
    for index, fitted in enumerate(experts):
        converted = _convert(fitted, width, f"expert{index}_")
        graph.nodes += converted.node
        graph.constants += converted.initializer
        classes, scores = len(fitted.pipeline.classes_), converted.output[-1].name
        if fitted.rivals:
            pairs, signs = fitted.rivals
            margins = graph.add("Mul", graph.add("Gather", scores, pairs, axis=1), signs)
            scores = graph.add("ReduceMin", margins, axes=[2], keepdims=0)
        graph.add("Identity", scores, output=f"scores_{index}")

        novelty = fitted.novelty
        leading = graph.add("Gather", INPUT, np.arange(len(novelty.centre), dtype=np.int64), axis=1)
        whitened = graph.add("MatMul", graph.add("Sub", leading, novelty.centre), novelty.matrix)
        clusters = graph.add("Reshape", whitened, np.array([-1, *novelty.offsets.shape], np.int64))
        gaps = graph.add("Sub", clusters, novelty.offsets)
        squares = graph.add("ReduceMean", graph.add("Mul", gaps, gaps), axes=[2], keepdims=0)
        graph.add("ReduceMin", squares, output=f"novelty_{index}", axes=[1], keepdims=0)
        outputs += [
            helper.make_tensor_value_info(f"scores_{index}", TensorProto.FLOAT, [None, classes]),
            helper.make_tensor_value_info(f"novelty_{index}", TensorProto.FLOAT, [None]),
        ]
    inputs = [helper.make_tensor_value_info(INPUT, TensorProto.FLOAT, [None, width])]
    return helper.make_model(
        helper.make_graph(graph.nodes, "hifloc", inputs, outputs, graph.constants),
        producer_name="hifloc",
        ir_version=_IR_VERSION,
        opset_imports=[
            helper.make_opsetid("", _OPSET),
            helper.make_opsetid("ai.onnx.ml", _ML_OPSET),
        ],
    )
