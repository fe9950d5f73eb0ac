import numpy as np

from hifloc.edge.detect.classifier import ARCS, CLASSES, Verdict, general_classifier
from hifloc.edge.detect.suspect import ALARM_LOG_ODDS
from hifloc.export.classifier_file import export_classifier
from hifloc.train.fit.detector import networks
from hifloc.train.fit.detector.disturbed import disturbed_examples
from hifloc.train.fit.detector.examples import _POINTS, _examples, simulate_examples
from hifloc.train.fit.detector.fitting import fit_network
from hifloc.train.fit.detector.sources import draw_lookalikes
from hifloc.train.network.feeder import Feeder
from hifloc.train.simulate.currents.half_cycles import Grid


def test_a_small_classifier_learns_and_the_bundled_one_fits_todays_features(feeder):
    paths = networks.paths_on(feeder, 10, 10, np.random.default_rng(0))
    features, labels = simulate_examples(paths, 1, (77,))
    small = export_classifier(fit_network(*simulate_examples(paths, 4, (78,)), 0), features)
    for classifier, least in ((small, 0.8), (general_classifier(), 0.95)):
        found = classifier.scores(features).argmax(axis=1)
        assert np.mean((found < len(ARCS)) == (labels < len(ARCS))) > least


def test_bright_dimmers_behind_a_resonance_seldom_look_like_arcs():
    rng, generic = np.random.default_rng(5), Feeder.load(networks.GENERIC_FEEDER)
    paths = networks.paths_on(generic, 100, 4, rng, networks.any_feeder, batch=256)
    loads = draw_lookalikes(Grid(rng, 2400, 17, _POINTS))
    parts = _examples(loads, networks.turning_the_third(paths), "whole", rng)
    features, labels = map(np.concatenate, zip(*parts, strict=True))
    scores = general_classifier().scores(features[labels == CLASSES.index("dimmer")])
    assert len(scores) > 3000
    assert np.mean([Verdict(each, 0).log_odds > ALARM_LOG_ODDS for each in scores]) < 0.006


def test_no_single_look_at_a_disturbed_feeder_is_taken_for_an_arc(feeder):
    features, labels = disturbed_examples(feeder, networks.as_it_varies, 40, (6,))
    assert set(labels) == set(range(len(ARCS), len(CLASSES)))
    assert 0.1 < features[:, -1].mean() < 0.9  # beneath a step, and not
    scores = general_classifier().scores(features)
    assert len(scores) > 300
    assert max(Verdict(each, 0).log_odds for each in scores) < ALARM_LOG_ODDS
