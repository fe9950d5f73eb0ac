"""The trained classifier that the detector asks about each change."""

from functools import cache
from pathlib import Path

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.onnx_session import open_session

BUNDLED_CLASSIFIER = Path(__file__).parents[1] / "detector.onnx"
FEATURES = "features"


class Classifier:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self._session = open_session(data)
        self._outputs = [self._session.get_outputs()[0].name]

    def scores(self, features: Floats) -> Floats:
        """[look, class of `hifloc_class`]: the log of each probability, less a constant."""
        scores: Floats = self._session.run(self._outputs, {FEATURES: features})[0]
        return scores


@cache
def general_classifier() -> Classifier:
    return Classifier(BUNDLED_CLASSIFIER.read_bytes())
