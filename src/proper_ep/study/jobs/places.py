"""Where the workflow's files are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]


def pipeline_root() -> Path:
    """A wheel carries the workflow inside the package; a checkout has it at the top."""
    return _PACKAGE / "pipeline" if (_PACKAGE / "pipeline").is_dir() else _PACKAGE.parents[1]
