"""Make Snakemake distrust the files that it did not make.

It accepts any output that is newer than its inputs and that it has no record against: a figure from
a clone or a checkout, or results whose records were deleted. So rules take one of two marker files
as an input, and a marker is renewed when such files may have appeared.
"""

import json
import re
import time
from collections.abc import Iterable
from pathlib import Path

from proper_ep.files.text import replacing

RECORDS_BEGIN = ".snakemake/proper-ep/records-begin"  # for rules that read no other rule's output
OUTSIDE_CHANGE = ".snakemake/proper-ep/outside-change"  # for rules that write figures/ or paper/
_SEEN = Path(".snakemake/proper-ep/seen.json")
_PUBLISHED = ("figures/[!.]*.pdf", "figures/[!.]*.png", "paper/tables/[!.]*.*", "paper/[!.]*.pdf")
_KEPT_BESIDE = re.compile(r"\.(new|old)\d*$")  # by `proper-ep reproduce`


def published(root: Path = Path()) -> list[Path]:
    """The generated files that a repository commits, relative to `root`."""
    return sorted(path.relative_to(root) for glob in _PUBLISHED for path in root.glob(glob))


def _present() -> dict[str, list[int]]:
    """The size and the time of last change of each generated file."""
    paths = [*published(), *Path().glob("results/*/*.parquet")]
    states = {str(path): path.stat() for path in paths}
    return {name: [state.st_size, state.st_mtime_ns] for name, state in states.items()}


def note_files() -> None:
    """Record the files as they are now: after a run, they are Snakemake's own."""
    with replacing(_SEEN) as temporary:
        temporary.write_text(json.dumps(_present()))


def _renew(marker: str) -> None:
    Path(marker).write_text(str(time.time_ns()))  # Snakemake also compares contents


def renew_markers() -> None:
    _SEEN.parent.mkdir(parents=True, exist_ok=True)
    seen = json.loads(_SEEN.read_bytes()) if _SEEN.exists() else {}
    present = _present()
    has_changed = any(seen.get(name) != state for name, state in present.items())
    has_lost_results = any(name.startswith("results") for name in seen.keys() - present.keys())
    if not Path(RECORDS_BEGIN).exists():
        _renew(RECORDS_BEGIN)
    if has_changed or has_lost_results or not Path(OUTSIDE_CHANGE).exists():
        _renew(OUTSIDE_CHANGE)
    note_files()


def left_over(outputs: Iterable[str]) -> list[Path]:
    """Published files that the present configuration does not make."""
    made = set(map(Path, outputs))
    return [p for p in published() if p not in made and not _KEPT_BESIDE.search(p.stem)]
