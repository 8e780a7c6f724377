"""One draw of a study, as its estimators saw it."""

import json
import zipfile
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from proper_ep.checks import Array, unknown, whole_number
from proper_ep.factors.likelihood import Likelihood
from proper_ep.factors.mixture import GaussianMixture
from proper_ep.study.config.model import Model
from proper_ep.study.config.plan import read_plan
from proper_ep.study.data.descriptions import VERSION, Description, located
from proper_ep.study.jobs.places import pipeline_root
from proper_ep.study.jobs.specs import Specs
from proper_ep.study.record import record_path
from proper_ep.study.simulate.draws import Draws, draw

_LISTED = 5  # points that an error names


class Draw(NamedTuple):
    A: Array
    x: Array
    y: Array
    prior: GaussianMixture
    likelihood: Likelihood


class Loaded(NamedTuple):
    draws: Draws  # of which there is one
    model: Model
    seed: int
    runs: dict[str, Any]  # of each estimator
    labels: dict[str, str]


def _planned_record(folder: Path, name: str) -> dict[str, Any]:
    """What a run of config/ would record, with the seed of an earlier release's run if any."""
    if not (folder / "config").is_dir():
        raise ValueError(f"{folder} has no results of {name!r}, and no config/ to draw them from")
    overrides = {}
    if (folder / "results" / name).is_dir():
        with suppress(OSError):
            used = json.loads((folder / "results/provenance.json").read_bytes())["configuration"]
            overrides = {key: used[key] for key in ("seed", "draws")}
    plan = read_plan(folder.resolve() / "config", overrides)
    if name not in plan.experiments:
        if sweeps := [key for key, series in plan.series.items() if name in series.scenarios]:
            raise ValueError(f"only sweeps run on {name!r}; name one: {', '.join(sweeps)}")
        raise ValueError(unknown("scenario", name, plan.experiments))
    return Specs(plan, pipeline_root() / "scripts").record(name) | {"stamp": None}


def _case(record: dict[str, Any], name: str, point: str | None) -> int:
    cases = record["cases"]
    names = [case["variant"] for case in cases]
    if len(set(names)) < len(names):
        names = [f"{case['scenario']}, {case['variant']}" for case in cases]
    if point is None and len(cases) == 1:
        return 0
    if names == [""]:
        raise ValueError(f"{name!r} is a scenario, and only a sweep has points")
    if point not in names:
        listed = ", ".join(map(repr, names[:_LISTED])) + ", ..." * (len(names) > _LISTED)
        raise ValueError(f"{name!r} is a sweep, so name one of its points: {listed}")
    return names.index(point)


def _stored(folder: Path, name: str, index: int, stamp: str | None) -> list[Draws]:
    """From each whole shard that has the draw, and this stamp if one is given."""
    found = []
    for path in (folder / "results" / name / "draws").glob("[0-9]*-[0-9]*.npz"):
        start, stop = map(int, path.stem.split("-"))
        if not start <= index < stop:
            continue
        with suppress(zipfile.BadZipFile, EOFError, ValueError), np.load(path) as shard:
            if stamp is None or shard["stamp"] == f"{stamp} {path.stem}":
                arrays = (shard[key][[index - start]] for key in shard.files if key != "stamp")
                found.append(Draws(*arrays))
    return found


def _rooted(description: Description | None, folder: Path) -> Description | None:
    """With paths that hold outside the folder too. The files must be as the run found them."""
    if not description or VERSION not in description:
        return description
    now = located(description, folder.resolve() / "config")
    if now[VERSION] != description[VERSION]:
        file = description.get("function") or description["path"]
        raise ValueError(f"{file} has changed since the run; run the pipeline again")
    return now


def load(folder: Path, name: str, index: int, point: str | None) -> Loaded:
    if not folder.is_dir():
        raise ValueError(f"there is no folder {folder}")
    path = record_path(folder, name)
    record = json.loads(path.read_bytes()) if path.exists() else _planned_record(folder, name)
    case = _case(record, name, point)
    dataset = record["datasets"][record["dataset_keys"][case]]
    fields = dataset["model"]
    model = Model(**fields | {key: _rooted(fields[key], folder) for key in ("matrix", "signal")})

    stored = (
        _stored(folder, name, index, record["stamp"]) if record["cases"][0]["variant"] == "" else []
    )
    if stored and record["stamp"]:
        draws = stored[0]
    else:
        draws = draw(record["seed"], dataset["name"], model, index, index + 1, dataset["page_rows"])
        if stored and not any(all(map(np.array_equal, draws, old)) for old in stored):
            raise ValueError(f"other settings than config/ made results/{name}; run it again")
    runs = {key: record["runs"][f"{case}.{key}"] for key in record["cases"][case]["runs"]}
    return Loaded(draws, model, record["seed"], runs, record["labels"])


def load_draw(
    folder: str | PathLike[str], scenario: str, index: int, point: str | None = None
) -> Draw:
    """One draw of a study, to the bit.

    Parameters
    ----------
    folder : path
        Where the pipeline ran. The draw is that of its latest run there, or else of `config/`.
    scenario : str
        A scenario's name, or a sweep's.
    index : int
        The column `draw` of `nmse.parquet`.
    point : str, optional
        For a sweep: the column `variant`. If it has several scenarios: "scenario, variant".

    Returns
    -------
    A named tuple of `A`, `x`, `y`, `prior` and `likelihood`.

    Examples
    --------
    >>> import proper_ep as pe
    >>> draw = pe.load_draw(".", "sparse", 417)
    >>> pe.solve(draw.A, draw.y, draw.prior, draw.likelihood, "epc").mean.shape
    (12,)
    """
    found = load(Path(folder), scenario, whole_number("the draw", index, least=0), point)
    A, x, y = found.draws
    return Draw(A[0], x[0], y[0], found.model.built_prior(), found.model.built_likelihood(A))
