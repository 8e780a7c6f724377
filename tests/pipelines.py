"""Snakemake on a small configuration."""

import os
import re
import subprocess
import sys
import time

from truth import ROOT

SCORES = "results/tiny/nmse.parquet"
CONFIG = """\
seed: 1
draws: 30
shard_size: 20
estimators:
  epc: {method: epc}
  exact: {method: exact}
"""
SCENARIO = """\
title: 100% of $x_{
rows: 3
unknowns: 4
prior: {type: mixture, weights: [0.5, 0.5], means: [-1, 1], variances: [0.1, 0.1]}
likelihood: {type: gaussian}
snr_db: 10
"""


def command(folder, *arguments):
    where = ["--snakefile", ROOT / "Snakefile", "--directory", folder]
    return [sys.executable, "-m", "snakemake", *where, "--cores", "2", *arguments]


def snakemake(folder, *arguments, succeeds=True, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    result = subprocess.run(
        command(folder, *arguments), capture_output=True, text=True, check=False, env=environment
    )
    assert (result.returncode == 0) == succeeds, result.stderr
    return result.stdout + result.stderr


def outputs(folder):
    files = [folder / SCORES, *folder.glob("figures/*"), *folder.glob("paper/tables/*")]
    return {path.name: path.read_bytes() for path in files}


def times(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("results/tiny/**/*.npz")}


def configure(folder):
    (folder / "config/scenarios").mkdir(parents=True)
    (folder / "config/config.yaml").write_text(CONFIG)
    (folder / "config/scenarios/tiny.yaml").write_text(SCENARIO)
    return folder


def planned(folder, *arguments, **variables):
    """The rules that a run would execute."""
    log = snakemake(folder, "--dry-run", *arguments, **variables)
    return set(re.findall(r"^(?:local)?rule (\w+):", log, re.M))


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)
