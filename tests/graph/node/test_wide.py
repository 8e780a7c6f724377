"""Mixtures that are too many to sum, and likelihoods that mislead EP together."""

import warnings

import numpy as np
import pytest
from graph_counts import (
    ONE_SIDED,
    Flipped,
    effects_model,
    flipped_model,
    one_sided_model,
    selection_model,
)
from graph_modes import is_wrong, mixture_model
from graph_wide import copies_model, crossed_model
from numpy.testing import assert_allclose
from scipy import special, stats

import proper_ep as pe
from proper_ep import graph
from proper_ep.graph import MultivariateGaussian as Normal
from proper_ep.graph.node.modes import ladders
from proper_ep.solvers.ladder.verdict import Budget

pytestmark = pytest.mark.filterwarnings("error::proper_ep.ConvergenceWarning")


@pytest.mark.parametrize("seed", range(6))
def test_the_sampler_is_right_or_stands_aside(seed, monkeypatch):
    """Components with different means, among which chains get stuck, go to the smoother."""
    for name in ("labels.can_enumerate", "labels.can_sample", "linear.can_solve"):
        monkeypatch.setattr(f"proper_ep.graph.node.modes.{name}", lambda *_: False)
    monkeypatch.setattr("proper_ep.graph.node.modes.parts._NARROW", 0)
    model, truth, evidence = mixture_model(np.random.default_rng(seed), 8, 1)
    result = graph.run(model)
    assert not is_wrong(result, truth, evidence)
    assert result.log_evidence == pytest.approx(evidence, abs=0.2)


def test_crossed_effects_with_outliers():
    """EP alone has an sd off by a factor of 3.5."""
    rng = np.random.default_rng(2)
    model, truth, evidence = crossed_model(rng, rng.integers(55, 80), rng.integers(200, 400))
    assert not is_wrong(graph.run(model), truth, evidence)


def test_levels_with_outliers_under_weak_links():
    """`solve` alone has an sd off by a factor of 3.6."""
    rng = np.random.default_rng(0)
    model, truth, evidence = copies_model(rng, rng.integers(10, 60))
    assert not is_wrong(graph.run(model), truth, evidence)


@pytest.mark.parametrize("kind", ONE_SIDED)
def test_many_likelihoods_that_cut_off_one_side(kind):
    """EP alone has 0.6 to 0.7 of the true sd."""
    model, truth, evidence = one_sided_model(np.random.default_rng(0), kind, 100)
    result = graph.run(model)
    assert_allclose(result.variance["b"].diagonal(), truth["b"][1], rtol=0.25)
    assert not is_wrong(result, truth, evidence)


def test_one_sided_likelihoods_of_two_kinds():
    model, truth, evidence = one_sided_model(np.random.default_rng(0), "no events", 50)
    below = graph.Observed(pe.Quantiser([3], 0), 0)  # which holds already
    model.add("view", graph.LinearConstraint([[1, 0, 0]]), ["b", "level"])
    model.add("below", below, "level")
    result = graph.run(model)
    assert_allclose(result.variance["b"].diagonal(), truth["b"][1], rtol=0.25)
    assert not is_wrong(result, truth, evidence)


@pytest.mark.parametrize("noise", [0, 1])
def test_a_user_s_flipped_labels(noise):
    """With no noise, the factor is a step, and has no slope anywhere."""
    model, truth, evidence = flipped_model(np.random.default_rng(1), 30, noise)
    result = graph.run(model)
    assert_allclose(result.variance["b"], truth["b"][1], rtol=0.2)
    assert result.log_evidence == pytest.approx(evidence, abs=0.2)
    assert not is_wrong(result, truth, evidence)


def test_flipped_labels_of_one_scalar():
    """EP narrows down to the step. The truth is a half-normal, as 24 more say yes than no."""
    model = graph.Graph()
    z = model.variable("z", count=30)
    signs = np.where(np.arange(30) % 10, 1, -1)
    model.add("prior", Normal(covariance=4), "x")
    model.add("view", graph.LinearConstraint(signs[:, None, None]), ["x", z])
    model.add("seen", Flipped(0.05, 0), z)
    result = graph.run(model)
    assert_allclose([result.mean["x"], result.variance["x"]], stats.halfnorm(0, 2).stats(), 0.05)
    assert result.log_evidence == pytest.approx(np.log(0.95**27 * 0.05**3 / 2), abs=0.1)


class Laplace:
    """With a scale of 0.3, as two truncated Gaussians."""

    def __init__(self, y):
        self.y = y

    def is_integrable(self, xi):
        return xi[0] > 0

    def threshold(self, xi, index):
        return 0.0

    def moments(self, nu, xi):
        sd = xi[0] ** -0.5
        sides = np.array([1, -1])
        places = (sides * (nu[0] - xi[0] * self.y) - 1 / 0.3) * sd
        logs = special.log_ndtr(places) - stats.norm.logpdf(places)
        means = places + np.exp(-logs)
        shares = special.softmax(logs)
        mean = shares @ (sides * means)
        spread = shares @ (1 - np.exp(-logs) * means + (sides * means - mean) ** 2)
        return np.array([self.y + sd * mean]), np.array([sd**2 * spread])


@pytest.mark.parametrize("gap", [0.5, 3, 6])
def test_a_user_s_kinks_on_one_scalar_settle(gap):
    model = graph.Graph()
    model.add("prior", Normal(covariance=25), "x")
    model.add("first", Laplace(1), "x")
    model.add("second", Laplace(1 + gap), "x")
    x = np.linspace(-5, 12, 10_001)
    shares = special.softmax(-(x**2) / 50 - (abs(x - 1) + abs(x - 1 - gap)) / 0.3)
    variance = shares @ x**2 - (shares @ x) ** 2
    assert graph.run(model).variance["x"] == pytest.approx(variance, rel=0.08)


