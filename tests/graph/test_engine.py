"""The general engine against the compiled one, and against closed forms."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from truth import IMPULSIVE, SPARSE, as_mixture, draw, quadrature, quietly

import proper_ep as pe
from proper_ep import graph
from proper_ep.ep.core.method import Request
from proper_ep.ep.core.results import new_results
from proper_ep.options import checked_options
from proper_ep.problem import prepare
from proper_ep.solvers.methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::proper_ep.ConvergenceWarning")
MODELS = {
    "prior": (8, 12, SPARSE, pe.GaussianNoise(0.03)),
    "likelihood": (10, 4, pe.Gaussian(), IMPULSIVE),
}


def directions(A):
    return np.vstack([np.eye(A.shape[1]), A])


def to_constraint(model, messages):
    return np.array([messages[name, "constraint"] for name in model.variables]).T


def run_with_peak(model, method, options):
    """Also the largest mean that any variable had on the way."""
    sizes = []

    def observe(edge, messages):
        nu, xi = np.add(messages[edge], messages[edge[::-1]])
        sizes.append(abs(nu / xi) if edge[0] in model.factors else 0)

    return graph.run(model, method, observer=observe, **options), max(sizes)


def compiled_messages(A, y, side, method, options):
    """The messages that `solve` ends with, in the user's units."""
    (N, K), (prior, noise) = A.shape, MODELS[side][2:]
    batch = prepare(A, y, prior, noise).batch
    results = new_results(batch, keep_messages=True)
    METHODS[method].solver(batch, Request(checked_options(**options), None))(batch, results)
    nu, xi = results.messages[0].T
    sd = np.sqrt(np.repeat([prior.variance, as_mixture(noise).variance], [K, N]))
    return nu / sd + xi * np.append(np.zeros(K), y) / sd**2, xi / sd**2


@pytest.mark.parametrize("method", ["acep", "epc"])
@pytest.mark.parametrize("side", MODELS)
def test_the_glm_as_a_graph_follows_solve_sweep_by_sweep(method, side):
    guarded_runs = 0
    for seed, sweeps in itertools.product(range(40), (1, 2, 3)):
        A, y = draw(seed, *MODELS[side])
        options = {"max_sweeps": sweeps, "tol": 0, "margin": 0.5, "damping": 0.2 * (seed % 4 == 3)}
        model = graph.glm(A, y, *MODELS[side][2:])
        result, peak = run_with_peak(model, method, options)
        if peak > 1e7:  # ACEP has run off, and from here each follows its own rounding
            continue
        noise = 1e-9 + 1e-11 * peak
        post = quietly(A, y, *MODELS[side][2:], method, **options)
        (nu, xi), B = to_constraint(model, result.messages), directions(A)
        compiled_nu, compiled_xi = compiled_messages(A, y, side, method, options)
        assert_allclose(xi, compiled_xi, rtol=1e-6 + noise, atol=1e-8)
        assert_allclose(nu, compiled_nu, rtol=1e-6, atol=noise)
        assert_allclose(np.linalg.solve(B.T * xi @ B, B.T @ nu), post.mean, rtol=1e-6, atol=noise)
        assert (xi < 0).sum() == post.improper_messages
        at = 1 if method == "acep" else 0
        events = sum(count for edge, count in result.guards.items() if edge[at].startswith(side))
        assert events == post.guard_events
        guarded_runs += events > 0
    assert guarded_runs >= 3


@given(st.integers(0, 10**6), st.sampled_from(["acep", "epc"]), st.sampled_from(list(MODELS)))
def test_the_joint_belief_is_positive_definite_after_every_visit(seed, method, side):
    A, y = draw(seed, *MODELS[side])
    model, B, least = graph.glm(A, y, *MODELS[side][2:]), directions(A), []

    def observe(edge, messages):
        if edge[1] == "constraint":
            least.append(np.linalg.eigvalsh(B.T * to_constraint(model, messages)[1] @ B)[0])

    graph.run(model, method, max_sweeps=3, margin=1e-3, observer=observe)
    assert min(least) > 0
    for sweeps in (1, 2, 3):
        _, xi = compiled_messages(A, y, side, method, {"max_sweeps": sweeps, "margin": 1e-3})
        assert np.linalg.eigvalsh(B.T * xi @ B)[0] > 0


