"""A Gaussian model is exact, whatever its loops, its units and its exact directions."""

import mpmath as mp
import numpy as np
import pytest
from graph_models import field, state_space
from graph_truth import misfit, random_model
from numpy.testing import assert_allclose
from scipy import linalg, stats

import proper_ep as pe
from proper_ep import graph
from proper_ep.graph import MultivariateGaussian as Normal


@pytest.mark.parametrize("decades", [0, 8])
@pytest.mark.parametrize("seed", range(12))
def test_random_graphs_in_any_units(seed, decades):
    model, moments, evidence = random_model(np.random.default_rng(seed), 6, decades)
    result = graph.run(model)
    assert result.converged and misfit(result, moments) < 1e-7
    assert result.log_evidence == pytest.approx(evidence, abs=1e-7)


def test_a_sum_that_is_seen_twice():
    model = graph.Graph()
    sums = model.variable("sum", count=2)
    for name in "ab":
        model.add(f"prior of {name}", graph.Mixture([1], [0], [1]), name)
    model.add("adds", graph.LinearConstraint([[1, 1]]), ["a", "b", sums])
    model.add("seen", Normal(covariance=0.01, mean=[1.0, 1.2]), sums)
    result = graph.run(model)
    evidence = stats.multivariate_normal(cov=2 + 0.01 * np.eye(2)).logpdf([1.0, 1.2])
    assert (result.variance["a"], result.log_evidence) == pytest.approx((201 / 401, evidence))
    assert result.has_loops and not result.messages


@pytest.mark.parametrize(("ar", "ma"), [([0.6], [0.35]), ([0.5, -0.3], [0.1, 0.7]), ([], [2.0])])
def test_an_arma_series_that_is_observed_exactly(ar, ma):
    size = max(len(ar), len(ma) + 1)
    F = np.eye(size, k=1)
    F[: len(ar), 0] = ar
    kick = np.pad([1, *ma], (0, size - len(ma) - 1))
    start = linalg.solve_discrete_lyapunov(F, np.outer(kick, kick))
    C = linalg.toeplitz([(np.linalg.matrix_power(F, k) @ start)[0, 0] for k in range(400)])
    y = np.append(np.random.default_rng(0).normal(size=399), np.nan)
    seen = Normal(covariance=0, mean=y)
    model = state_space(
        F, np.outer(kick, kick), np.eye(1, size), seen, Normal(covariance=start), 400
    )
    result = graph.run(model)
    gain = np.linalg.solve(C[:-1, :-1], C[-1, :-1])
    assert result.converged
    assert_allclose(result.mean["z"][:, 0], [*y[:-1], gain @ y[:-1]], atol=1e-9)
    assert result.variance["z"][-1].item() == pytest.approx(C[-1, -1] - gain @ C[-1, :-1])
    assert result.log_evidence == pytest.approx(
        stats.multivariate_normal(cov=C[:-1, :-1]).logpdf(y[:-1])
    )


def smoothed_in_many_digits(F, Q, noise, start, y):
    """The first coordinate is seen. The states are Gaussian together, so condition on each y."""
    mp.mp.dps = 120
    size = len(F[0])
    C = mp.eye(size) * start
    for f, q in zip(F, Q, strict=True):
        f = mp.matrix(f.tolist())
        across = f * C[C.rows - size :, :]
        last = across[:, C.rows - size :] * f.T + mp.matrix(q.tolist())
        C = mp.matrix(
            np.block(
                [[np.array(m.tolist()) for m in row] for row in ([C, across.T], [across, last])]
            ).tolist()
        )
    mean = mp.zeros(C.rows, 1)
    for t, value in enumerate(y):
        column = C[:, size * t]
        gain = column / (column[size * t] + noise)
        mean += gain * (float(value) - mean[size * t])
        C -= gain * column.T
    moments = [(mean[i], mp.sqrt(C[i, i])) for i in range(C.rows)]
    return np.array(moments, float).T.reshape(2, -1, size)


