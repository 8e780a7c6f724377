"""Runs whose answers come from a separate dense implementation."""

import json
from pathlib import Path

import numpy as np
import pytest
from truth import quietly

import proper_ep as pe

CASES = json.loads((Path(__file__).parent / "data/reference.json").read_text())["cases"]
RUNS = [
    pytest.param(case, run, id=f"{case['scenario']}-{run['method']}")
    for case in CASES
    for run in case["runs"]
]


@pytest.mark.parametrize(("case", "run"), RUNS)
def test_reference_run(case, run):
    prior, noise = pe.GaussianMixture(**case["prior"]), pe.MixtureNoise(**case["noise"])
    post = quietly(case["A"], case["y"], prior, noise, run["method"], **run["options"])
    for field in {"mean", "variance", "log_evidence"} & run.keys():
        error = np.abs(getattr(post, field) - np.array(run[field])).max()
        assert error <= run["tolerance"] * np.abs(run[field]).max(), field
    assert post.guard_events == run.get("guard_events", 0)
