import pytest

from blobs import fitted_on_blobs
from hifloc import ModelError
from hifloc.export.model_file import export_model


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
