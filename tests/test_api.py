"""What `solve` accepts, and how it refuses."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truth import BIMODAL, IMPULSIVE, SPARSE, draw, draws

import proper_ep as pe
from proper_ep.checks import is_finite

NOISE = pe.GaussianNoise(0.5)
A, Y = np.array([[1.0, 2], [0, 1], [3, -1]]), np.array([1.0, 0, 2])
GOOD = {"A": A, "y": Y, "prior": BIMODAL, "likelihood": NOISE}


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda a: a.astype(int),
        lambda a: a.astype("f4"),
        lambda a: a.astype(">f8"),
        np.asfortranarray,
        lambda a: np.repeat(a, 2, axis=0)[::2],
        lambda a: np.broadcast_to(a, a.shape),
        lambda a: (pd.Series if a.ndim == 1 else pd.DataFrame)(a).convert_dtypes(),
    ],
)
def test_array_types(convert):
    post = pe.solve(convert(A), convert(Y), BIMODAL, NOISE, "epc")
    assert_array_equal(post.mean, pe.solve(**GOOD, method="epc").mean)


def test_inputs_stay_as_they_were():
    matrix, y, means = A.copy(), Y.copy(), np.array([-1.0, 1.0])
    pe.solve(matrix, y, pe.GaussianMixture([0.5, 0.5], means, [0.1, 0.1]), NOISE)
    assert (matrix == A).all() and (y == Y).all()
    assert matrix.flags.writeable and y.flags.writeable and means.flags.writeable


@pytest.mark.parametrize("method", ["epc", "exact", "vamp", "branching_ep"])
@pytest.mark.parametrize("shape", [(3,), (4,), (4, 1), (4, 3)])
def test_one_matrix_with_noise_per_measurement_or_problem(method, shape):
    rng = np.random.default_rng(0)
    y, variance = rng.normal(size=(4, 3)), rng.uniform(2, 4, shape)
    post = pe.solve(A, y, BIMODAL, pe.GaussianNoise(variance), method, damping=0.3)
    sd = np.sqrt(np.broadcast_to(variance[:, None] if shape == (4,) else variance, (4, 3)))
    whitened = pe.solve(
        A / sd[..., None], y / sd, BIMODAL, pe.GaussianNoise(1), method, damping=0.3
    )
    assert_allclose(post.mean, whitened.mean, atol=1e-9)
    assert_allclose(post.log_evidence, whitened.log_evidence - np.log(sd).sum(axis=1), atol=1e-9)


def test_complex_data_matches_the_complex_closed_form():
    rng = np.random.default_rng(0)
    H, y = rng.normal(size=(5, 3, 2)) @ [1, 1j], rng.normal(size=(5, 2)) @ [1, 1j]
    prior, noise = np.array([1.0, 2, 3]), np.linspace(0.1, 0.5, 5)
    post = pe.solve(H, y, pe.Gaussian(0, prior), pe.GaussianNoise(noise))
    C = np.linalg.inv(H.conj().T / (2 * noise) @ H + np.diag(1 / (2 * prior)))
    assert_allclose(post.mean, C @ H.conj().T @ (y / (2 * noise)))
    assert_allclose(post.variance, C.diagonal().real)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": A * np.nan}, r"A must be finite.*A\[0, 0\] is nan"),
        ({"y": [1, np.inf, 0]}, r"y\[1\] is inf"),
        ({"y": [1, None, 0]}, "y must hold numbers"),
        ({"y": ["1", "2", "3"]}, "y must hold numbers"),
        ({"y": np.ma.masked_equal(Y, 0)}, "masked"),
        ({"y": Y[:2]}, r"y has shape \(2,\)"),
        ({"y": Y[:, None]}, "column vector"),
        ({"A": [[1, 2], [3]]}, "ragged"),
        ({"A": Y}, "A must have shape"),
        ({"A": pd.DataFrame(A), "y": pd.Series(Y)[::-1]}, "different orders"),
        ({"prior": pe.Gaussian([0, 0, 0])}, "prior describes 3 coordinates"),
        ({"prior": NOISE}, "prior must be"),
        ({"prior": pe.QAM(4)}, "QAM"),
        ({"likelihood": 0.1}, "likelihood must be"),
        ({"likelihood": pe.GaussianNoise([1, 2])}, "noise variance has shape"),
        ({"likelihood": pe.GaussianNoise([1, 2, 3]), "y": np.eye(3)}, "ambiguous"),
        ({"likelihood": pe.Quantiser([0], 1)}, "bin numbers from 0 to 1"),
        ({"likelihood": pe.Probit(), "y": Y > 0, "method": "exact"}, "does not apply"),
        ({"likelihood": pe.Probit(), "y": Y > 0, "A": A * 1j}, "imaginary part"),
        ({"likelihood": IMPULSIVE, "method": "vamp"}, "needs Gaussian noise"),
        ({"A": np.ones((3, 40)), "method": "exact"}, "1099511627776"),
        ({"A": np.ones((3, 20_000)), "method": "epc"}, "at most 10000"),
        ({"A": np.ones((3, 40)), "leaves": 10**6}, "leaves may be at most"),
        ({"method": "acp"}, "did you mean 'acep'"),
        ({"method": "epc", "leaves": 4}, "leaves is an option of"),
        ({"dampening": 0.5}, "dampening"),
        ({"damping": 1}, "damping"),
        ({"tol": -1}, "tol"),
        ({"tol": np.nan}, "tol"),
        ({"margin": 0}, "margin"),
        ({"max_sweeps": 2.5}, "max_sweeps"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_problems(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pe.solve(**GOOD | change)


@pytest.mark.parametrize(
    ("factor", "arguments", "message"),
    [
        (pe.GaussianMixture, ([0.5, 0.6], [0, 1], [1, 1]), "sum to 1.1"),
        (pe.GaussianMixture, ([1.5, -0.5], [0, 1], [1, 1]), "weights must not be negative"),
        (pe.GaussianMixture, ([0.5, 0.5], [0, 1], [1, -1]), "variances must not be negative"),
        (pe.GaussianMixture, ([0.5, 0.5], [0, 1, 2], [1, 1]), "shapes"),
        (pe.Discrete, ([1j, -1j],), "must be real"),
        (pe.MixtureNoise, ([0.5, 0.5], [0, 0], [0, 1]), "must be positive"),
        (pe.GaussianNoise, (-1,), "negative"),
        (pe.SpikeAndSlab, (1.5,), "density"),
        (pe.QAM, (8,), "square"),
        (pe.Quantiser, ([1, 0], 1), "increasing"),
    ],
)
def test_bad_factors(factor, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        factor(*arguments)


@pytest.mark.parametrize("place", [0, 30_000, -1])
@pytest.mark.parametrize("value", [np.nan, -np.inf, complex(0, np.inf)])
def test_one_bad_number_among_many_is_found(place, value):
    many = np.ones(50_001, type(value))
    assert is_finite(many) and is_finite(many * 1e300)
    many[place] = value
    assert not is_finite(many)


def test_non_convergence_warns_once_per_call():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        post = pe.solve(*draws(9, 8, 12, SPARSE, NOISE), SPARSE, NOISE, "epc", max_sweeps=1)
    assert [warning.category for warning in caught] == [pe.ConvergenceWarning]
    assert "9 of 9 problems did not converge" in str(caught[0].message)
    assert not post.converged.any()


def test_the_summary_is_short():
    text = repr(pe.solve(*draw(0, 60, 40, BIMODAL, NOISE), BIMODAL, NOISE, "epc"))
    assert text.startswith("Posterior by epc: converged in")
    assert text.endswith("and 32 more")


def test_kernels_for_small_and_large_problems_coexist_when_loaded_from_the_cache():
    code = """
import numpy as np, proper_ep as pe
for size in (2, 40, 3):
    for method in ("branching_ep", "epc"):
        post = pe.solve(np.eye(size), np.ones(size), pe.Gaussian(), pe.GaussianNoise(1), method)
        assert np.allclose(post.mean, 0.5)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_importing_the_library_stays_light():
    code = "from proper_ep import *; import sys; "
    code += "print({'pandas', 'matplotlib', 'snakemake'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
