"""Spike and slab under Gaussian noise, where EP goes first and is checked."""

import numpy as np
import pytest
from families import log_joint_of_support, sparse
from numpy.testing import assert_allclose
from scipy import stats
from truth import quietly

import proper_ep as pe
from proper_ep.solvers.auto import examination, routes
from proper_ep.solvers.ladder.verdict import Budget

pytestmark = pytest.mark.usefixtures("no_enumeration", "one_leaf")


@pytest.fixture
def ep_first(monkeypatch):
    """As with many non-zeros."""
    monkeypatch.setattr(routes, "suits_sampling", lambda batch: False)


@pytest.mark.usefixtures("ep_first")
@pytest.mark.parametrize(("has_twin", "method"), [(False, "branching_ep"), (True, "tempering")])
def test_a_twin_of_a_column_in_use_calls_the_ladders(has_twin, method):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(60, 8))
    if has_twin:
        A[:, 1] = A[:, 0] + 0.01 * A[:, 1]
    problem = A, A[:, 0] + rng.normal(0, 0.3, 60), pe.SpikeAndSlab(0.1), pe.GaussianNoise(0.09)
    post = pe.solve(*problem, probabilities=True)
    exact = pe.solve(*problem, "exact", probabilities=True)
    assert post.method == method
    assert_allclose(post.inclusion, exact.inclusion, atol=0.03)


@pytest.mark.usefixtures("ep_first")
@pytest.mark.parametrize("method", ["tempering", "gibbs"])
def test_ep_that_has_locked_on_is_replaced(method, monkeypatch):
    """By the sampler, if the ladders only have the time to refute it."""
    if method == "gibbs":
        monkeypatch.setattr(examination, "budget_for", lambda *_: Budget(0, 0, 1e7))
    problem, x = sparse(0, 40, 80, 12, 1e-4)
    by_ep = pe.solve(*problem, "branching_ep", leaves=1)
    post = pe.solve(*problem)
    assert by_ep.converged and by_ep.log_evidence < log_joint_of_support(problem, x) - 2
    assert post.method == method
    assert_allclose(post.mean, x, atol=0.02)
    assert 0 < post.log_evidence - log_joint_of_support(problem, x) + 0.5 < 2


@pytest.mark.parametrize(("noise", "method"), [(1e-4, "gibbs"), (1e-20, "branching_ep")])
def test_ep_takes_over_where_the_noise_is_too_small_for_the_sampler(noise, method):
    problem, x = sparse(0, 20, 30, 3, noise)
    post = quietly(*problem)
    assert post.method == method
    assert_allclose(post.mean, x, atol=0.02)


def narrow_slab(seed, rows, unknowns):
    """So many sets fit y fairly well that all chains can end at the same poor one."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, unknowns)) / np.sqrt(unknowns)
    x = (rng.random(unknowns) < 0.2) * rng.normal(2, 0.1, unknowns)
    y = A @ x + 0.003 * rng.normal(size=rows)
    return A, y, pe.SpikeAndSlab(0.2, 2, 0.01), pe.GaussianNoise(0.003**2)


def test_chains_that_share_a_poor_set_are_flagged_and_ep_takes_over():
    problem = narrow_slab(5, 8, 20)
    exact = pe.solve(*problem, "exact")
    sampled = quietly(*problem, "gibbs")
    assert sampled.log_evidence < exact.log_evidence - 100
    assert sampled.status == pe.Status.MISSED_MASS
    post = pe.solve(*problem)
    assert post.method == "branching_ep"
    assert_allclose(post.mean, exact.mean, atol=1e-3)


def test_a_broad_posterior_is_not_taken_for_a_poor_set():
    problem, _ = sparse(0, 10, 500, 20, 0.1)
    assert pe.solve(*problem, "gibbs").converged


def test_a_slab_far_from_the_spike_is_not_left_to_the_sampler():
    rng = np.random.default_rng(7)
    model = pe.GaussianMixture([0.8, 0.2], [0, 2], [0, 0.01]), pe.GaussianNoise(0.05**2)
    A = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 14)) + 0.03 * rng.normal(size=(40, 14))
    y = A @ model[0]._sample(rng, (14,)) + 0.05 * rng.normal(size=40)
    exact = pe.solve(A, y, *model, "exact")
    assert abs(quietly(A, y, *model, "gibbs").mean - exact.mean).max() > 0.5
    post = pe.solve(A, y, *model)
    assert post.method == "branching_ep"
    assert_allclose(post.mean, exact.mean, atol=0.01)


def test_the_evidence_counts_every_twin():
    """Each of 5 non-zeros may lie in any of 4 equal columns."""
    (A, y, _, noise), _ = sparse(0, 30, 8, 5, 1e-3)
    merged = pe.GaussianMixture(stats.binom.pmf(range(5), 4, 0.05), np.zeros(5), np.arange(5))
    exact = pe.solve(A, y, merged, noise, "exact")
    post = pe.solve(A.repeat(4, axis=1), y, pe.SpikeAndSlab(0.05), noise)
    assert_allclose(post.log_evidence, exact.log_evidence, atol=0.6)
