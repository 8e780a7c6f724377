"""Long chains under mixtures, against a grid and against enumeration."""

import numpy as np
import pytest
from graph_models import field, robust_track, simulated_track, state_space
from graph_modes import change_point_model, discrete_model, is_wrong
from numpy.testing import assert_allclose
from scipy import special, stats

import proper_ep as pe
from proper_ep import graph
from proper_ep.graph import MultivariateGaussian as Normal

pytestmark = pytest.mark.filterwarnings("error::proper_ep.ConvergenceWarning")
JUMPS = graph.Mixture([0.97, 0.03], [0, 0], [0, 4])


def levels(shape, seen, has_drift=False):
    model = graph.Graph()
    x = model.variable("x", count=shape)
    w = model.variable("w", count=(*shape[:-1], shape[-1] - 1))
    model.add("start", Normal(covariance=4), x[..., 0])
    model.add("kick", JUMPS, w)
    drift = ["drift"] * has_drift
    if has_drift:
        model.add("prior", Normal(covariance=1), drift)
    step = graph.LinearConstraint(np.ones((1, 2 + has_drift)))
    model.add("step", step, [x[..., :-1], w, *drift, x[..., 1:]])
    model.add("seen", seen, x)
    return model


@pytest.mark.parametrize("seed", range(5))
def test_change_points(seed):
    model, truth, evidence = change_point_model(np.random.default_rng(seed), 150)
    assert not is_wrong(graph.run(model), truth, evidence)


@pytest.mark.parametrize("seed", [1, 14])
def test_change_points_under_a_probit_that_skews_the_levels(seed):
    model, truth, evidence = discrete_model(np.random.default_rng(seed), 150, are_counts=False)
    assert not is_wrong(graph.run(model), truth, evidence)


def test_change_points_in_bins():
    grid = np.linspace(-12, 12, 601)
    edges = np.arange(-6.0, 7)
    z = np.repeat([0, 1.5, -1], 40) + np.random.default_rng(0).normal(size=120)
    y = np.digitize(z, edges)
    result = graph.run(levels((120,), graph.Observed(pe.Quantiser(edges, 1), y)))
    seen = np.diff(stats.norm.cdf(edges[:, None] - grid), axis=0, prepend=0, append=1)[y]
    moves = 0.97 * np.eye(601) + 0.03 * 0.04 * stats.norm.pdf(grid[:, None], grid, 2)
    forward = [0.04 * stats.norm.pdf(grid, 0, 2) * seen[0]]
    backward = [np.ones(601)]
    for early, late in zip(seen[1:], seen[:0:-1], strict=True):
        forward.append(moves @ forward[-1] * early)
        backward.append(moves @ (backward[-1] * late))
    shares = special.softmax(np.log(np.array(forward) * backward[::-1] + 1e-320), axis=1)
    truth = {"x": (shares @ grid, shares @ grid**2 - (shares @ grid) ** 2)}
    assert not is_wrong(result, truth, np.log(forward[-1].sum()))


def short_models():
    rng = np.random.default_rng(0)
    steps, _, fixes = simulated_track(rng, 12, 0.3)
    fixes[3:5, 0] = np.nan
    yield robust_track(steps, fixes, 0.3)
    y = np.repeat([[0, 3], [1, -1]], 6, axis=1) + rng.normal(size=(2, 12))
    yield levels((2, 12), Normal(covariance=1, mean=y.ravel()))
    yield levels((12,), Normal(covariance=1, mean=y[0]), has_drift=True)
    y = np.concatenate([y[0, :6], np.full(40, np.nan), y[0, 6:]])
    noise = graph.Mixture([0.9, 0.1], y[:, None], [1, 100])
    diffuse = Normal(covariance=1e10 * np.eye(2))  # of two levels, of which only the sum is seen
    yield state_space(np.eye(2), np.diag([0.1, 0.01]), [[1, 1]], noise, diffuse, len(y))


@pytest.mark.parametrize("model", list(short_models()))
def test_the_smoother_agrees_with_enumeration(model, monkeypatch):
    exact = graph.run(model)
    monkeypatch.setattr("proper_ep.graph.node.modes.parts._with_mixtures", lambda *_: None)
    result = graph.run(model)
    for name, variance in exact.variance.items():
        found = result.variance[name]
        if name in model.sizes:
            variance, found = (each.diagonal(axis1=1, axis2=2) for each in (variance, found))
        assert np.all(abs(result.mean[name] - exact.mean[name]) < 0.1 * np.sqrt(variance))
        assert_allclose(found, variance, rtol=0.15)
    assert result.log_evidence == pytest.approx(exact.log_evidence, abs=0.05)


def test_edges_in_a_field_are_out_of_reach_and_flagged():
    y = (np.arange(110) > 50) * 5 + np.random.default_rng(0).normal(size=(110, 110))
    model = field(y)
    x = graph.Plate("x", np.arange(y.size).reshape(y.shape))
    w = model.variable("w", count=(110, 109))
    model.add("difference", graph.LinearConstraint([[1, -1]]), [x[:, 1:], x[:, :-1], w])
    model.add("edge", graph.Mixture([0.95, 0.05], [0, 0], [0.01, 25]), w)
    with pytest.warns(pe.ConvergenceWarning, match=r"'w\[\d+, \d+\]' may have several modes"):
        graph.run(model, tol=0.5)
