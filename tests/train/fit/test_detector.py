import numpy as np

from hifloc.edge.detect.classifier import ARCS, general_classifier
from hifloc.export.classifier_file import export_classifier
from hifloc.train.fit.detector.examples import simulate_examples
from hifloc.train.fit.detector.fitting import fit_network
from hifloc.train.fit.detector.networks import paths_on


def test_a_small_classifier_learns_and_the_bundled_one_fits_todays_features(feeder):
    paths = paths_on(feeder, 10, 10, np.random.default_rng(0))
    features, labels = simulate_examples(paths, 1, (77,))
    small = export_classifier(fit_network(*simulate_examples(paths, 4, (78,)), 0), features)
    for classifier, least in ((small, 0.8), (general_classifier(), 0.95)):
        found = classifier.scores(features).argmax(axis=1)
        assert np.mean((found < len(ARCS)) == (labels < len(ARCS))) > least
