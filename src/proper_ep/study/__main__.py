"""Run a job: `python -m proper_ep.study SCRIPT SPEC PATH...` calls the script's `main`."""

import gc
import json
import runpy
import sys
from pathlib import Path

from proper_ep.study.jobs import JobError

# Most jobs are mostly imports, and those make many objects but no garbage.
gc.set_threshold(200_000)
script, spec, *paths = sys.argv[1:]
try:
    runpy.run_path(script)["main"](json.loads(spec), *map(Path, paths))
except (JobError, OSError) as error:
    sys.exit(f"error: {error}")
gc.freeze()
