"""Student's t noise, against its density and quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import proper_ep as pe


@pytest.mark.parametrize("degrees", [1, 1.3, 2, 4, 7.5, 30, 1000, 1e6])
def test_the_density_has_the_stated_accuracy(degrees):
    mixture = pe.StudentNoise(degrees, 0.3).mixture
    residuals = 0.3 * np.append(0, np.geomspace(1e-2, 1e6, 600))
    parts = stats.norm.logpdf(residuals[:, None], scale=np.sqrt(mixture.variances))
    ours = special.logsumexp(parts, b=mixture.weights, axis=1)
    true = stats.t.logpdf(residuals, degrees, scale=0.3)
    is_stated = true - true[0] > np.log(1e-200)
    assert abs(ours - true)[is_stated].max() < 1e-6
    assert len(mixture.weights) <= 130


@pytest.mark.parametrize("method", ["epc", "exact", "auto"])
@pytest.mark.parametrize(
    ("degrees", "y", "unit"), [(1, 3, 1), (4, 0.2, 1e-6), (4, 9, 1e6), (50, 2, 1)]
)
def test_one_row_matches_quadrature(method, degrees, y, unit):
    def moment(power):
        def integrand(x):
            return x**power * stats.norm.pdf(x) * stats.t.pdf(y - x, degrees, scale=0.5)

        return integrate.quad(integrand, -12, 12, points=[y], epsabs=0)[0]

    noise = pe.StudentNoise(degrees, 0.5 * unit)
    post = pe.solve([[unit]], [y * unit], pe.Gaussian(), noise, method)
    mass, first, second = map(moment, range(3))
    assert post.mean[0] == pytest.approx(first / mass, rel=1e-5)
    assert post.variance[0] == pytest.approx(second / mass - (first / mass) ** 2, rel=1e-5)
    assert post.log_evidence == pytest.approx(np.log(mass / unit), abs=1e-5)


@pytest.mark.parametrize("method", ["epc", "auto"])
@pytest.mark.parametrize(
    ("degrees", "near", "far"), [(300, 8, 1000), (30, 1e4, 1e12), (4, 1e4, 1e20)]
)
def test_an_outlier_is_discounted_within_the_reach_and_flagged_beyond(method, degrees, near, far):
    y = np.array([[1] * 8 + [near], [1] * 8 + [far]])
    with pytest.warns(pe.ConvergenceWarning, match="A residual exceeds"):
        post = pe.solve(np.ones((9, 1)), y, pe.Gaussian(), pe.StudentNoise(degrees, 0.1), method)
    assert post.converged.tolist() == [True, False]
    x = np.linspace(0, 2, 2001)
    weights = special.softmax(stats.t.logpdf(y[0] - x[:, None], degrees, 0, 0.1).sum(1) - x**2 / 2)
    assert post.mean[0, 0] == pytest.approx(weights @ x, abs=1e-3)


@pytest.mark.parametrize(
    ("degrees", "scale", "cause"),
    [
        (0.5, 1, "degrees"),
        (1e9, 1, "GaussianNoise"),
        (np.nan, 1, "finite"),
        (4, 0, "scale"),
        (4, 1e200, "scale"),
    ],
)
def test_bad_parameters(degrees, scale, cause):
    with pytest.raises(ValueError, match=cause):
        pe.StudentNoise(degrees, scale)
