"""Makes the model file, and refuses one on which onnxruntime and scikit-learn disagree."""

from collections.abc import Sequence

import numpy as np
import onnx

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import ModelError
from hifloc.edge.locate.envelope import UNSEALED, seal
from hifloc.edge.locate.model import METADATA_KEY, SIGNATURES_KEY, Card, Model
from hifloc.export.graph import Fitted, build_graph

# ONNX computes in float32. This is of the scores' range, and never more than a tenth of the
# temperature, which moves a probability by a tenth of itself.
_TOLERANCE = 2e-3


def _sealed(graph: onnx.ModelProto, card: Card) -> Model:
    signatures = {SIGNATURES_KEY: card.sensors.packed.decode()} if card.sensors else {}
    onnx.helper.set_model_props(
        graph, {METADATA_KEY: card.to_json(), **signatures, "checksum": UNSEALED.decode()}
    )
    onnx.checker.check_model(graph)
    return Model(seal(graph.SerializeToString()), "the exported model")


def with_card(model: Model, card: Card) -> Model:
    """The same graph under other metadata."""
    return _sealed(onnx.load_from_string(model.data), card)


def export_model(card: Card, experts: Sequence[Fitted], probes: Sequence[Floats]) -> Model:
    """`probes` are features on which to check each expert."""
    model = _sealed(build_graph(experts, card.features.width), card)
    for index, (fitted, features) in enumerate(zip(experts, probes, strict=True)):
        scores, novelty = model.run(index, features)
        expected = fitted.scores(features)
        allowed = min(_TOLERANCE * np.abs(expected).max(), 0.1 * card.experts[index].temperature)
        gap = np.abs(scores - expected).max()
        # Where no class beats all others, votes and margins may rightly differ.
        runner_up, best = np.sort(expected)[:, -2:].T
        clear = (best - runner_up > 2 * allowed) & ((best > allowed) | (not fitted.rivals))
        same_bus = fitted.pipeline.classes_[scores.argmax(axis=1)] == fitted.pipeline.predict(
            features
        )
        if not (
            gap <= allowed
            and same_bus[clear].all()
            and np.allclose(novelty, fitted.novelty(features), 1e-2, 1e-3)
        ):
            raise ModelError(
                f"onnxruntime disagrees with scikit-learn (scores differ by up to {gap:.3g}), so "
                "no model was written; try another kernel, or upgrade skl2onnx and onnxruntime"
            )
    return model
