"""The sampler against enumeration and closed forms."""

import numpy as np
import pytest
from enumerated import linked
from numpy.testing import assert_allclose
from scipy import special, stats
from truth import draw, quietly

import proper_ep as pe


@pytest.mark.parametrize("seed", range(8))
def test_correlated_columns_with_a_prior_for_each(seed):
    rng = np.random.default_rng(seed)
    density = np.append([0, 1], rng.uniform(0.05, 0.6, 10))
    prior = pe.SpikeAndSlab(density, rng.normal(size=12), rng.uniform(0.5, 3, 12))
    noise = pe.GaussianNoise(rng.uniform(0.1, 1, rows := 6 + 4 * seed))
    A, y = draw(seed, rows, 12, prior, noise)
    A[:, 3::2] = A[:, 2::2] + 0.2 * A[:, 3::2]
    post, exact = (
        pe.solve(A, y, prior, noise, m, probabilities=True, covariance=True)
        for m in ("gibbs", "exact")
    )
    assert ((post.mean - exact.mean) ** 2).sum() < 0.01 * exact.variance.sum()
    assert_allclose(post.variance.sum(), exact.variance.sum(), rtol=0.1)
    assert_allclose(post.inclusion, exact.inclusion, atol=0.05)
    assert_allclose(post.covariance, exact.covariance, atol=0.15 * exact.variance.max())
    assert_allclose(post.log_evidence, exact.log_evidence, atol=0.5)


def test_complex_data_and_the_seed():
    rng, model = np.random.default_rng(0), (pe.SpikeAndSlab(0.3), pe.GaussianNoise(0.2))
    problem = rng.normal(size=(5, 4, 2)) @ [1, 1j], rng.normal(size=(5, 2)) @ [1, 1j], *model
    first, again, other = (pe.solve(*problem, "gibbs", seed=seed).mean for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
    assert_allclose(first, pe.solve(*problem, "exact").mean, atol=0.03)


def test_300_copies_of_one_column():
    rng = np.random.default_rng(0)
    a, sizes = rng.normal(size=30), np.arange(40)
    y = 2 * a + rng.normal(size=30)
    spread = sizes / (1 + sizes * (a @ a))  # of the sum of the active coordinates
    logs = stats.binom.logpmf(sizes, 300, 0.01) + stats.norm.logpdf(y).sum()
    logs += (spread * (a @ y) ** 2 - np.log1p(sizes * (a @ a))) / 2
    weights, total = special.softmax(logs), spread * (a @ y)
    squares = (total**2 + spread) / np.maximum(sizes, 1) + np.maximum(sizes - 1, 0)
    post = pe.solve(np.tile(a[:, None], 300), y, pe.SpikeAndSlab(0.01), pe.GaussianNoise(1))
    mean = weights @ total / 300
    variance = weights @ squares / 300 - mean**2
    assert np.mean((post.mean - mean) ** 2) < 0.05**2 * variance
    assert_allclose(post.mean.sum(), 300 * mean, rtol=0.005)
    assert_allclose(post.variance.mean(), variance, rtol=0.1)
    assert_allclose(post.log_evidence, special.logsumexp(logs), atol=0.1)


def test_more_unknowns_than_ep_takes():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(60, 12_000))
    post = pe.solve(
        A, 3 * A[:, 7] + rng.normal(size=60), pe.SpikeAndSlab(1e-4), pe.GaussianNoise(1)
    )
    assert abs(post.mean[7] - 3) < 0.5 and np.isfinite(post.log_evidence)


def test_chains_that_run_out_of_budget_say_so():
    model = pe.SpikeAndSlab(0.3), pe.GaussianNoise(1e-6)
    problem = *draw(0, 25, 60, *model), *model
    with pytest.warns(pe.ConvergenceWarning, match="chains that disagree.*max_sweeps"):
        pe.solve(*problem, "gibbs", max_sweeps=1)
    assert quietly(*problem[:3], pe.GaussianNoise(1e-30), "gibbs").status == pe.Status.OVERFLOW


def blocks_of_twins(count, copies, active):
    """Side by side, and the exact answer of each block."""
    rng = np.random.default_rng(0)
    model = pe.SpikeAndSlab(0.05), pe.GaussianNoise(1e-3)
    blocks = rng.normal(size=(count, 3, 1)).repeat(copies, axis=2)
    y = blocks[..., 0] * (np.arange(count) < active)[:, None] + 0.03 * rng.normal(size=(count, 3))
    return (linked(blocks), y.ravel(), *model), pe.solve(blocks, y, *model, "exact")


def test_the_evidence_of_many_members_that_each_have_twins():
    problem, exact = blocks_of_twins(14, 8, active=14)
    post = pe.solve(*problem, "gibbs")
    assert_allclose(post.log_evidence, exact.log_evidence.sum(), atol=1)


def test_absent_twins_that_could_join_together_have_that_variance():
    problem, exact = blocks_of_twins(100, 2, active=3)
    post = pe.solve(*problem)
    assert post.method == "gibbs"
    assert (post.variance > exact.variance.ravel() / 2).all()
    assert_allclose(np.median(post.variance / exact.variance.ravel()), 1, atol=0.2)
