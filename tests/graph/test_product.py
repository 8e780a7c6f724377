"""c = a b, against quadrature that shares nothing with ours."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from proper_ep import graph

PRODUCT = graph.Product()


def on_a_grid(nu, xi):
    a, b = np.meshgrid(*2 * [np.linspace(-12, 12, 601)])
    values = np.stack([a, b, a * b]).reshape(3, -1)
    weights = np.exp(nu @ values - xi @ values**2 / 2)
    means = values @ weights / weights.sum()
    return means, (values - means[:, None]) ** 2 @ weights / weights.sum()


@pytest.mark.parametrize("seed", range(6))
def test_the_moments_are_those_of_the_double_integral(seed):
    rng = np.random.default_rng(seed)
    nu, xi = rng.normal(size=3) * [1, 1, 3], rng.uniform(0.6, 2, 3)
    assert_allclose(PRODUCT.moments(nu, xi), on_a_grid(nu, xi), rtol=1e-9)


def test_swapping_a_and_b_swaps_their_moments_at_any_scale():
    """The two orders integrate different functions, of different variables."""
    rng = np.random.default_rng(0)
    for _ in range(2000):
        xi = 10 ** rng.uniform(-8, 8, 3)
        nu = np.sqrt(xi) * rng.normal(size=3) * 10 ** rng.uniform(-2, 3, 3)
        means, variances = PRODUCT.moments(nu, xi)
        swapped = np.array(PRODUCT.moments(nu[[1, 0, 2]], xi[[1, 0, 2]]))[:, [1, 0, 2]]
        assert_allclose(swapped[1], variances, rtol=1e-6)
        assert (abs(swapped[0] - means) < 1e-6 * np.sqrt(variances)).all()


def test_a_product_held_at_zero_has_the_moments_of_bessel_functions():
    """With flat means the integral is exp(x) K0(x) / sqrt(xi_c), at x = xi_a xi_b / (4 xi_c)."""

    def log_mass(*xi):
        x = xi[0] * xi[1] / (4 * xi[2])
        return x + mpmath.log(mpmath.besselk(0, x) / mpmath.sqrt(xi[2]))

    xi = (0.5, 3.0, 1e12)
    with mpmath.workdps(40):
        expected = [-2 * float(mpmath.diff(log_mass, xi, order)) for order in np.eye(3, dtype=int)]
    assert_allclose(PRODUCT.moments(np.zeros(3), np.array(xi))[1], expected, rtol=1e-10)


@pytest.mark.parametrize("index", range(3))
def test_every_precision_must_be_positive(index):
    xi = np.ones(3)
    xi[index] = -0.1
    assert not PRODUCT.is_integrable(xi)
    assert [PRODUCT.threshold(xi, i) for i in (index, (index + 1) % 3)] == [0, np.inf]
    with pytest.raises(ValueError, match="not integrable"):
        PRODUCT.moments(np.zeros(3), xi)


@pytest.mark.parametrize("method", ["ep", "epc", "acep"])
def test_one_product_among_gaussians_is_exact(method):
    means, variances = np.array([1.0, -0.5, 2.0]), np.array([1.0, 0.7, 0.5])
    model = graph.Graph()
    for name, mean, variance in zip("abc", means, variances, strict=True):
        model.add(f"on {name}", graph.Mixture([1], [mean], [variance]), name)
    model.add("product", PRODUCT, list("abc"))
    result = graph.run(model, method)
    found = [list(result.mean.values()), list(result.variance.values())]
    assert result.converged
    a, b = np.meshgrid(*2 * [np.linspace(-12, 12, 601)])
    density = stats.norm.pdf(np.stack([a, b, a * b], axis=-1), means, variances**0.5).prod(axis=-1)
    assert result.log_evidence == pytest.approx(np.log(density.sum() * 0.04**2))
    assert_allclose(found, on_a_grid(means / variances, 1 / variances), rtol=1e-8)


def test_beyond_float64_the_moments_end_quickly_and_are_never_a_point():
    rng = np.random.default_rng(1)
    for _ in range(300):
        nu, xi = rng.normal(size=3) * 10 ** rng.uniform(0, 60, 3), 10 ** rng.uniform(-30, 10, 3)
        variances = PRODUCT.moments(nu, xi)[1]
        assert not (variances[1:] <= 0).any()
    assert np.isnan(PRODUCT.moments(np.array([1e200, 1, 1]), np.ones(3))).all()
