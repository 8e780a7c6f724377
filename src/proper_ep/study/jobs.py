"""How a script becomes a job: `python script.py SPEC PATH...`."""

import gc
import json
import sys
from collections.abc import Callable
from pathlib import Path


class JobError(Exception):
    """A fault that one line explains."""


def run_job(main: Callable[..., None]) -> None:
    gc.freeze()  # what the imports made is not garbage, and scanning it slows a short job
    gc.set_threshold(100_000)
    try:
        main(json.loads(sys.argv[1]), *map(Path, sys.argv[2:]))
    except (JobError, OSError) as error:
        sys.exit(f"error: {error}")