def test_no_events_under_a_spike_and_slab():
    model, truth, evidence = selection_model(np.random.default_rng(0), 200)
    result = graph.run(model)
    assert_allclose(result.variance["b"], truth["b"][1], rtol=0.2)
    assert result.log_evidence == pytest.approx(evidence, abs=0.2)


def test_a_user_s_bounds_on_a_slow_walk():
    """The walk hardly moves, so it is a half-normal. EP alone has 0.6 of its sd."""
    model = graph.Graph()
    x = model.variable("x", count=20)
    model.add("start", Normal(covariance=1), x[0])
    model.add("step", Normal(1e6 * np.array([[1, -1], [-1, 1]])), [x[:-1], x[1:]])
    model.add("positive", Flipped(1e-12, 0), x)
    assert_allclose(graph.run(model).variance["x"], 1 - 2 / np.pi, rtol=0.15)


def test_a_shared_level_with_two_modes_is_right_or_flagged():
    """Neighbouring steps of the smoother agree, although its two ends do not."""
    y = np.outer([1, -1], np.random.default_rng(0).normal(3, 2, 150)).ravel()
    model = graph.Graph()
    z = model.variable("z", count=len(y))
    model.add("prior", Normal(covariance=25), "level")
    model.add("near", Normal(10 * np.array([[1, -1], [-1, 1]])), ["level", z])
    model.add("seen", graph.Observed(pe.MixtureNoise([0.5, 0.5], [0, 0], [0.9, 24.9]), y), z)
    with warnings.catch_warnings(action="ignore"):
        result = graph.run(model)
    assert not result.converged or abs(result.mean["level"]) < 0.4  # 0 by symmetry, with an sd of 1


def test_one_sided_likelihoods_beyond_the_ladders_are_flagged(monkeypatch):
    monkeypatch.setattr(ladders, "_BUDGET", Budget(0, 0, 0))
    model, _, _ = one_sided_model(np.random.default_rng(0), "no events", 100)
    with pytest.warns(pe.ConvergenceWarning, match=r"'z\[\d+\]' is skewed"):
        graph.run(model)


@pytest.mark.parametrize(("groups", "are_counts"), [(6, True), (8, False), (100, True)])
def test_effects_from_a_mixture_under_repeated_readings(groups, are_counts):
    model, truth, evidence = effects_model(np.random.default_rng(0), groups, are_counts)
    result = graph.run(model)
    assert_allclose(result.variance["level"], truth["level"][1], rtol=0.1)
    assert result.log_evidence == pytest.approx(evidence, abs=0.2)
    assert not is_wrong(result, truth, evidence)


def test_groups_under_student_noise():
    """Around a shared mean, with some gross outliers. The truth is on a grid."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=(40, 1)) + 0.3 * rng.standard_t(4, (40, 4))
    y[::7, 0] += 10.0 ** np.arange(6) / 3
    model = graph.Graph()
    x = model.variable("x", count=40)
    model.add("prior", Normal(covariance=1), "mean")
    model.add("near", Normal([[1, -1], [-1, 1]]), ["mean", x])
    seen = graph.Observed(pe.StudentNoise(4, 0.3), y.ravel())
    model.add("seen", seen, x[np.arange(40).repeat(4)])

    grid = np.arange(-8, 8, 0.02)
    likelihoods = stats.t.pdf(y[..., None], 4, grid, 0.3).prod(axis=1)
    moves = 0.02 * np.exp(-(np.subtract.outer(grid, grid) ** 2) / 2)
    masses = likelihoods @ moves
    logs = np.log(masses).sum(axis=0) + np.log(0.02 * stats.norm.pdf(grid))
    shares = special.softmax(logs) / masses @ moves * likelihoods
    result = graph.run(model)
    variances = shares @ grid**2 - (shares @ grid) ** 2
    assert_allclose(result.variance["x"], variances, rtol=0.2)
    assert not is_wrong(result, {"x": (shares @ grid, variances)}, special.logsumexp(logs))


@pytest.mark.parametrize("size", [2, 3])
def test_the_sampler_on_vectors_against_enumeration(size, monkeypatch):
    rng = np.random.default_rng(size)
    roots = rng.normal(size=(8, 2, size, size)) * np.array([0.3, 4])[:, None, None]
    model = graph.Graph()
    x = model.variable("x", 6)
    z = model.variable("z", size, 8)
    model.add("prior", Normal(covariance=np.eye(6)), x)
    model.add("view", graph.LinearConstraint(rng.normal(size=(8, size, 6)) / 3), [x, z])
    covariances = roots @ roots.mT + 0.1 * np.eye(size)
    model.add("seen", graph.Mixture([0.8, 0.2], rng.normal(size=(8, 1, size)), covariances), z)
    exact = graph.run(model)
    for name in ("labels.can_enumerate", "labels.can_sample"):
        monkeypatch.setattr(f"proper_ep.graph.node.modes.{name}", lambda *_: False)
    monkeypatch.setattr("proper_ep.graph.node.modes.parts._NARROW", 0)
    result = graph.run(model)
    assert_allclose(result.mean["x"], exact.mean["x"], atol=0.05)
    assert_allclose(result.variance["x"], exact.variance["x"], atol=0.04)
    assert result.log_evidence == pytest.approx(exact.log_evidence, abs=0.2)


def test_effects_from_a_mixture_beside_a_covariate():
    model, truth, evidence = effects_model(np.random.default_rng(0), 30, True, slope=1e-3)
    assert not is_wrong(graph.run(model), truth, evidence)
