"""`proper-ep solve`: estimates from a data file."""

import csv
import io
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

import proper_ep as pe
from proper_ep.estimators.methods import check_name
from proper_ep.files.data import read_data
from proper_ep.files.model import LIKELIHOODS, PRIORS, ModelFile, build
from proper_ep.files.settings import read_mapping, validated
from proper_ep.files.text import as_cell, replacing

_PLOT_FORMATS = (".png", ".pdf", ".svg")


@contextmanager
def _progress(activity: str) -> Iterator[None]:
    """Say on standard error, at growing intervals, that long work goes on."""
    done, start = threading.Event(), time.monotonic()

    def report() -> None:
        interval = 2.0
        while not done.wait(interval):
            print(f"{activity}: {time.monotonic() - start:.0f} s", file=sys.stderr, flush=True)
            interval = min(2 * interval, 30)

    threading.Thread(target=report, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    taken = [path.resolve() for path in inputs]
    for path in outputs:
        if path.resolve() in taken:
            raise ValueError(f"{path}: is also an input or another output")
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"{path}: must be a file in a folder that exists")
        taken.append(path.resolve())


def _as_csv(names: list[str], post: pe.Posterior) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["name", "mean", "sd"])
    for name, mean, sd in zip(names, post.mean, np.sqrt(post.variance), strict=True):
        writer.writerow([as_cell(name), f"{mean:.12g}", f"{sd:.12g}"])
    return text.getvalue().encode()


def solve(
    data: Annotated[Path, Argument(help="A table (CSV, TSV, .xlsx), or A and y in .npz or .mat.")],
    model: Annotated[Path, Option(help="A YAML file with the prior and the likelihood.")],
    target: Annotated[str, Option(help="The column or array that holds y.")] = "y",
    method: Annotated[str, Option(help="For example auto, epc, acep, exact or vamp.")] = "auto",
    out: Annotated[Path | None, Option(help="Write the CSV here, not to standard output.")] = None,
    plot: Annotated[Path | None, Option(help="Draw the estimates: .png, .pdf or .svg.")] = None,
    decimal: Annotated[
        str | None, Option(help="'.' or ',', where the table leaves it open.")
    ] = None,
    encoding: Annotated[str | None, Option(help="A legacy code page, such as cp1251.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook that has several.")] = None,
) -> None:
    """Estimate x from y ~ likelihood(A x). Prints name, mean and sd as CSV."""
    check_name(method)
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal must be '.' or ',', not {decimal!r}")
    if plot and plot.suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"{plot}: a plot's name must end in {', '.join(_PLOT_FORMATS)}")
    _check_outputs([path for path in (out, plot) if path], [data, model])
    described = validated(ModelFile, read_mapping(model), model)
    prior, likelihood = build(PRIORS, described.prior), build(LIKELIHOODS, described.likelihood)
    options = described.options.given()

    with _progress(f"reading {data}"):
        names, A, y, notes = read_data(data, target, decimal, encoding, sheet)
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    with _progress("solving (the first run also compiles)"), warnings.catch_warnings():
        warnings.simplefilter("ignore", pe.ConvergenceWarning)  # the summary says so
        post = pe.solve(A, y, prior, likelihood, method, **options)
    print(f"{len(y)} measurements, {len(names)} unknowns", file=sys.stderr)
    lead = "" if post.converged else "warning: "
    print(lead + "\n".join(repr(post).splitlines()[:2]), file=sys.stderr)

    with ExitStack() as stack:
        if plot:
            from proper_ep.cli.plot import draw_estimates  # matplotlib is slow to import

            draw_estimates(names, post, stack.enter_context(replacing(plot)))
        if out:
            stack.enter_context(replacing(out)).write_bytes(_as_csv(names, post))
        else:
            sys.stdout.buffer.write(_as_csv(names, post))
