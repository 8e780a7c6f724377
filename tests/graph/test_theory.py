"""The paper's lemmas and propositions, and the corrected forms of its slips."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from truth import IMPULSIVE, SPARSE, draw, quadrature

import proper_ep as pe
from proper_ep import graph
from proper_ep.graph.spaces import Scalars

pytestmark = pytest.mark.filterwarnings("ignore::proper_ep.ConvergenceWarning")
seeds = st.integers(0, 10**6)


def covariance_and_direction(seed, size=3):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size, size))
    return root @ root.T + 0.3 * np.eye(size), rng.normal(size=size)


def bell(t, mean, variance):
    """The unnormalised Gaussian, with the 1/2 that the paper's definition leaves out."""
    return np.exp(-((t - mean) ** 2) / (2 * variance))


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # SLSQP, in SciPy 1.15
@pytest.mark.parametrize("gamma", [-2.9, -2.0, 0.0, 1.5])
def test_the_constrained_projection_minimises_the_kld(gamma):
    t, other = np.linspace(-9, 9, 4001), (0.7, 3.0)
    belief = 0.3 * stats.norm.pdf(t, -1, 0.4) + 0.7 * stats.norm.pdf(t, 1.5, 0.6)
    mean = np.trapezoid(t * belief, t)
    variance = np.trapezoid((t - mean) ** 2 * belief, t)

    def kld(message):
        nu, xi = message + other
        return np.trapezoid(belief * (np.log(belief) - stats.norm.logpdf(t, nu / xi, xi**-0.5)), t)

    bounds = [(None, None), (gamma, None)]
    best = optimize.minimize(kld, [0, 2], bounds=bounds, method="SLSQP", tol=1e-14).x
    assert_allclose(Scalars.project((mean, variance), other, gamma), best, atol=1e-5)


@pytest.mark.parametrize("tau", [0.7, -40.0])
def test_lemma_1(tau):
    (C, a), m, m_z, z = covariance_and_direction(0, 2), np.array([0.3, -0.5]), 0.4, 1.1

    def on_the_line(x0):
        d = np.array([x0, (z - a[0] * x0) / a[1]]) - m
        return np.exp(-d @ np.linalg.solve(C, d) / 2) * bell(z, m_z, tau) / abs(a[1])

    s = a @ C @ a
    variance = 1 / (1 / s + 1 / tau)
    lemma = bell(z, variance * (a @ m / s + m_z / tau), variance) * bell(0, m_z - a @ m, s + tau)
    lemma *= np.sqrt(2 * np.pi * np.linalg.det(C) / s)
    assert_allclose(integrate.quad(on_the_line, -30, 30, points=[0])[0], lemma, rtol=1e-7)


@given(seeds, st.sampled_from([-5, -1.001, -0.999, -0.2, 0.2, 0.999, 5]))
def test_lemma_2_and_its_corrected_remark(seed, multiple):
    C, a = covariance_and_direction(seed)
    s, P = a @ C @ a, np.linalg.inv(C)
    tau = multiple * s
    is_definite = np.linalg.eigvalsh(P + np.outer(a, a) / tau)[0] > 0
    assert is_definite == (1 / tau > -1 / s) == (tau < -s or tau > 0)
    printed = tau < s or tau > 0
    assert (printed != is_definite) == (-1 < multiple < 0)


@given(seeds)
def test_the_constraint_s_threshold_is_where_definiteness_ends(seed):
    rng = np.random.default_rng(seed)
    factor, xi = graph.LinearConstraint(rng.normal(size=(2, 3))), rng.uniform(0.5, 2, 5)
    index = rng.integers(5)
    threshold = factor.threshold(xi, index)
    for step in (1e-6, -1e-6):
        xi[index] = threshold + step
        assert factor.is_integrable(xi) == (step > 0)


def inner_guards(seed, reorder):
    model = graph.glm(*draw(seed, 6, 5, SPARSE, IMPULSIVE), SPARSE, IMPULSIVE)
    schedule = reorder(model.schedule())
    guards = graph.run(model, "acep", schedule=schedule, max_sweeps=4, margin=0.01).guards
    inner = sum(count for edge, count in guards.items() if "constraint" in edge)
    return inner, guards.total() - inner


def test_propositions_1_and_2_in_the_paper_s_order_no_inner_threshold_binds():
    inner, outer = np.sum([inner_guards(seed, list) for seed in range(25)], axis=0)
    assert inner == 0 < outer


def test_in_another_order_an_inner_threshold_can_bind():
    def flooding(edges):
        def phase(edge):
            return [edge[0] == "constraint", edge[1][0] in "pl", edge[0][0] in "pl", True].index(
                True
            )

        return sorted(dict.fromkeys(edges), key=phase)

    assert sum(inner_guards(seed, flooding)[0] for seed in range(25)) > 0


@given(seeds)
def test_the_interesting_relation_needs_the_other_sign(seed):
    (cavity, a), tau = covariance_and_direction(seed), 0.8
    C = np.linalg.inv(np.linalg.inv(cavity) + np.outer(a, a) / tau)
    assert_allclose(a @ cavity, tau / (tau - a @ C @ a) * a @ C, atol=1e-9)


def test_the_mean_of_a_message_is_nu_over_xi():
    nu, xi = Scalars.project((2.0, 0.25), (0.0, 0.0))
    _, mean, variance = quadrature(lambda t: np.exp(nu * t - xi * t**2 / 2), -10, 10)
    assert_allclose([mean, variance], [2.0, 0.25])
    assert mean == pytest.approx(nu / xi) != xi * nu


def test_the_constraint_is_z_equals_A_x():
    A = np.array([[1.0, 2], [0, 3]])
    means, _ = graph.LinearConstraint(A).moments(np.array([1.0, 2, 0, 0]), np.array([1.0, 1, 0, 0]))
    assert_allclose(means[2:], A @ means[:2])


def test_the_paper_s_weights_differ_from_ours_by_each_component_s_width():
    w, m, v, nu, xi = np.array([0.5, 0.5]), np.array([0, 1]), np.array([0.01, 1]), [0.3], [1.0]
    nu, xi = np.array(nu), np.array(xi)
    normalised = graph.Mixture(w, m, v).moments(nu, xi)
    assert_allclose(graph.UnnormalisedMixture(w / np.sqrt(v), m, 1 / v).moments(nu, xi), normalised)
    assert not np.allclose(graph.UnnormalisedMixture(w, m, 1 / v).moments(nu, xi), normalised, 0.1)


@given(seeds)
def test_no_guard_fires_where_components_share_a_variance(seed):
    prior, noise = pe.GaussianMixture([0.3, 0.7], [-1, 1], [0.05, 0.05]), pe.GaussianNoise(0.1)
    assert pe.solve(*draw(seed, 8, 12, prior, noise), prior, noise, "ep").guard_events == 0
