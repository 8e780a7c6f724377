"""Snakemake, with each job forked from a process that has imported the libraries.

On a few draws, those imports are most of a job. `make verify` runs every job in the ordinary way.
"""

import atexit
import importlib
import json
import multiprocessing
import os
import runpy
import shutil
import socket
import socketserver
import subprocess
import sys
import tempfile
from unittest import mock

LIBRARIES = ["snakemake.cli", "numba.np.arraymath", "pyarrow.parquet", "pydantic", "seaborn"]


class Forks(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    pass


class Job(socketserver.StreamRequestHandler):
    def handle(self):
        script, folder = json.loads(self.rfile.readline())
        os.chdir(folder)
        try:
            runpy.run_path(script, run_name="__main__")
            self.wfile.write(b"done")
        except Exception:
            sys.excepthook(*sys.exc_info())
        atexit._run_exitfuncs()  # a fork ends without them
        sys.stdout.flush()


def run_snakemake(arguments):
    """Snakemake has threads, so jobs are forked from a copy that is made before it starts."""
    for name in LIBRARIES:
        importlib.import_module(name)

    def execute_script(_, script, edit=False):
        with socket.socket(socket.AF_UNIX) as client, client.makefile("rw") as stream:
            client.connect(address)
            print(json.dumps([script, os.getcwd()]), file=stream, flush=True)
            if stream.read() != "done":
                raise subprocess.CalledProcessError(1, script)

    folder = tempfile.mkdtemp()  # a TemporaryDirectory would be removed by the first job to end
    address = os.path.join(folder, "jobs")
    with Forks(address, Job) as forks:
        server = multiprocessing.get_context("fork").Process(target=forks.serve_forever)
        server.start()
    try:
        with mock.patch("snakemake.script.PythonScript.execute_script", execute_script):
            sys.argv = ["snakemake", *arguments]
            runpy.run_module("snakemake", run_name="__main__")
    finally:
        server.kill()
        shutil.rmtree(folder)


if __name__ == "__main__":
    run_snakemake(sys.argv[1:])
