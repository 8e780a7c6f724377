"""Uses the names, arguments and flags that release 4131d07 added. Run it in an empty folder."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import proper_ep as pe
from proper_ep import graph


def use_descent():
    # With one unknown, a fixed point has the exact moments.
    problem = [[1.0], [0.5]], [0.4, 0.9], pe.SpikeAndSlab(0.3), pe.GaussianNoise(0.5)
    post = pe.solve(*problem, "ep_descent")
    assert post.converged and post.status != pe.Status.ON_BOUNDARY
    assert_allclose(post.mean, pe.solve(*problem, "exact").mean, atol=1e-5)
    assert_allclose(post.mean, pe.solve(*problem, "auto", seed=1).mean, atol=1e-5)


def use_a_product():
    model = graph.Graph()
    for name, mean, variance in [("a", 2, 1e-4), ("b", 0, 1), ("c", 3, 1)]:
        model.add(f"on {name}", graph.Mixture([1], [mean], [variance]), name)
    model.add("product", graph.Product(), ["a", "b", "c"])
    assert_allclose(graph.run(model, "epc").mean["b"], 6 / 5, atol=1e-3)


def command(line):
    """The rows that it prints."""
    program = Path(sys.executable).with_name("proper-ep")
    printed = subprocess.check_output([program, *line.split()], text=True)
    return list(csv.reader(printed.splitlines()))


def use_fit():
    rng = np.random.default_rng(0)
    dose = rng.normal(size=100)
    is_ill = 2 * dose + rng.normal(size=100) > 0
    table = pd.DataFrame({"dose": dose.astype(object), "ward": [1, 2] * 50})
    table["day"] = [f"{1 + i % 12:02}/{1 + i % 7:02}/2020" for i in range(100)]
    table["state"] = np.where(is_ill, "ill", "well")
    table.loc[0, "dose"] = "unknown"
    table.to_csv("data.csv", index=False)
    flags = "--categorical ward --numeric dose --missing unknown --date-order dmy --seed 1"
    rows = command(f"fit data.csv --target state --positive ill {flags}")
    means = {name: mean for name, mean, *_ in rows}
    assert float(means["dose"]) > 1
    assert any(name.startswith("ward=") for name in means)

    log_probability = pe.BayesianClassifier().fit(dose[:, None], is_ill).predict_log_proba([[2]])
    assert log_probability[0, 1] > np.log(0.9)


def use_solve():
    Path("model.yaml").write_text("prior: {type: gaussian}\nlikelihood: {type: logistic}\n")
    Path("labels.csv").write_text("a,y\n1,ill\n0,well\n")
    _, row = command("solve labels.csv --model model.yaml --method epc --positive ill")
    assert_allclose(float(row[1]), 0.413, atol=1e-3)


if __name__ == "__main__":
    use_descent()
    use_a_product()
    use_fit()
    use_solve()
