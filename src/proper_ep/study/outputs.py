"""Write figures and tables so that they can be told from a user's edits, even after a kill."""

from pathlib import Path

from proper_ep.files.text import replacing
from proper_ep.sources import digest
from proper_ep.study.job import JobError

STATE = Path(".snakemake/proper-ep")
_FOLDERS = ("figures", "paper")
_SUFFIXES = (".csv", ".tex", ".pdf", ".png")
_RECORDS = STATE / "written"  # for each output, the digest of what the pipeline last wrote


def write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def record(folder: Path, name: Path, content: bytes) -> None:
    write_whole(folder / _RECORDS / name, digest(content).encode())


def is_recorded(folder: Path, name: Path, content: bytes) -> bool:
    path = folder / _RECORDS / name
    return path.is_file() and path.read_text() == digest(content)


def outputs_in(folder: Path) -> list[Path]:
    """Figures and tables, by their paths within the folder. A dot marks an unfinished write."""
    paths = (path for name in _FOLDERS for path in (folder / name).rglob("[!.]*"))
    return [p.relative_to(folder) for p in paths if p.suffix in _SUFFIXES and p.is_file()]


def write_output(path: str | Path, content: bytes) -> None:
    """The record comes first, and the file appears whole. So no output is ever without one."""
    path = Path(path)
    if path.parts[0] in _FOLDERS:
        # Snakemake removed it as the job began. A job that outlives a killed run must not write.
        if path.exists():
            raise JobError(f"{path} was written by something else during the job; run again")
        record(Path(), path, content)
    write_whole(path, content)
