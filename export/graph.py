"""Fitted pipelines to one ONNX graph."""

import warnings
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from skl2onnx import convert_sklearn, update_registered_converter
from skl2onnx.algebra import onnx_ops
from skl2onnx.common.data_types import FloatTensorType

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.locate.model import EXPERT, FEATURES, OUTPUTS

_OPSET, _ML_OPSET, _IR_VERSION = 17, 1, 8


class Novelty(Protocol):
    @property
    def centre(self) -> Floats: ...
    @property
    def matrix(self) -> Floats: ...
    @property
    def offsets(self) -> Floats: ...
    @property
    def handicaps(self) -> Floats: ...
    def __call__(self, features: Floats) -> Floats: ...


class Fitted(Protocol):
    """A scikit-learn pipeline that ends in an SVM. See `hifloc.train.fit.fitted`."""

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
    """The project's estimators: a projection, or layers."""
    step, flow = operator.raw_operator, operator.inputs[0]
    if hasattr(step, "matrix_"):
        product = "MatMul" if step.matrix_.ndim > 1 else "Mul"
        flow = _op(product, _op("Sub", flow, step.centre_), step.matrix_)
        flow = _op("Asinh", flow) if step.squashes else flow
    else:
        for layer, both in enumerate(step.layers_):
            weights, bias = both[:-1], both[-1]
            if layer:
                # The ramp's scale and shift are folded into the next layer: each node costs time.
                root = _op("Sqrt", _op("Add", _op("Mul", flow, flow), np.ones(1, np.float32)))
                flow, weights = _op("Add", flow, root), weights / 2
                bias = bias - weights.sum(axis=0)
            flow = _op("Gemm", flow, weights, bias)
    _op("Identity", flow, output_names=operator.outputs[:1]).add_to(scope, container)


def _shape_own(operator: Any) -> None:
    step = operator.raw_operator
    last = step.matrix_ if hasattr(step, "matrix_") else step.layers_[-1]
    operator.outputs[0].type = FloatTensorType([None, last.shape[-1]])


def _parse_own(scope: Any, step: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    operator = scope.declare_local_operator(type(step).__name__, step)
    operator.inputs = inputs
    operator.outputs.append(scope.declare_local_variable("mapped", FloatTensorType()))
    return operator.outputs


def convert_pipeline(pipeline: Any, width: int, is_pairwise: bool = False) -> onnx.ModelProto:
    for _, step in pipeline.steps:
        if type(step).__module__.startswith("hifloc."):
            update_registered_converter(
                type(step), type(step).__name__, _shape_own, _convert_own, parser=_parse_own
            )
    with warnings.catch_warnings():
        # skl2onnx looks at the deprecated probabilities of an SVC, which are not used here.
        warnings.filterwarnings("ignore", "Attribute `prob[AB]_`", FutureWarning)
        converted: onnx.ModelProto = convert_sklearn(
            pipeline,
            name="svm",
            initial_types=[(FEATURES, FloatTensorType([None, width]))],
            target_opset={"": _OPSET, "ai.onnx.ml": _ML_OPSET},
            options={id(pipeline[-1]): {"zipmap": False}} if is_pairwise else None,
        )
    return converted


def _outputs(prefix: str) -> list[onnx.ValueInfoProto]:
    return [
        helper.make_tensor_value_info(prefix + name, TensorProto.FLOAT, shape)
        for name, shape in zip(OUTPUTS, ([None, None], [None]), strict=True)
    ]


def _expert_graph(fitted: Fitted, width: int, prefix: str) -> onnx.GraphProto:
    graph = convert_pipeline(fitted.pipeline, width, bool(fitted.rivals)).graph
    converted = onnx.compose.add_prefix_graph(graph, prefix, rename_inputs=False)
    nodes, constants = list(converted.node), list(converted.initializer)

    def add(operation: str, *inputs: Any, output: str = "", **attributes: Any) -> str:
        names = []
        for each in inputs:
            if not isinstance(each, str):
                constants.append(numpy_helper.from_array(each, f"{prefix}constant{len(constants)}"))
            names.append(each if isinstance(each, str) else constants[-1].name)
        output = prefix + (output or f"value{len(nodes)}")
        nodes.append(helper.make_node(operation, names, [output], **attributes))
        return output

    scores = converted.output[-1].name
    if fitted.rivals:
        pairs, signs = fitted.rivals
        scores = add(
            "ReduceMin",
            add("Mul", add("Gather", scores, pairs, axis=1), signs),
            axes=[2],
            keepdims=0,
        )
    add("Identity", scores, output=OUTPUTS[0])

    novelty = fitted.novelty
    leading = add("Gather", FEATURES, np.arange(len(novelty.centre), dtype=np.int64), axis=1)
    gaps = add(
        "Gemm", add("Sub", leading, novelty.centre), novelty.matrix, -novelty.offsets.ravel()
    )
    clusters = add(
        "Reshape", add("Mul", gaps, gaps), np.array([-1, *novelty.offsets.shape], np.int64)
    )
    add(
        "ReduceMin",
        add("Add", add("ReduceMean", clusters, axes=[2], keepdims=0), novelty.handicaps),
        output=OUTPUTS[1],
        axes=[1],
        keepdims=0,
    )
    return helper.make_graph(nodes, prefix, [], _outputs(prefix), constants)


def _take_constants(graph: onnx.GraphProto) -> list[TensorProto]:
    """Out of it and its branches. onnxruntime copies a branch once for each If around it."""
    constants = list(graph.initializer)
    del graph.initializer[:]
    branches = (each.g for node in graph.node for each in node.attribute if each.HasField("g"))
    return constants + [each for branch in branches for each in _take_constants(branch)]


def build_graph(experts: Sequence[Fitted], width: int) -> onnx.ModelProto:
    """A chain of If nodes, so that only the expert asked for is run."""
    graph = _expert_graph(experts[-1], width, f"expert{len(experts) - 1}_")
    for index in reversed(range(len(experts) - 1)):
        prefix = f"choice{index}_"
        own = _expert_graph(experts[index], width, f"expert{index}_")
        number = numpy_helper.from_array(np.array(index, np.int64), prefix + "number")
        nodes = [
            helper.make_node("Equal", [EXPERT, number.name], [prefix + "is_it"]),
            helper.make_node(
                "If",
                [prefix + "is_it"],
                [prefix + name for name in OUTPUTS],
                then_branch=own,
                else_branch=graph,
            ),
        ]
        graph = helper.make_graph(nodes, prefix, [], _outputs(prefix), [number])
    renamed = [
        helper.make_node("Identity", [each.name], [name])
        for each, name in zip(graph.output, OUTPUTS, strict=True)
    ]
    inputs = [
        helper.make_tensor_value_info(FEATURES, TensorProto.FLOAT, [None, width]),
        helper.make_tensor_value_info(EXPERT, TensorProto.INT64, []),
    ]
    constants = _take_constants(graph)
    return helper.make_model(
        helper.make_graph([*graph.node, *renamed], "hifloc", inputs, _outputs(""), constants),
        producer_name="hifloc",
        ir_version=_IR_VERSION,
        opset_imports=[
            helper.make_opsetid("", _OPSET),
            helper.make_opsetid("ai.onnx.ml", _ML_OPSET),
        ],
    )
