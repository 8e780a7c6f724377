"""One ladder samples the posterior and finds its evidence, whatever the model."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from truth import enumerate_details, enumerate_posterior, quadrature

import proper_ep as pe
from proper_ep.problem import prepare
from proper_ep.solvers.auto.examination import target_of
from proper_ep.solvers.ladder.ladder import MOST_RUNGS, Ladder
from proper_ep.solvers.ladder.target import model_of

SLABS = pe.GaussianMixture([0.6, 0.2, 0.2], [0, 1, -2], [0, 0.3, 0.01])
NOISES = {
    "Gaussian": pe.GaussianNoise(0.05),
    "outliers": pe.MixtureNoise([0.8, 0.2], [0, 0.3], [0.05, 3]),
}


def sample(A, y, prior, likelihood, sweeps=20_000):
    """In the user's units."""
    batch = prepare(A, y, prior, likelihood).batch
    ladder = Ladder(model_of(target_of(batch)), None, np.random.default_rng(0))
    for length in (16, 64, 256, sweeps):
        ladder.respace(MOST_RUNGS)
        found = ladder.run(length, covariance=True)
    return found._replace(
        mean=batch.prior_mean + batch.prior_sd * found.mean,
        variance=batch.prior_sd**2 * found.variance,
        covariance=batch.prior_sd**2 * found.covariance,
    )


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("prior", [SLABS, pe.PAM(4)], ids=["slabs", "symbols"])
def test_with_a_scaled_twin_a_near_twin_and_a_column_of_zeros(prior, noise):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(3, 5))
    A[:, 1] = -2 * A[:, 0]
    A[:, 3] = A[:, 2] + 0.1 * A[:, 3]
    A[:, 4] = 0
    problem = A, A @ [1, 0, 1, 0, 0] + 0.2 * rng.normal(size=3), prior, NOISES[noise]
    mean, variance, log_evidence = enumerate_posterior(*problem)
    probabilities, covariance = enumerate_details(*problem)
    found = sample(*problem)
    assert_allclose(found.mean, mean, atol=0.03)
    assert_allclose(found.variance, variance, rtol=0.06)
    assert_allclose(found.probabilities, probabilities, atol=0.015)
    assert_allclose(found.covariance, np.tril(covariance), atol=0.04)
    assert_allclose(found.log_evidence, log_evidence, atol=0.06)


@pytest.mark.parametrize("noise", NOISES)
def test_more_rows_than_unknowns_along_a_narrow_direction(noise):
    rng = np.random.default_rng(1)
    A = 30 * rng.normal(size=(6, 3))
    A[:, 2] = A[:, 0] + A[:, 1]
    problem = A, A @ [1, 2, 3], pe.Gaussian(2, 1), NOISES[noise]
    mean, variance, log_evidence = enumerate_posterior(*problem)
    found = sample(*problem)
    assert_allclose([*found.mean, *found.variance], [*mean, *variance], atol=0.03)
    assert_allclose(found.log_evidence, log_evidence, atol=0.15)


@pytest.mark.parametrize("variance", [1, 0])
def test_one_unknown_under_labels(variance):
    prior = pe.GaussianMixture([0.7, 0.3], [0, 1], [0.25, 4])
    a = np.array([1, 2, 0.5])

    def density(t):
        by_prior = 0.7 * stats.norm.pdf(t, 0, 0.5) + 0.3 * stats.norm.pdf(t, 1, 2)
        return by_prior * (stats.norm.cdf(a * t).prod() if variance else t > 0)

    log_evidence, *moments = quadrature(density, -10, 14, points=[0])
    found = sample(a[:, None], [1, 1, 1], prior, pe.Probit(variance))
    assert_allclose([*found.mean, *found.variance], moments, rtol=0.03)
    assert_allclose(found.log_evidence, log_evidence, atol=0.05)


@pytest.mark.parametrize("noise", NOISES)
def test_a_chain_whose_columns_touch_two_rows_each(noise):
    A = np.eye(5) + 0.7 * np.eye(5, k=1)
    problem = A, [1.2, -1.3, -2, 0.4, 0.9], SLABS, NOISES[noise]
    mean, variance, log_evidence = enumerate_posterior(*problem)
    found = sample(*problem)
    assert_allclose(found.mean, mean, atol=0.03)
    assert_allclose(found.variance, variance, rtol=0.1)
    assert_allclose(found.log_evidence, log_evidence, atol=0.06)


def test_a_value_that_is_rarer_than_one_in_all_cold_draws_counts():
    found = sample([[1]], [0], pe.Discrete([0, 1]), pe.GaussianNoise(1 / 24), sweeps=4000)
    assert_allclose(found.probabilities[0, 1], math.exp(-12), rtol=0.2)


def test_twins_trade_places_under_sharp_noise():
    found = sample(np.ones((3, 2)), np.ones(3), pe.Discrete([0, 1]), pe.GaussianNoise(1e-12), 2000)
    assert_allclose(found.mean, 0.5, atol=0.03)
    assert_allclose(found.covariance[1, 0], -0.25, atol=0.01)
