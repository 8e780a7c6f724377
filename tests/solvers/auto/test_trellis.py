"""Symbols whose rows each see a few neighbours are summed exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import proper_ep as pe
from proper_ep.solvers.auto import costs, routes

LIKELIHOODS = {
    "Gaussian": pe.GaussianNoise(np.linspace(0.1, 0.5, 9)),
    "outliers": pe.MixtureNoise([0.8, 0.2], [0, 0.3], [0.05, 3]),
    "labels": pe.Probit(0.01),
    "sharp": pe.GaussianNoise(1e-20),
}


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(costs, "exact_work", lambda batch: np.inf)
    monkeypatch.setattr(routes, "in_lanes", lambda batch: False)
    monkeypatch.setattr(routes, "_solve_checked", lambda *_: pytest.fail("no band was found"))


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_a_shuffled_band_with_a_row_of_zeros_and_a_prior_for_each_symbol(name):
    rng = np.random.default_rng(0)
    A = sum(np.eye(9, 7, -lag) * rng.normal(size=7) for lag in range(3))[:, rng.permutation(7)]
    A[4] = 0
    weights = rng.dirichlet(np.ones(3), 7)
    weights[2] = 0, 0.5, 0.5
    prior = pe.GaussianMixture(weights, [-1, 0.5, 2], np.zeros(3))
    y = LIKELIHOODS[name]._sample(rng, prior._sample(rng, (2, 7)) @ A.T)
    problem = A, y, prior, LIKELIHOODS[name]
    post, exact = (
        pe.solve(*problem, method, probabilities=True, covariance=True)
        for method in ("auto", "exact")
    )
    for field in ("mean", "variance", "probabilities", "covariance", "log_evidence"):
        assert_allclose(getattr(post, field), getattr(exact, field), rtol=1e-6, atol=1e-9)


@pytest.mark.usefixtures("as_if_large")
def test_bins_that_no_symbols_can_reach_are_flagged():
    A = np.eye(4) + np.eye(4, k=1)
    with pytest.warns(pe.ConvergenceWarning, match="missed much"):
        post = pe.solve(A, [1, 1, 1, 1], pe.PAM(2), pe.Quantiser([10], 0))
    assert post.log_evidence == -np.inf


def test_a_long_complex_channel_is_found_to_be_a_band():
    """Its differences are known, so all symbols can only shift together."""
    A = 1j * (np.eye(99, 100) - np.eye(99, 100, k=1)) + 1e-9 * np.eye(99, 100)
    post = pe.solve(A, np.zeros(99), pe.QAM(4), pe.GaussianNoise(0.01), covariance=True)
    assert post.method == "exact"
    assert_allclose(post.covariance, 1, atol=1e-5)
