"""A small exact SVM, fitted on made-up samples."""

from dataclasses import replace

import numpy as np

from hifloc import Recipe
from hifloc.edge.locate.model import Expert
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
