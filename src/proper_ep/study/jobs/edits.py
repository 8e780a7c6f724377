"""Keep the figures and tables that a user edited through a run, which would overwrite them.

An edit is a file that differs from its record. Every step here may be cut short and repeated.
"""

import re
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

from proper_ep.study.outputs import is_recorded, outputs_in, record, write_whole

BACKUP = Path(".snakemake/proper-ep-edits")


def _content(path: Path) -> bytes | None:
    with suppress(FileNotFoundError):  # a job may remove it at any moment
        return path.read_bytes()
    return None


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


class Edits:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._looked_at: dict[Path, tuple[int, int]] = {}
        self._in_place: set[Path] = set()  # the edits that the pipeline has not overwritten

    def put_beside(self, name: Path, tag: str, content: bytes) -> Path:
        """As a.TAG.csv, or else a.TAG1.csv and so on: whichever holds nothing of the user's."""
        for number in count():
            other = name.with_suffix(f".{tag}{number or ''}{name.suffix}")
            there = _content(self.folder / other)
            if there in (None, content) or is_recorded(self.folder, other, there or b""):
                break
        if tag == "new":
            record(self.folder, other, content)
        write_whole(self.folder / other, content)
        return other

    def _has_changed(self, name: Path) -> bool:
        with suppress(FileNotFoundError):
            status = (self.folder / name).stat()
            before = self._looked_at.get(name)
            self._looked_at[name] = status.st_size, status.st_ctime_ns
            return before != self._looked_at[name]
        return False

    def back_up(self) -> None:
        """Cheap to repeat, so that it can also catch what is saved during a run."""
        for name in filter(self._has_changed, outputs_in(self.folder)):
            content = _content(self.folder / name)
            if content is None or is_recorded(self.folder, name, content):
                self._in_place.discard(name)
                continue
            backup = self.folder / BACKUP / name
            earlier = _content(backup)
            # An edit of one's own file replaces it. An edit of the regenerated file does not.
            if earlier not in (None, content) and name not in self._in_place:
                other = self.put_beside(name, "old", earlier or b"")
                note(f"your earlier edit of {self.folder / name} is {self.folder / other}")
            write_whole(backup, content)
            self._in_place.add(name)

    def restore(self) -> None:
        """Put each edit back. What the pipeline made in its place goes beside it."""
        self.back_up()
        for name in outputs_in(self.folder / BACKUP):
            path = self.folder / name
            backup = self.folder / BACKUP / name
            edit = backup.read_bytes()
            there = _content(path)
            if there not in (None, edit):
                other = self.put_beside(name, "new", there or b"")
                note(f"kept your {path}; the regenerated one is {self.folder / other}")
            if there != edit:
                write_whole(path, edit)
            backup.unlink()
        self._looked_at.clear()
        self._remove_outdated()

    def _is_ours(self, name: Path) -> bool:
        content = _content(self.folder / name)
        return content is not None and is_recorded(self.folder, name, content)

    def _remove_outdated(self) -> None:
        """Once a.csv is the pipeline's again, its a.new.csv would only mislead."""
        for name in outputs_in(self.folder):
            original = name.with_stem(re.sub(r"\.new\d*$", "", name.stem))
            if original != name and self._is_ours(name) and self._is_ours(original):
                (self.folder / name).unlink()
