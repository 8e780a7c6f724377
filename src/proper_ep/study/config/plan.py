"""Read a configuration folder into the experiments that it asks for, before any job starts."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from proper_ep.checks import unknown
from proper_ep.estimators.batch import Batch
from proper_ep.estimators.methods import METHODS, NAMES
from proper_ep.files.settings import read_mapping, validated, with_known_keys
from proper_ep.problem import prepare
from proper_ep.study.config.model import Model
from proper_ep.study.config.schema import Config, Estimator, Scenario, Series, Variant, checked_name

_SHARD_ENTRIES = 3 * 10**7  # of all matrices in one shard, which bounds a job's memory
_MAX_SHARDS = 10_000
ALL_DAMPED = "*_damped"  # in `hide`
_SMALL_EXPERIMENT = 10**7  # entries of all its matrices: one run of EP takes about a second
_RESERVED = r"claims|clutter|audit|mechanism|kernels|logs|conclusions|.*_pairs"


class Case(NamedTuple):
    scenario: str
    variant: str
    model: Model
    settings: Variant


@dataclass(frozen=True)
class Experiment:
    """A scenario, which has one case, or a series, which has many."""

    cases: list[Case]
    estimators: dict[str, Estimator]
    shards: list[tuple[int, int]]
    jobs: dict[str, list[str]]  # the estimators of each


@dataclass(frozen=True)
class Plan:
    folder: Path
    config: Config
    scenarios: dict[str, Scenario]
    series: dict[str, Series]
    experiments: dict[str, Experiment]


def _check_names(source: object, key: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{source}: {key}: {unknown('name', name, known)}")


def _files(folder: Path, taken: Collection[str]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for path in sorted(folder.glob("[!.]*")):
        if path.suffix.lower() in (".yaml", ".yml"):
            try:
                checked_name(path.stem)
            except ValueError as error:
                raise ValueError(f"{path}: {error}") from None
            if path.stem in files or path.stem in taken or re.fullmatch(_RESERVED, path.stem):
                raise ValueError(f"{path}: the name {path.stem!r} is taken; rename the file")
            files[path.stem] = path
    return files


def _read_config(folder: Path, overrides: dict[str, Any]) -> Config:
    path = folder / "config.yaml"
    data = read_mapping(path)
    validated(Config, data, path)
    data = with_known_keys(data)
    overrides = with_known_keys(overrides)
    if isinstance(overrides.get("estimators"), dict):
        overrides["estimators"] = data["estimators"] | overrides["estimators"]
    config = validated(Config, data | overrides, "--config")
    _check_names(path, "only", config.only or (), config.estimators)
    for name, estimator in config.estimators.items():
        if name == "exact" and estimator.method != "exact":
            raise ValueError(f"{path}: estimators.exact: this name is kept for the method 'exact'")
        if estimator.function:
            try:
                function_file(folder, estimator.function)
            except ValueError as error:
                raise ValueError(f"{path}: estimators.{name}.function: {error}") from None
    return config


def function_file(folder: Path, function: str) -> Path:
    """The file of "file.py:name", beside the configuration folder or in it."""
    file, name = function.rsplit(":", 1)
    for path in (folder.parent / file, folder / file):
        if path.is_file():
            if name.encode() not in path.read_bytes():
                raise ValueError(f"{path} has no function {name!r}")
            return path
    raise ValueError(f"there is no file {folder.parent / file}")


def example(model: Model) -> Batch:
    """One problem with the model's shape, prior and likelihood, but no real data."""
    A = np.ones((1, model.rows, model.unknowns), complex if model.parts == 2 else float)
    y = np.zeros((1, model.rows), A.dtype)
    return prepare(A, y, model.built_prior(), model.built_likelihood(A)).batch


def _case(name: str, scenario: Scenario, variant: str, settings: Variant, source: Path) -> Case:
    changes = settings.model_dump(include={"snr_db", "snr_per"}, exclude_none=True)
    fields = scenario.model_dump(include=set(Model.model_fields)) | changes
    return Case(name, variant, validated(Model, fields, f"{source}: variants.{variant}"), settings)


