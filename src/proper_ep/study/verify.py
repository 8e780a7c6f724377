"""Compare two sets of figures and tables, allowing for another processor's rounding."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.image import imread

RELATIVE = 1e-3  # of a number, or one unit of its last printed decimal if that is more
PIXEL_SHARE = 3e-3  # of a PNG's pixels may change visibly
PDF_SIZE = 0.01
# The audit uses LAPACK, which rounds by processor. Runs that diverge amplify that.
AUDIT_RELATIVE = 0.1

_NUMBER = re.compile(r"(?<![\w.])([+-]?\d+\.?\d*(?:e[+-]?\d+)?)")


def _is_close(old: str, new: str, relative: float) -> bool:
    decimals = max(len(re.sub(r"^[^.]*\.?|e.*", "", text)) for text in (old, new))
    unit = 1.01 * 10.0**-decimals if decimals > 1 and "e" not in old + new else 0.0
    return math.isclose(float(old), float(new), rel_tol=relative, abs_tol=unit)


def _agree(name: str, old: str, new: str) -> bool:
    is_audit = name == "audit.csv" or (name == "claims.csv" and re.search("guard|fired", old))
    if name == "claims.csv":
        old, new = (re.sub(r"(?<=\d),(?=\d{3})", "", line) for line in (old, new))
    a, b = _NUMBER.split(old), _NUMBER.split(new)
    tolerance = AUDIT_RELATIVE if is_audit else RELATIVE
    numbers = zip(a[1::2], b[1::2], strict=False)
    return a[::2] == b[::2] and all(_is_close(*pair, tolerance) for pair in numbers)


def _text_difference(old: Path, new: Path) -> str | None:
    old_lines, new_lines = (path.read_text(encoding="utf-8").splitlines() for path in (old, new))
    if len(old_lines) != len(new_lines):
        return f"has {len(old_lines)} lines, but {len(new_lines)} when recomputed"
    for number, (first, second) in enumerate(zip(old_lines, new_lines, strict=True), 1):
        if not _agree(old.name, first, second):
            return f"line {number} is\n    {first}\n  but when recomputed\n    {second}"
    return None


def _difference(old: Path, new: Path) -> str | None:
    if not (old.exists() and new.exists()):
        return "is not recomputed" if old.exists() else "is not committed"
    if old.read_bytes() == new.read_bytes():
        return None
    if old.suffix == ".png":
        a, b = imread(old), imread(new)
        changed = (np.abs(a - b).max(axis=-1) > 0.1).mean() if a.shape == b.shape else 1.0
        return f"differs in {changed:.2%} of its pixels" if changed > PIXEL_SHARE else None
    if old.suffix == ".pdf":
        sizes = old.stat().st_size, new.stat().st_size
        return None if math.isclose(*sizes, rel_tol=PDF_SIZE) else f"has another size: {sizes}"
    return _text_difference(old, new)


def differences(committed: Path, recomputed: Path) -> Iterator[str]:
    patterns = ("figures/*.p??", "paper/tables/*.*", "paper/*.pdf")
    names = {
        path.relative_to(root)
        for root in (committed, recomputed)
        for pattern in patterns
        for path in root.glob(pattern)
    }
    if not names:
        yield "there is nothing to compare"
    for name in sorted(names):
        if found := _difference(committed / name, recomputed / name):
            yield f"{name} {found}"
