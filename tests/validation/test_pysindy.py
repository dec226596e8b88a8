"""The sparse regression against pysindy's, which needs alpha = 0 to drop its ridge term."""

import numpy as np
import pytest
from pytest import approx

from locator.methods.regression import thresholded_least_squares
from locator.methods.sindy import library
from locator.methods.states import swing_states
from tests.locator.methods.swing import swing


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("threshold", [1e-6, 1e-3, 0.05, 1.0])
def test_thresholded_least_squares_agrees_with_pysindy(threshold):
    pysindy = pytest.importorskip("pysindy")
    states = swing_states(swing([("3", 0.5, 4.0)]))
    terms = library(np.hstack([states.angle, states.speed]), 30, np.array([0.35, 0.5]))[:-1]
    theirs = pysindy.STLSQ(threshold=threshold, alpha=0, max_iter=100).fit(terms, states.acceleration).coef_.T
    ours = thresholded_least_squares(terms, states.acceleration, threshold)
    assert np.array_equal(ours != 0, theirs != 0)
    assert ours == approx(theirs, rel=1e-6, abs=1e-9)
