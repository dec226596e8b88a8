from math import comb

import numpy as np
import pytest
from pytest import approx

from testbed.study.statistics import holm, paired_p_value, wilson_interval


@pytest.mark.parametrize(("successes", "trials"), [(81, 263), (15, 148), (0, 20), (1, 29), (29, 29)])
def test_wilson_interval_matches_scipy(successes, trials):
    from scipy.stats import binomtest

    expected = binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson_interval(successes, trials) == approx((expected.low, expected.high), abs=1e-12)


def test_no_trials_have_no_interval():
    low, high = wilson_interval([0, 5], [0, 10])
    assert np.isnan([low[0], high[0]]).all()
    assert low[1] + high[1] == approx(1)


@pytest.mark.parametrize(("worse", "better"), [(0, 0), (6, 0), (0, 6), (12, 5), (260, 200)])
def test_paired_test_is_the_binomial_tail(worse, better):
    flips = worse + better
    assert paired_p_value(worse, better) == approx(sum(comb(flips, k) for k in range(worse, flips + 1)) / 2**flips)


def test_holm_steps_down_and_never_reverses_the_order():
    # Sorted, these are multiplied by 4, 3, 2 and 1, and the last is raised to the one before it.
    assert holm([0.01, 0.04, 0.03, 0.005]) == approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.9, 0.8]) == approx([1, 1])
