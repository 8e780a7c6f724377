"""Give records to the outputs in a folder that release 4131d07, or an earlier one, left behind.

Those noted their outputs only as a run ended. For a run that was killed, Snakemake's notes tell.
"""

import json
from base64 import urlsafe_b64encode
from pathlib import Path
from typing import Any

from proper_ep.sources import digest
from proper_ep.study.jobs.edits import BACKUP, Edits, note
from proper_ep.study.outputs import STATE, is_recorded, outputs_in, record, write_whole

_OLD_RECORD = Path(".snakemake/proper-ep-outputs.json")
_DONE = STATE / "upgraded"


def _read(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):  # a kill can cut it short
        return {}


def _snakemake_s_note(folder: Path, kind: str, name: Path) -> Path:
    key = urlsafe_b64encode(str(name).encode()).decode()
    return folder / ".snakemake" / kind / key[:255]


def upgrade(folder: Path) -> None:
    if (folder / _DONE).exists() and not (folder / _OLD_RECORD).exists():
        return
    digests = _read(folder / _OLD_RECORD)
    for name in outputs_in(folder):
        path = folder / name
        content = path.read_bytes()
        backup = folder / BACKUP / name
        is_the_edit = backup.is_file() and backup.read_bytes() == content
        if is_the_edit or is_recorded(folder, name, content):
            continue
        made_at = _read(_snakemake_s_note(folder, "metadata", name)).get("endtime")
        if digests.get(str(name)) == digest(content) or made_at == path.stat().st_mtime:
            record(folder, name, content)
        elif _snakemake_s_note(folder, "incomplete", name).exists():
            # Its job was killed, so it is probably that job's. If not, the copy saves it.
            other = Edits(folder).put_beside(name, "old", content)
            note(f"a killed run left {path}; it will be made again, and a copy is {folder / other}")
            record(folder, name, content)
    write_whole(folder / _DONE, b"")
    (folder / _OLD_RECORD).unlink(missing_ok=True)
