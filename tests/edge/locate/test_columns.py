"""Stored models depend on their columns. These are of ten simulated faults. The kinds `change` and
`field` were computed in numpy, and `site` is as the kernel first gave it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hifloc import FitError
from hifloc.edge.locate.change_features import ChangeFeatures
from hifloc.edge.locate.field_features import FieldFeatures, SiteFeatures
from hifloc.edge.signal.observation import Observations

STORED = dict(np.load(Path(__file__).with_name("columns.npz")))
SITE = np.random.default_rng(0).uniform(0, 0.2, (2, 10, 16))  # the older kinds must not see it
GIVEN = STORED | {"wander_a": SITE[0], "flicker_a": SITE[1]}
SEEN = Observations(*(GIVEN[name] for name in Observations.__annotations__))


@pytest.fixture(params=[ChangeFeatures, FieldFeatures, SiteFeatures])
def features(request):
    return request.param.design(8, 1, float(STORED["noise_floor_a"]))


def test_the_columns_never_change(features):
    np.testing.assert_allclose(features(SEEN), STORED[features.kind], rtol=2e-3, atol=2e-4)


def test_on_a_still_site_the_newest_kind_has_the_columns_of_the_one_before():
    still = replace(SEEN, wander_a=0 * SITE[0], flicker_a=0 * SITE[1])
    found = SiteFeatures.design(8, 1, float(STORED["noise_floor_a"]))(still)
    own = slice(-31, -23)
    assert not found[:, own].any()
    rest = np.delete(found, own, axis=1)
    np.testing.assert_allclose(rest[:, :-1], STORED["field"][:, :-1], rtol=2e-3, atol=2e-4)


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1e30])
def test_an_absurd_fault_spoils_no_other(features, value):
    healthy, faulted = SEEN.healthy.copy(), SEEN.faulted.copy()
    healthy[::2] = faulted[::2] = value
    found = features(replace(SEEN, healthy=healthy, faulted=faulted))
    np.testing.assert_array_equal(found[1::2], features(SEEN)[1::2])


def test_arrays_that_the_kernel_would_overrun_are_refused(features):
    with pytest.raises(ValueError, match="differ in length"):
        features(replace(SEEN, faulted=SEEN.faulted[1:]))
    with pytest.raises(FitError):
        features(replace(SEEN, phase=SEEN.phase + 3))
