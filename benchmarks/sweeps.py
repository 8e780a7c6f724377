"""Time and memory of a whole run of a sweep, at ten times the points and ten times the draws."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROGRAM = Path(sys.executable).with_name("proper-ep")
SCENARIO = """
rows: 8
unknowns: 16
matrix: {type: conditioned, condition: 10}
prior: {type: spike_and_slab, density: 0.2}
likelihood: {type: gaussian}
snr_db: 20
"""


def measured(side: int, levels: int, draws: int) -> tuple[float, float, int]:
    """Seconds, the largest process's megabytes, and the number of jobs."""
    vary = {"rows": list(range(4, 4 + side)), "snr_db": list(range(levels))}
    estimators = {name: {"method": name} for name in ("epc", "vamp")}
    files = {
        "config.yaml": {"seed": 0, "draws": draws, "estimators": estimators},
        "scenarios/small.yaml": SCENARIO,
        "sweeps/grid.yaml": {"scenarios": ["small"], "estimators": list(estimators), "vary": vary},
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            path = Path(folder, "config", name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(str(content))
        start = time.perf_counter()
        line = [PROGRAM, "reproduce", folder, "figures/grid.pdf"]
        process = subprocess.Popen(line, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        jobs = len(list(Path(folder, "results/logs").rglob("*.log")))
    return time.perf_counter() - start, usage.ru_maxrss / 1e3, jobs


if __name__ == "__main__":
    measured(2, 2, 2)  # to compile
    base = None
    for side, levels, draws in ((8, 5, 100), (20, 20, 100), (8, 5, 1000), (20, 20, 1000)):
        seconds, megabytes, jobs = measured(side, levels, draws)
        base = base or (seconds, megabytes)
        print(
            f"{side * levels} points of {draws} draws: {jobs} jobs, "
            f"{seconds:.0f} s ({seconds / base[0]:.1f} times), "
            f"{megabytes:.0f} MB ({megabytes / base[1]:.2f} times)",
            flush=True,
        )