def _jobs(config: Config, names: Iterable[str], is_small: bool) -> dict[str, list[str]]:
    """Short jobs are mostly start-up, so some estimators share one, under the first one's name.

    A damped twin joins its estimator. In a small experiment, the single runs of EP join each other,
    except those with options, which someone may be tuning.
    """
    jobs: dict[str, list[str]] = {}
    shared = None
    for name in names:
        owner = name if name in config.estimators else name.removesuffix("_damped")
        estimator = config.estimators[owner]
        is_one_run = estimator.method in METHODS and METHODS[estimator.method].is_one_run
        if is_small and is_one_run and not estimator.options:
            shared = shared or owner
            owner = shared
        jobs.setdefault(owner, []).append(name)
    return jobs


def _applies(estimator: Estimator, examples: list[Batch]) -> bool:
    if estimator.method not in METHODS:
        return True
    method = METHODS[estimator.method]
    return not any(method.obstacle(batch) for batch in examples)


def planned_experiment(
    config: Config, cases: list[Case], estimators: dict[str, Estimator], source: Path
) -> Experiment:
    models = {case.model.model_dump_json(): case.model for case in cases}.values()
    examples = [example(model) for model in models]
    usable = {name: e for name, e in estimators.items() if _applies(e, examples)}
    if not usable:
        raise ValueError(f"{source}: estimators: none applies to this model")
    entries = sum(model.rows * model.unknowns * model.parts for model in models)
    size = min(config.shard_size, max(_SHARD_ENTRIES // entries, 1))  # in draws
    if config.draws > size * _MAX_SHARDS:
        raise ValueError(f"{source}: shard_size: the draws need more than {_MAX_SHARDS} shards")
    shards = [(start, min(start + size, config.draws)) for start in range(0, config.draws, size)]
    work = config.draws * sum(case.model.rows * case.model.unknowns for case in cases)
    jobs = _jobs(config, usable, is_small=work <= _SMALL_EXPERIMENT)
    return Experiment(cases=cases, estimators=usable, shards=shards, jobs=jobs)


def _with_damped(estimators: dict[str, Estimator], damping: float | None) -> dict[str, Estimator]:
    result = {}
    for name, estimator in estimators.items():
        result[name] = estimator
        can_be_damped = estimator.method in METHODS and METHODS[estimator.method].can_be_damped
        if damping and can_be_damped and "damping" not in estimator.options:
            label = f"{estimator.label or name}, damped"
            changes = {"options": estimator.options | {"damping": damping}, "label": label}
            result[f"{name}_damped"] = estimator.model_copy(update=changes)
    return result | estimators  # an estimator configured under a twin's name replaces the twin


def read_plan(folder: Path, overrides: dict[str, Any]) -> Plan:
    config = _read_config(folder, overrides)
    files = _files(folder / "scenarios", taken=())
    _check_names(folder / "config.yaml", "scenarios", config.scenarios or (), files)
    plan = Plan(folder=folder, config=config, scenarios={}, series={}, experiments={})
    chosen = config.estimators
    if config.only:
        chosen = {name: estimator for name, estimator in chosen.items() if name in config.only}
    for name in config.scenarios or files:
        path = files[name]
        scenario = validated(Scenario, read_mapping(path), path)
        known = {*_with_damped(config.estimators, scenario.also_damped), *NAMES}
        _check_names(path, "hide", (n for n in scenario.hide if n != ALL_DAMPED), known)
        cases = [_case(name, scenario, "", Variant(), path)]
        estimators = _with_damped(chosen, scenario.also_damped)
        plan.scenarios[name] = scenario
        plan.experiments[name] = planned_experiment(config, cases, estimators, path)

    for name, path in _files(folder / "sweeps", taken=files).items():
        series = validated(Series, read_mapping(path), path)
        if config.scenarios and not set(series.scenarios) <= set(config.scenarios):
            continue
        _check_names(path, "scenarios", series.scenarios, files)
        _check_names(path, "estimators", series.estimators, config.estimators)
        for variant, settings in series.variants.items():
            _check_names(path, f"variants.{variant}.only", settings.only or (), series.estimators)
        cases = [
            _case(scenario, plan.scenarios[scenario], variant, settings, path)
            for scenario in series.scenarios
            for variant, settings in series.variants.items()
        ]
        estimators = {key: chosen[key] for key in series.estimators if key in chosen}
        if estimators:
            plan.series[name] = series
            plan.experiments[name] = planned_experiment(config, cases, estimators, path)
    return plan
