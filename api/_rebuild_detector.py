"""Trains the bundled general detector: python -m hifloc._rebuild_detector edge/detector.onnx"""

import sys
from pathlib import Path

from hifloc.edge.base.files import atomic_write, check_writable
from hifloc.export.classifier_file import export_classifier
from hifloc.train.fit.detector.fitting import ROUNDS, fit_general_detector
from hifloc.train.parallel import Workers


def rebuild(path: Path, rounds: int = ROUNDS) -> None:
    check_writable(path)
    classifier = export_classifier(*fit_general_detector(rounds, 0, Workers(progress=True)))
    with atomic_write(path) as stream:
        stream.write(classifier.data)


if __name__ == "__main__":
    rebuild(Path(sys.argv[1]))
