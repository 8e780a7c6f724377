"""The graph engine beside that of release 4131d07, which git supplies, and on long tracks."""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from run import show, tenfold

from proper_ep import ConvergenceWarning, graph
from proper_ep.study.experiments import tracking

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "4131d07"
TARGETS = {"Gaussian process": ">= 10", "one variable": ">= 10", "experiments": ">= 2"}


def started(root: Path, case: str) -> subprocess.Popen[bytes]:
    environment = os.environ | {"PYTHONPATH": str(root / "src"), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, ROOT / "benchmarks/graph_cases.py", root, case]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE)


def beside_the_release() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for case, target in TARGETS.items():
            turns = [
                [float(started(root, case).communicate()[0]) for root in (Path(folder), ROOT)]
                for _ in range(3)
            ]
            old, new = np.transpose(turns)
            show(
                f"{RELEASE} / now, {case}",
                old / new,
                target,
                f"{np.median(old):.1f} and {np.median(new):.2f} s",
            )


def track(steps: int) -> None:
    fixes = tracking.simulated(0, 0, steps)[1]
    graph.run(tracking.track_graph(fixes), damping=0.5, max_sweeps=3, tol=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)
    beside_the_release()
    tenfold("a track, 10,000 / 1,000 steps", partial(track, 1000), partial(track, 10_000))
