"""One case of graphs.py, on whichever release is on the path. Prints its processor seconds.

Usage: graph_cases.py ROOT CASE. It uses only what release 4131d07 has too.
"""

import math
import runpy
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import yaml
from scipy import special

from proper_ep import graph
from proper_ep.checks import Array

ROOT = Path(sys.argv[1])


class Label:
    """A probit label, as a user of that release had to write it."""

    def __init__(self, sign: float) -> None:
        self.sign = sign

    def is_integrable(self, xi: Array) -> bool:
        return xi[0] > 0

    def threshold(self, xi: Array, index: int) -> float:
        return 0.0

    def moments(self, nu: Array, xi: Array) -> tuple[Array, Array]:
        mean = nu / xi
        sd = np.sqrt(1 + 1 / xi)
        t = self.sign * mean / sd
        ratio = np.exp(-t * t / 2 - special.log_ndtr(t)) / math.sqrt(2 * math.pi)
        return mean + self.sign * ratio / (xi * sd), 1 / xi - ratio * (t + ratio) / (xi * sd) ** 2


def gaussian_process(points: int) -> None:
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 10, points)
    precision = np.linalg.inv(np.exp(-(np.subtract.outer(t, t) ** 2) / 2) + 1e-4 * np.eye(points))
    model = graph.Graph()
    names = [f"f {n}" for n in range(points)]
    model.add("kernel", graph.MultivariateGaussian((precision + precision.T) / 2), names)
    for name, sign in zip(names, np.sign(np.sin(t) + rng.normal(0, 0.5, points)), strict=True):
        model.add(f"label of {name}", Label(sign), name)
    assert graph.run(model, tol=1e-4).converged


def one_variable(factors: int) -> None:
    model = graph.Graph()
    for n, y in enumerate(np.random.default_rng(0).normal(size=factors)):
        model.add(f"y {n}", graph.Mixture([0.9, 0.1], [y, y], [1, 25]), "t")
    graph.run(model, max_sweeps=2)


def experiments(draws: int) -> None:
    """The release's own script, whose experiments have fewer rows than ours."""
    names = ("paper", "flat", "sparse", "impulsive")
    keys = ("rows", "unknowns", "prior", "likelihood", "decay", "snr_db")
    files = {n: yaml.safe_load((ROOT / f"config/scenarios/{n}.yaml").read_text()) for n in names}
    models = {n: {k: v for k, v in file.items() if k in keys} for n, file in files.items()}
    for name in ("audit", "clutter", "clutter.guarded", "bilinear.gain"):
        with tempfile.TemporaryDirectory() as folder:
            job = SimpleNamespace(
                params=SimpleNamespace(seed_and_draws=(0, draws), models=models),
                wildcards=SimpleNamespace(name=name),
                output=SimpleNamespace(csv=f"{folder}/table.csv"),
                log=[f"{folder}/log"],
            )
            script = str(ROOT / "scripts/graph_experiment.py")
            runpy.run_path(script, {"snakemake": job}, "__main__")


CASES: dict[str, tuple[Callable[[int], None], int]] = {
    "Gaussian process": (gaussian_process, 200),
    "one variable": (one_variable, 3000),
    "experiments": (experiments, 200),
}

warnings.simplefilter("ignore")
case, size = CASES[sys.argv[2]]
case(4 if case is experiments else 40)  # to compile
start = time.process_time()
case(size)
print(time.process_time() - start)
