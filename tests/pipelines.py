"""Snakemake on a small configuration."""

import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from forked_jobs import LIBRARIES, run_snakemake

ROOT = Path(__file__).parents[1]
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["proper_ep.study.jobs.specs", *LIBRARIES])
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


def _in_a_fork(line, log):
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    run_snakemake(list(map(str, line[3:])))


def snakemake(folder, *arguments, succeeds=True, **variables):
    """Its imports take longer than a small run, so it is forked from a process that has them.

    So are its jobs. Environment variables need a new interpreter, whose jobs start as usual.
    """
    line = command(folder, *arguments)
    with tempfile.NamedTemporaryFile("a+") as log:
        if variables:
            environment = os.environ | {name: str(value) for name, value in variables.items()}
            code = subprocess.call(line, stdout=log, stderr=log, env=environment)
        else:
            process = FORKS.Process(target=_in_a_fork, args=(line, log.name))
            process.start()
            process.join()
            code = process.exitcode
        text = Path(log.name).read_text()
    assert (code == 0) == succeeds, text
    return text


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
