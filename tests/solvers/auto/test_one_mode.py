"""Gaussian priors under labels: EP, its estimated error, and the ladders."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from truth import assert_same_bits_alone_and_on_threads, quadrature

import proper_ep as pe
from proper_ep.solvers.auto.cumulants import Error
from proper_ep.solvers.auto.families import one_mode

WIDE = pe.Gaussian(0, 100)


def all_successes(rows, variance=100):
    """The log evidence, the mean and the variance of an intercept."""

    def density(t):
        prior = np.exp(-t * t / variance / 2) / np.sqrt(2 * np.pi * variance)
        return prior * special.ndtr(t) ** rows

    return quadrature(density, -10, 80, [2])


@pytest.mark.parametrize("zeros", [19, 60])
def test_columns_of_zeros_change_nothing(zeros):
    A = np.column_stack([np.ones(30), np.zeros((30, zeros))])
    post = pe.solve(A, np.ones(30), WIDE, pe.Probit())
    assert post.method == "tempering"
    assert_allclose([post.log_evidence, post.mean[0], post.variance[0]], all_successes(30), 0.08)
    assert_allclose(post.variance[1:], 100, 0.1)


def test_separable_labels_in_two_dimensions():
    A = np.random.default_rng(0).normal(size=(60, 2))
    signs = np.sign(A @ [1, 0.5])
    grid = np.linspace(-10, 50, 150)
    x = np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2)
    logs = special.log_ndtr(signs * (x @ A.T)).sum(axis=1) - (x**2).sum(axis=1) / 200
    weights = special.softmax(logs)
    gaps = x - weights @ x
    posts = [pe.solve(A, signs, WIDE, pe.Probit(), covariance=True, seed=i) for i in range(4)]
    assert {post.method for post in posts} == {"tempering"}
    assert_allclose(np.mean([post.mean for post in posts], axis=0), weights @ x, rtol=0.02)
    covariance = np.mean([post.covariance for post in posts], axis=0)
    assert_allclose(covariance, gaps.T * weights @ gaps, rtol=0.05)


def test_ep_stands_where_it_is_good_in_any_batch():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(5, 60, 3))
    labels = rng.random((5, 60)) < 0.5
    post = assert_same_bits_alone_and_on_threads(A, labels, pe.Gaussian(), pe.Probit())
    assert post.method == "branching_ep"
    assert post.converged.all()


@pytest.mark.parametrize("rows", [5, 2000], ids=["all pairs", "sampled pairs"])
def test_the_estimate_of_the_error_is_near_the_true_one(rows, monkeypatch):
    def keep(*given):
        estimates.append(estimated_error(*given).of_moments[0])
        return Error(np.zeros(1), np.zeros(1))

    estimates = []
    estimated_error = one_mode.estimated_error
    monkeypatch.setattr(one_mode, "estimated_error", keep)
    by_ep = pe.solve(np.ones((rows, 1)), np.ones(rows), pe.Gaussian(), pe.Probit())
    _, _, variance = all_successes(rows, 1)
    assert_allclose(estimates, np.sqrt(variance / by_ep.variance[0]) - 1, rtol=0.3)


def test_many_skewed_directions():
    post = pe.solve(np.eye(30).repeat(10, axis=0), np.ones(300), WIDE, pe.Probit())
    _, mean, variance = all_successes(10)
    assert_allclose([post.mean.mean(), post.variance.mean()], [mean, variance], 0.05)


@pytest.mark.usefixtures("no_time")
def test_what_sampling_cannot_correct_is_flagged():
    A = np.eye(30).repeat(10, axis=0)
    with pytest.warns(pe.ConvergenceWarning, match="too skewed"):
        post = pe.solve(A, np.ones(300), WIDE, pe.Probit())
    assert post.status == pe.Status.SKEWED
    assert (post.variance < 0.7 * all_successes(10)[2]).all()


@pytest.mark.parametrize("prior_variance", [1e4, 1e6])
def test_a_narrow_bin_under_a_vague_prior_is_uniform(prior_variance):
    """EP alone stops at its bound on the variance."""
    post = pe.solve([[1]], [1], pe.Gaussian(0, prior_variance), pe.Quantiser([0, 0.01], 0))
    assert post.method == "tempering"
    assert_allclose([post.mean[0], post.variance[0]], [0.005, 0.01**2 / 12], 0.02)
