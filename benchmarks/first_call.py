"""The time of a first call, with nothing compiled: `first_call.py [CHECKOUT]`.

Given another checkout, it times that too, and prints the ratio.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

_CALL = """
import sys, time
import numpy as np
import proper_ep as pe

rng = np.random.default_rng(int(sys.argv[2]))
A = rng.standard_normal((40, 30)) / np.sqrt(30)
x = rng.standard_normal(30) * (rng.random(30) < 0.1)
y = np.sign(A @ x + 0.1 * rng.standard_normal(40))
start = time.process_time()
pe.solve(A, y, pe.SpikeAndSlab(0.1), pe.Probit(0.01), sys.argv[1])
print(time.process_time() - start)
"""
_CASES = ("epc", 0), ("auto", 0), ("auto", 1), ("auto", 2)  # the draw decides which checks run


def start(checkout: Path, method: str, seed: int, cache: str) -> subprocess.Popen:
    settings = {"PYTHONPATH": str(checkout / "src"), "NUMBA_CACHE_DIR": cache}
    command = [sys.executable, "-W", "ignore", "-c", _CALL, method, str(seed)]
    return subprocess.Popen(command, env=os.environ | settings, stdout=subprocess.PIPE)


if __name__ == "__main__":
    checkouts = [Path(__file__).parents[1], *map(Path, sys.argv[1:])]
    for method, seed in _CASES:
        with tempfile.TemporaryDirectory() as cache:
            runs = [start(at, method, seed, f"{cache}/{i}") for i, at in enumerate(checkouts)]
            ours, *others = (float(run.communicate()[0]) for run in runs)
        ratios = (f"; {ours / other:.2f} of the other's {other:.1f} s" for other in others)
        print(f"{method}, draw {seed}: {ours:.1f} s", *ratios, sep="", flush=True)
