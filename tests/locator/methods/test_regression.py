import numpy as np
import pytest
from pytest import approx

from locator.methods.regression import SingularLibrary, factor, lasso, thresholded_lasso, thresholded_least_squares


def sparse_problem(noise=0.01, density=0.3, seed=0):
    rng = np.random.default_rng(seed)
    library = rng.standard_normal((400, 20)) * rng.uniform(0.5, 2, 20)
    truth = rng.uniform(1, 2, (20, 6)) * rng.choice([-1, 1], (20, 6)) * (rng.random((20, 6)) < density)
    return library, library @ truth + noise * rng.standard_normal((400, 6)), truth


@pytest.mark.parametrize("density", [0.2, 0.8])
def test_thresholding_recovers_a_sparse_model_with_its_negative_terms(density):
    library, targets, truth = sparse_problem(density=density)
    fitted = thresholded_least_squares(library, targets, 0.1)
    assert np.array_equal(fitted != 0, truth != 0)
    for kept, target, coefficients in zip(truth.T != 0, targets.T, fitted.T, strict=True):
        assert coefficients[kept] == approx(np.linalg.lstsq(library[:, kept], target)[0], abs=1e-10)


def test_known_zeros_stay_zero_and_the_rest_are_refitted():
    library, targets, truth = sparse_problem(density=1)
    allowed = np.ones(truth.shape, dtype=bool)
    allowed[:3, 0] = False
    fitted = thresholded_least_squares(library, targets, 0, allowed)
    assert fitted[:, 0] == approx([0, 0, 0, *np.linalg.lstsq(library[:, 3:], targets[:, 0])[0]], abs=1e-10)


@pytest.mark.parametrize("condition", [1e2, 1e4, 1e6, 1e9])
def test_near_parallel_columns_cost_little_accuracy(condition):
    rng = np.random.default_rng(1)
    left, _, right = np.linalg.svd(rng.standard_normal((300, 12)), full_matrices=False)
    library, truth = left * np.geomspace(1, 1 / condition, 12) @ right, rng.standard_normal((12, 2))
    assert factor(library, library @ truth).solve() == approx(truth, abs=1e-5)


@pytest.mark.parametrize("mix", [(0, 0), (1, 0), (0.3, -2)])
def test_a_dependent_column_is_singular(mix):
    library, targets, _ = sparse_problem()
    library[:, 5] = library[:, :2] @ mix
    with pytest.raises(SingularLibrary):
        factor(library, targets)


def test_lasso_meets_its_optimality_conditions():
    library, targets, _ = sparse_problem(noise=1)
    library[:, 1] = library[:, 0] + 1e-3 * library[:, 1]
    penalty = 50
    solution = lasso(library, targets[:, 0], penalty)
    pull, active = library.T @ (targets[:, 0] - library @ solution), solution != 0
    assert 0 < active.sum() < 20
    assert pull[active] == approx(penalty * np.sign(solution[active]))
    assert np.abs(pull[~active]).max() <= penalty


def test_thresholded_lasso_finds_the_support_with_no_threshold_given():
    library, targets, truth = sparse_problem(noise=0.3)
    fitted = thresholded_lasso(library, targets)
    assert np.array_equal(fitted != 0, truth != 0)
    assert fitted == approx(truth, abs=0.1)
