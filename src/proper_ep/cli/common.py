"""What the commands that read a table share: options, notes, progress and output."""

import csv
import io
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from proper_ep.files.digits import Figure
from proper_ep.files.text import as_cell, replacing

DataFile = Annotated[Path, Argument(help="A table (CSV, TSV, .xlsx), or A and y in .npz or .mat.")]
Use = Annotated[list[str] | None, Option(help="Predict from these columns only: A,B.")]
Drop = Annotated[list[str] | None, Option(help="Leave these columns out: A,B.")]
Out = Annotated[Path | None, Option(help="Write the CSV here, not to standard output.")]
Plot = Annotated[Path | None, Option(help="Draw the estimates: .png, .pdf or .svg.")]
Decimal = Annotated[str | None, Option(help="'.' or ',', where the table leaves it open.")]
Encoding = Annotated[str | None, Option(help="A legacy code page, such as cp1251.")]
SheetName = Annotated[str | None, Option(help="The sheet of a workbook that has several.")]
Positive = Annotated[str | None, Option(help="Of the target's two labels, the one that is 1.")]

_PLOT_FORMATS = (".png", ".pdf", ".svg")


def check_options(
    decimal: str | None, out: Path | None, plot: Path | None, *inputs: Path | None
) -> None:
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal must be '.' or ',', not {decimal!r}")
    if plot and plot.suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"{plot}: a plot's name must end in {', '.join(_PLOT_FORMATS)}")
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, (out, plot)):
        if path.resolve() in taken:
            raise ValueError(f"{path}: is also an input or another output")
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"{path}: must be a file in a folder that exists")
        taken.append(path.resolve())


def say(*lines: str, lead: str = "") -> None:
    for line in lines:
        print(lead + line, file=sys.stderr, flush=True)


@contextmanager
def showing(activity: str) -> Iterator[Callable[[float], None]]:
    """Show that long work goes on: a bar on a terminal, and elsewhere a line now and then.

    Yields a function that takes the share of the work that is done.
    """
    done = threading.Event()
    start = time.monotonic()
    latest: list[float] = []

    def as_lines() -> None:
        interval = 2.0
        while not done.wait(interval):
            say(f"{activity}: {time.monotonic() - start:.0f} s")
            interval = min(2 * interval, 30)

    def as_bar() -> None:
        if done.wait(1.0):
            return
        from rich import console, progress

        columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
        screen = console.Console(stderr=True)
        with progress.Progress(
            *columns, progress.TimeElapsedColumn(), console=screen, transient=True
        ) as bar:
            task = bar.add_task(activity, total=None)
            while not done.wait(0.1):
                if latest:
                    bar.update(task, total=1.001, completed=latest[-1])

    watcher = threading.Thread(target=as_bar if sys.stderr.isatty() else as_lines, daemon=True)
    watcher.start()
    try:
        yield latest.append
    finally:
        done.set()
        watcher.join()


def _printed(cell: Any) -> str:
    if isinstance(cell, Figure):
        return cell
    return as_cell(cell) if isinstance(cell, str) else f"{cell + 0:.12g}"


def write_results(
    header: Sequence[str],
    rows: Iterable[Iterable[Any]],
    out: Path | None,
    plot: Path | None,
    draw: Callable[[Path], None],
) -> None:
    """Files are replaced only if both the plot and the table succeed."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        writer.writerow(map(_printed, row))
    with ExitStack() as stack:
        if plot:
            draw(stack.enter_context(replacing(plot)))
        if out:
            stack.enter_context(replacing(out)).write_bytes(text.getvalue().encode())
        else:
            sys.stdout.buffer.write(text.getvalue().encode())
