from dataclasses import replace

import numpy as np
import pytest

from hifloc import ModelError, Recipe
from hifloc.edge.locate.model import Expert
from hifloc.export.model_file import export_model
from hifloc.train.fit.fitted import Fitted
from hifloc.train.fit.novelty import Novelty
from hifloc.train.fit.recipe import exact_svm


def fitted_on_blobs(card, classes, kernel):
    rng = np.random.default_rng(0)
    labels = np.arange(400) % classes
    samples = (
        rng.normal(0, 0.3, (classes, card.features.width))[labels]
        + rng.standard_normal((400, card.features.width))
    ).astype(np.float32)
    pipeline = exact_svm(Recipe(kernel=kernel)).fit(samples, labels)
    expert = Expert(
        (0,), tuple((f"bus {k}",) for k in range(classes)), 1.0, 0.0, 9.0, np.zeros(1), np.zeros(1)
    )
    return (
        replace(card, experts=(expert,)),
        Fitted(pipeline, Novelty.of_groups(samples[:, :5], labels)),
        samples,
    )


@pytest.mark.parametrize("kernel", ["linear", "polynomial", "gaussian"])
@pytest.mark.parametrize("classes", [2, 3, 7])
def test_onnxruntime_predicts_as_scikit_learn_does(bundled, capfd, classes, kernel):
    card, fitted, samples = fitted_on_blobs(bundled.card, classes, kernel)
    scores, _ = export_model(card, [fitted], [samples]).run(0, samples)
    assert (scores.argmax(axis=1) == fitted.pipeline.predict(samples)).mean() > 0.99
    assert capfd.readouterr().err == ""


def test_export_refuses_a_graph_that_disagrees(bundled, monkeypatch):
    card, fitted, samples = fitted_on_blobs(bundled.card, 3, "gaussian")
    honest = fitted.pipeline[-1].decision_function
    monkeypatch.setattr(fitted.pipeline[-1], "decision_function", lambda x: honest(x) + 0.05)
    with pytest.raises(ModelError, match="disagrees"):
        export_model(card, [fitted], [samples])
