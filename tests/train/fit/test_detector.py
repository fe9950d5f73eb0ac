import numpy as np
from scipy.special import logsumexp

from hifloc._native import lib
from hifloc.edge.detect.classifier import general_classifier
from hifloc.export.classifier_file import export_classifier
from hifloc.train.fit.detector import networks
from hifloc.train.fit.detector.disturbed import disturbed_examples
from hifloc.train.fit.detector.examples import simulate_examples
from hifloc.train.fit.detector.fitting import fit_network

ARCS = lib.HIFLOC_LOAD


def log_odds(classifier, features):
    scores = classifier.scores(features)
    return logsumexp(scores[:, :ARCS], axis=1) - logsumexp(scores[:, ARCS:], axis=1)


def test_a_small_classifier_learns_and_the_bundled_one_fits_todays_features(feeder):
    network = networks.Network(feeder, networks.as_it_varies)
    paths = networks.paths_on(network, 10, 10, np.random.default_rng(0))
    features, labels = simulate_examples([network], paths, 1, (77,))
    assert set(labels) == set(range(lib.HIFLOC_CLASSES))
    fitted = fit_network(*simulate_examples([network], paths, 3, (78,)), 0)
    small = export_classifier(fitted, features)
    for classifier, least in ((small, 0.82), (general_classifier(), 0.93)):
        assert np.mean((log_odds(classifier, features) > 0) == (labels < ARCS)) > least


def test_a_look_at_a_disturbed_feeder_is_seldom_taken_for_an_arc(feeder):
    features, labels = disturbed_examples(networks.Network(feeder, networks.as_it_varies), 40, (6,))
    assert set(labels) == {lib.HIFLOC_LOAD, lib.HIFLOC_RECTIFIER, lib.HIFLOC_DIMMER}
    assert len(features) > 1000
    assert np.mean(log_odds(general_classifier(), features) > 3) < 0.003