@pytest.mark.parametrize(
    ("pause", "drive", "decay", "start", "offset"),
    [
        (1e5, 1, 1, 1, 0),
        (1, 0, 0.4, 1, 0),
        (1, 1, 1, 1e12, 0),
        (1, 1, 1, 1e20, 1e7),
        (1, 1e-14, 1, 1, 0),
    ],
    ids=["a pause", "no noise", "a diffuse start", "far from 0", "hardly any noise"],
)
def test_a_hard_track(pause, drive, decay, start, offset):
    steps = [0.1] * 5 + [pause] + [0.1] * 6
    F = np.array([[[1, dt], [0.2 * (1 - decay), decay]] for dt in steps])
    Q = drive * np.array([[[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]] for dt in steps])
    y = offset + np.sin(np.arange(13))
    noise = Normal(covariance=1e-4, mean=y)
    result = graph.run(
        state_space(F, Q, np.eye(1, 2), noise, Normal(covariance=start * np.eye(2)), 13)
    )
    mean, sd = smoothed_in_many_digits(F, Q, 1e-4, start, y)
    assert result.converged and (abs(result.mean["x"] - mean) < 1e-4 * sd).all()
    assert_allclose(result.variance["x"].diagonal(axis1=1, axis2=2), sd**2, rtol=1e-6)


@pytest.mark.parametrize("side", [4, 30])
def test_a_field_with_a_tenth_observed(side):
    rng = np.random.default_rng(1)
    y = np.where(rng.random((side, side)) < 0.1, rng.normal(size=(side, side)), np.nan)
    y[0, 0] = 1
    line = np.diff(np.eye(side), axis=0).T @ np.diff(np.eye(side), axis=0)
    J = (
        np.kron(line, np.eye(side))
        + np.kron(np.eye(side), line)
        + np.diag(10 * ~np.isnan(y).ravel())
    )
    C = np.linalg.inv(J)
    result = graph.run(field(y))
    assert_allclose(result.mean["x"].ravel(), C @ np.nan_to_num(10 * y).ravel(), atol=1e-9)
    assert_allclose(result.variance["x"].ravel(), C.diagonal())


def test_a_kernel_that_is_singular_to_rounding():
    t = np.linspace(0, 10, 200)
    K = np.exp(-(np.subtract.outer(t, t) ** 2) / 2)
    model = graph.Graph()
    f = model.variable("f", count=200)
    model.add("kernel", Normal(covariance=K), list(f))
    model.add("seen", Normal(covariance=0.1, mean=np.sin(t)), f)
    result = graph.run(model)
    gain = np.linalg.solve(K + 0.1 * np.eye(200), K)
    assert_allclose(result.mean["f"], np.sin(t) @ gain, atol=1e-8)
    assert_allclose(result.variance["f"], (K - K @ gain).diagonal(), rtol=1e-7)
    evidence = stats.multivariate_normal(cov=K + 0.1 * np.eye(200)).logpdf(np.sin(t))
    assert result.log_evidence == pytest.approx(evidence)


def test_a_direction_with_three_digits_left_is_flagged():
    model = graph.Graph()
    t = model.variable("t", 2)
    model.add("prior", Normal(covariance=1e10 + 1e-3 * np.eye(2)), t)
    model.add("seen", Normal(covariance=1e-3 * np.eye(2), mean=[1, 1.1]), t)
    with pytest.warns(pe.ConvergenceWarning, match="'prior' is too narrow"):
        assert_allclose(graph.run(model).mean["t"], [1.025, 1.075], atol=1e-3)


def ring(count):
    model = graph.Graph()
    x = model.variable("x", count=count)
    gaps = model.variable("gap", count=count)
    model.add("between", graph.LinearConstraint([[1, -1]]), [x, x[np.arange(count) - 1], gaps])
    model.add("seen", Normal(covariance=np.random.default_rng(0).uniform(0.1, 1, count)), gaps)
    return model


@pytest.mark.parametrize("model", [ring(4), ring(3000), field(np.full((40, 40), np.nan))])
def test_a_graph_with_no_anchor_is_refused(model):
    index = ", ".join([r"\d+"] * len(model.shapes["x"]))
    with pytest.raises(graph.NotIntegrableError, match=rf"no integral along 'x\[{index}\]'"):
        graph.run(model)


def test_an_indefinite_precision_is_exact_or_refused():
    def model(prior):
        found = graph.Graph()
        found.add("saddle", Normal([[1, 2], [2, 1]], [1, 0]), ["a", "b"])
        found.add("prior", Normal(covariance=prior), "b")
        return found

    assert graph.run(model(0.25)).mean == pytest.approx({"a": 5, "b": -2})
    with pytest.raises(graph.NotIntegrableError):
        graph.run(model(0.5))


def test_a_graph_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr("proper_ep.graph.node.system._MOST_ENTRIES", 10_000)
    with pytest.raises(ValueError, match="method='epc'"):
        graph.run(field(np.zeros((40, 40))))