def test_plain_ep_names_the_factor_that_stopped_it():
    A, y = draws_with_a_guard()
    with pytest.warns(pe.ConvergenceWarning, match=r"the belief at 'prior \d+' is not integrable"):
        result = graph.run(graph.glm(A, y, *MODELS["prior"][2:]), "ep")
    assert not result.converged and result.stopped_at.startswith("prior")


def draws_with_a_guard():
    problems = (draw(seed, *MODELS["prior"]) for seed in itertools.count())
    return next(p for p in problems if quietly(*p, *MODELS["prior"][2:], "ep").guard_events)


@pytest.mark.parametrize("method", ["acep", "epc"])
@pytest.mark.parametrize("seed", range(4))
def test_a_loopy_gaussian_graph_with_indefinite_factors_gives_the_exact_means(method, seed):
    rng, model = np.random.default_rng(seed), graph.Graph()
    precision, shift = np.diag(np.full(5, 2.5)), rng.normal(size=5)
    for i in range(5):
        model.add(f"node {i}", graph.MultivariateGaussian(3, shift[i]), str(i))
        model.add(f"repeller {i}", graph.UnnormalisedMixture([1], [0], [-0.5]), str(i))
    for i, j in [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2)]:
        precision[i, j] = precision[j, i] = coupling = rng.uniform(-0.7, 0.7)
        factor = graph.MultivariateGaussian([[0, coupling], [coupling, 0]])
        assert not factor.is_integrable(np.zeros(2))
        model.add(f"edge {i}{j}", factor, [str(i), str(j)])
    result = graph.run(model, method, tol=1e-12)
    assert result.converged
    assert_allclose(list(result.mean.values()), np.linalg.solve(precision, shift), atol=1e-10)


@pytest.mark.parametrize("method", ["acep", "epc"])
def test_factors_that_are_integrable_only_together(method):
    model, first, second = graph.Graph(), np.diag([2.0, -1]), np.array([[-1, 0.2], [0.2, 2]])
    model.add("first", graph.MultivariateGaussian(first, [1, 2]), ["a", "b"])
    model.add("second", graph.MultivariateGaussian(second), ["a", "b"])
    result = graph.run(model, method, tol=1e-12)
    assert_allclose(list(result.mean.values()), np.linalg.solve(first + second, [1, 2]))


def test_components_of_zero_and_negative_precision_match_quadrature():
    w, m, p = np.array([1, 0.2, 0.1]), np.array([2, 0, -1]), np.array([3, 0, -0.5])
    factor, nu, xi = graph.UnnormalisedMixture(w, m, p), 0.4, 0.9
    assert factor.threshold(np.array([xi]), 0) == 0.5
    truth = quadrature(
        lambda t: w @ np.exp(-p * (t - m) ** 2 / 2 + nu * t - xi * t**2 / 2), -30, 30
    )
    assert_allclose(np.ravel(factor.moments(np.array([nu]), np.array([xi]))), truth[1:])


def test_no_integrable_start_names_the_node():
    model = graph.Graph()
    model.add("prior", graph.Mixture([1], [0], [1]), "t")
    model.add("too convex", graph.UnnormalisedMixture([1], [0], [-2]), "t")
    with pytest.raises(graph.NotIntegrableError, match="'too convex'"):
        graph.run(model, "epc")


def test_bad_graphs():
    model, factor = graph.Graph(), graph.Mixture([1], [0], [1])
    model.add("f", factor, "t")
    for arguments, message in [
        (("f", factor, "u"), "taken"),
        (("g", factor, ["t", "u"]), "takes 1 variables"),
        (("g", factor, "f"), "distinct variables"),
        (("g", object(), "t"), "needs the methods"),
        (("g", pe.Probit(), "t"), "write Observed"),
        (("g", pe.SpikeAndSlab(0.2), "t"), "write Mixture"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            model.add(*arguments)
    with pytest.raises(ValueError, match="no edge from 'f' to 'u'"):
        graph.run(model, schedule=[("f", "u")])
