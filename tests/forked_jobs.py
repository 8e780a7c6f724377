"""Snakemake, with each job forked from a process that has imported the libraries.

On a few draws, those imports are most of a job. Each job still imports proper_ep for itself.
"""

import atexit
import multiprocessing
import os
import runpy
import subprocess
import sys
import threading
from multiprocessing.connection import wait

from snakemake.cli import main
from snakemake.script import PythonScript

FORKS = multiprocessing.get_context("forkserver")
LIBRARIES = ["snakemake.cli", "numba", "numba.np.linalg", "pyarrow.parquet", "pydantic", "seaborn"]
# A start polls every other fork. If two threads read one exit code, the second gets 255.
READING_EXIT_CODES = threading.Lock()


def job(script, folder):
    os.chdir(folder)
    runpy.run_path(script, run_name="__main__")
    atexit._run_exitfuncs()  # a fork ends without them


def execute_script(_, script, edit=False):
    process = FORKS.Process(target=job, args=(script, os.getcwd()))
    with READING_EXIT_CODES:
        process.start()
    wait([process.sentinel])
    with READING_EXIT_CODES:
        process.join()
    if process.exitcode:
        raise subprocess.CalledProcessError(process.exitcode, script)


if __name__ == "__main__":
    FORKS.set_forkserver_preload(LIBRARIES)
    PythonScript.execute_script = execute_script
    main(sys.argv[1:])
