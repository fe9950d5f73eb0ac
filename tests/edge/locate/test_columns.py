"""Stored models depend on their columns. These were computed in numpy, for ten simulated faults."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hifloc import FitError
from hifloc.edge.locate.change_features import ChangeFeatures
from hifloc.edge.locate.field_features import FieldFeatures
from hifloc.edge.signal.observation import Observations

STORED = dict(np.load(Path(__file__).with_name("columns.npz")))
SEEN = Observations(*(STORED[name] for name in Observations.__annotations__))


@pytest.fixture(params=[ChangeFeatures, FieldFeatures])
def features(request):
    return request.param.design(8, 1, float(STORED["noise_floor_a"]))


def test_the_columns_never_change(features):
    np.testing.assert_allclose(features(SEEN), STORED[features.kind], rtol=2e-3, atol=2e-4)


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
