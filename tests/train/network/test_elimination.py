import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hifloc.train.network.elimination import Elimination


@given(st.integers(0, 2**32 - 1), st.integers(1, 12), st.sampled_from([1, 5, 130]))
def test_sparse_solutions_and_inverses_are_numpys(seed, size, batch):
    rng = np.random.default_rng(seed)
    pairs = [(k, k) for k in range(size)] + rng.integers(size, size=(size + 3, 2)).tolist()
    solver, dense = Elimination(size, pairs), np.zeros((batch, size, size), complex)
    entries = np.zeros((solver.slots, batch), complex)
    for a, b in pairs:
        value = rng.standard_normal(2 * batch).view(complex) + 20 * (a == b)
        entries[solver.slot(a, b)] = dense[:, a, b] = dense[:, b, a] = value
    sides = rng.standard_normal((size, 3, 2 * batch)).view(complex)
    sides *= rng.random((size, 3, 1)) < 0.4
    expected = np.linalg.solve(dense, sides.transpose(2, 0, 1)).transpose(1, 2, 0)
    solver.factor(entries)
    solver.solve(entries, sides)
    np.testing.assert_allclose(sides, expected, atol=1e-12)
    inverse, whole = solver.selected_inverse(entries), np.linalg.inv(dense)
    for a, b in pairs:
        np.testing.assert_allclose(inverse[solver.slot(a, b)], whole[:, a, b], atol=1e-12)
