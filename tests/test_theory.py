"""State evolution against closed forms, and against VAMP itself."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from truth import quietly, sample

import proper_ep as pe
from proper_ep.study.data.matrices import conditioned


@pytest.mark.parametrize("shape", [(5, 9), (9, 5), (1, 1)])
@pytest.mark.parametrize("kind", [float, complex])
def test_a_gaussian_prior_gives_the_posterior_s_variance(shape, kind):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(*shape, 2)) @ ([1, 1j] if kind is complex else [1, 0])
    noise = rng.uniform(0.1, 2, shape[0])
    covariance = np.linalg.inv(A.conj().T / noise @ A + np.eye(shape[1]) / 3)
    expected = covariance.diagonal().real.mean() * (2 if kind is complex else 1)
    found = pe.state_evolution(A, pe.Gaussian(7, 3), pe.GaussianNoise(noise))
    assert type(found) is float and found == pytest.approx(expected, rel=1e-7)


def binary_mmse(snr):
    def integrand(n):
        return stats.norm.pdf(n) * (1 - np.tanh(snr + np.sqrt(snr) * n))

    return integrate.quad(integrand, -12, 12, epsabs=1e-14)[0]


@pytest.mark.parametrize("snr", [1e-3, 1, 12])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_an_orthogonal_matrix_is_a_scalar_channel(snr, scale):
    A = stats.ortho_group.rvs(4, random_state=0)
    found = pe.state_evolution(A, pe.PAM(2, energy=scale), scale / snr)
    assert found / scale == pytest.approx(binary_mmse(snr), rel=1e-4)


def test_a_large_gaussian_matrix_gives_the_fixed_point_of_amp():
    A = np.random.default_rng(0).normal(size=(400, 400)) / 20
    expected = optimize.fixed_point(lambda e: binary_mmse(1 / (0.4 + e)), 1.0)
    assert pe.state_evolution(A, pe.PAM(2), 0.4) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("condition", [1, 100])
def test_it_predicts_vamp_on_a_large_matrix(condition):
    rng = np.random.default_rng(condition)
    A = conditioned(rng, (512, 1024), condition)
    prior, noise = pe.SpikeAndSlab(0.1), pe.GaussianNoise(0.01)
    x = np.array([sample(rng, prior, 1024) for _ in range(40)])
    y = x @ A.T + rng.normal(0, 0.1, (40, 512))
    error = np.mean((quietly(A, y, prior, noise, "vamp", damping=0.3).mean - x) ** 2)
    assert 10 * np.log10(error / pe.state_evolution(A, prior, noise)) == pytest.approx(0, abs=0.6)


def test_limits():
    assert pe.state_evolution(np.zeros((2, 3)), pe.SpikeAndSlab(0.2), 1) == pytest.approx(0.2)
    assert pe.state_evolution(np.eye(2), pe.Gaussian(1, 0), 1) == 0
    assert pe.state_evolution(np.eye(2), pe.PAM(2), 1e-12) < 1e-20
    assert pe.state_evolution(np.ones((2, 2)), pe.Gaussian(), 1e-40) == pytest.approx(0.5)
    with pytest.raises(TypeError, match="needs GaussianNoise"):
        pe.state_evolution(np.eye(2), pe.PAM(2), pe.Probit())
    with pytest.raises(ValueError, match="must have shape"):
        pe.state_evolution(np.ones((2, 2, 2)), pe.PAM(2), 1)
