"""A plate gives what its entries give one by one."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import proper_ep as pe
from proper_ep import graph

Y = np.array([0.3, np.nan, -1.2, 2.0])
V = np.array([0.5, 1.0, 2.0, 4.0])
FACTORS = {
    "covariance": lambda y, v: graph.MultivariateGaussian(covariance=v, mean=y),
    "precision": lambda y, v: graph.MultivariateGaussian(v, np.nan_to_num(y)),
    "mixture": lambda y, v: graph.Mixture(
        [0.7, 0.3], np.multiply.outer(y, [1, 0]), np.multiply.outer(v, [1, 9])
    ),
    "unnormalised": lambda y, v: graph.UnnormalisedMixture(
        [1, 2], [0, 1], np.multiply.outer(v, [1, 0])
    ),
    "labels": lambda y, v: graph.Observed(pe.Probit(), np.heaviside(y, 0)),
    "noise": lambda y, v: graph.Observed(pe.GaussianNoise(v), y),
}


@pytest.mark.parametrize("method", ["auto", "epc"])
@pytest.mark.parametrize("kind", FACTORS)
def test_each_factor_along_a_plate(kind, method):
    plated, plain = graph.Graph(), graph.Graph()
    x = plated.variable("x", count=4)
    link = graph.MultivariateGaussian([[2, -1], [-1, 2]])
    plated.add("link", link, [x[:-1], x[1:]])
    plated.add("seen", FACTORS[kind](Y, V), x)
    for t, (y, v) in enumerate(zip(Y, V, strict=True)):
        if t:
            plain.add(f"link {t}", link, [f"x {t - 1}", f"x {t}"])
        if not np.isnan(y) or kind in ("precision", "unnormalised"):
            plain.add(f"seen {t}", FACTORS[kind](y, v), f"x {t}")
    found = graph.run(pickle.loads(pickle.dumps(plated)), method, tol=1e-10)
    expected = graph.run(plain, method, tol=1e-10)
    assert_allclose(found.mean["x"], list(expected.mean.values()), atol=1e-8)
    assert_allclose(found.variance["x"], list(expected.variance.values()), atol=1e-8)
    assert found.log_evidence == pytest.approx(expected.log_evidence)


def test_a_schedule_or_an_observer_means_epc():
    model = graph.Graph()
    x = model.variable("x", count=2)
    model.add("prior", graph.Mixture([0.5, 0.5], [0, 1], [1, 2]), x)
    assert ("prior[1]", "x[1]") in graph.run(model, schedule=model.schedule()).messages
    assert graph.run(model, observer=lambda *_: None).messages


def test_an_empty_plate_and_a_masked_observation():
    model = graph.Graph()
    x = model.variable("x", count=1)
    model.add("link", graph.LinearConstraint([[1]]), [x[:-1], model.variable("w", count=0)])
    model.add(
        "seen", graph.MultivariateGaussian(covariance=1, mean=np.ma.masked_equal([2, 9], 9)), x
    )
    result = graph.run(model)
    assert result.mean["x"].tolist() == [2] and result.variance["w"].shape == (0,)


@pytest.mark.parametrize(
    ("factor", "chosen", "message"),
    [
        (
            graph.Observed(pe.Probit(), [1, 0]),
            lambda x: x,
            "for 2 entries, and its plate has the shape (3,)",
        ),
        (graph.LinearConstraint([[1]]), lambda x: [x, x[1:]], "plates of the shapes [(3,), (2,)]"),
        (graph.LinearConstraint([[1]]), lambda x: [x, x[::-1]], "its entry 1 has x[1] twice"),
        (graph.Mixture([1], [0], [1]), lambda x: x[3], "plate 'x' of shape (3,)"),
    ],
)
def test_a_misfit_is_named(factor, chosen, message):
    model = graph.Graph()
    x = model.variable("x", count=3)
    with pytest.raises((ValueError, IndexError), match=re.escape(message)):
        model.add("f", factor, chosen(x))


@pytest.mark.parametrize("dtype", ["boolean", "Int64", "Float64", object, "category"])
def test_a_pandas_column_may_miss_values(dtype):
    model = graph.Graph()
    t = model.variable("t", count=3)
    model.add("prior", graph.MultivariateGaussian(covariance=1), t)
    y = pd.Series([True, None, False], dtype="boolean").astype(dtype)
    model.add("sign", graph.Observed(pe.Probit(0), y), t)
    assert_allclose(
        graph.run(model).mean["t"], np.sqrt(2 / np.pi) * np.array([1, 0, -1]), atol=1e-5
    )


def test_a_factor_on_all_entries_of_a_plate_is_told_to_list_them():
    model = graph.Graph()
    x = model.variable("x", count=3)
    kernel = graph.MultivariateGaussian(covariance=np.eye(3) + 1)
    with pytest.raises(ValueError, match=r"list\(plate\)"):
        model.add("kernel", kernel, x)
    model.add("kernel", kernel, list(x))
    assert_allclose(graph.run(model).variance["x"], 2)
