import numpy as np
import pytest
from sklearn.mixture import GaussianMixture

from hifloc.train.fit.mixture import fit_mixture


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_mixture_is_scikit_learns():
    rng = np.random.default_rng(0)
    samples = np.tanh(rng.standard_normal((3000, 5))) @ rng.standard_normal((5, 5))
    theirs = GaussianMixture(6, reg_covar=3e-4, tol=0, max_iter=8, random_state=1).fit(samples)
    ours = fit_mixture(samples, 6, 3e-4, 8, 1)
    expected = theirs.means_, theirs.precisions_cholesky_, theirs.weights_
    for found, right in zip(ours, expected, strict=True):
        np.testing.assert_allclose(found, right, atol=1e-4)
