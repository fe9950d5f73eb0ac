"""The detector's classifier as ONNX, checked against the network that it came from."""

from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import ModelError
from hifloc.edge.detect.classifier import Classifier
from hifloc.export.graph import convert_pipeline

_TOLERANCE = 0.01  # in log odds


def export_classifier(pipeline: Any, probes: Floats) -> Classifier:
    classifier = Classifier(convert_pipeline(pipeline, probes.shape[1]).SerializeToString())
    if (
        not np.abs(classifier.scores(probes) - pipeline.decision_function(probes)).max()
        < _TOLERANCE
    ):
        raise ModelError(
            "onnxruntime disagrees with the trained detector, so nothing was written; upgrade "
            "skl2onnx and onnxruntime"
        )
    return classifier
