"""The parameters of the rules. Snakemake reruns a job when its parameters change, so they hold all
that the output depends on, and nothing else."""

import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from proper_ep.estimators.ep.variants import READINGS
from proper_ep.estimators.methods import HOMES, has_leaves
from proper_ep.sources import digest
from proper_ep.study.config.plan import ALL_DAMPED, Case, Plan, function_file
from proper_ep.study.config.schema import Estimator
from proper_ep.study.jobs.fingerprints import fingerprint, module_fingerprint, user_fingerprint

Spec = dict[str, Any]
_AUTO_S_HOME = "proper_ep.api"


def _stamp(*parts: Any) -> str:
    return digest(json.dumps(parts).encode())


def _dataset(case: Case) -> Spec:
    return {"name": case.scenario, "model": case.model.model_dump()}


def _run(case: Case, name: str, estimator: Estimator) -> Spec:
    changes = case.settings.options.given()
    if not has_leaves(estimator.method):
        changes.pop("leaves", None)
    is_left_out = case.settings.only and name not in case.settings.only
    if estimator.method in (None, "exact") or is_left_out:
        changes = {}
    reading = case.settings.reading
    if reading and estimator.method not in READINGS[reading]:
        reading = None
    return {
        "reading": reading,
        "dataset": _stamp(_dataset(case)),
        "order": "forward" if estimator.method == "exact" else case.settings.order,
        "options": estimator.options | changes,
    }


class Specs:
    """A stamp, which is also written into a shard, is a digest of all that made the shard."""

    def __init__(self, plan: Plan, scripts: Path) -> None:
        self.plan = plan
        self.scripts = scripts
        # Snakemake asks for these again for every shard, several times.
        self.datasets = cache(self._datasets)
        self.runs = cache(self._runs)
        self.draws_stamp = cache(self._draws_stamp)
        self.estimates_stamp = cache(self._estimates_stamp)

    def code(self, script: str, *others: Path) -> str:
        return fingerprint(self.scripts / f"{script}.py", *others)

    def _datasets(self, name: str) -> Spec:
        """The distinct models of an experiment, by their stamps."""
        return {_stamp(d): d for d in map(_dataset, self.plan.experiments[name].cases)}

    def _draws_stamp(self, name: str) -> str:
        return _stamp(self.plan.config.seed, self.datasets(name), self.code("draws"))

    def _estimator(self, name: str, estimator: Estimator) -> Spec:
        if not estimator.function:
            home = HOMES[estimator.method].__name__ if estimator.method in HOMES else _AUTO_S_HOME
            code = module_fingerprint(home)
            return {"name": name, "method": estimator.method, "home": home, "code": code}
        file = function_file(self.plan.folder, estimator.function)
        function = estimator.function.rsplit(":", 1)[1]
        code = user_fingerprint(file)
        return {"name": name, "file": str(file), "function": function, "code": code}

    def _runs(self, name: str, job: str) -> Spec:
        experiment = self.plan.experiments[name]
        runs = {}
        for key in experiment.jobs[job]:
            estimator = experiment.estimators[key]
            what = {"estimator": self._estimator(key, estimator)}
            for index, case in enumerate(experiment.cases):
                runs[f"{index}.{key}"] = _run(case, key, estimator) | what
        return runs

    def _estimates_stamp(self, name: str, job: str) -> str:
        return _stamp(self.draws_stamp(name), self.runs(name, job), self.code("estimate"))

    def score_sources(self, name: str) -> Spec:
        """For each estimator, the job that runs it and the stamp of that job's shards."""
        jobs = self.plan.experiments[name].jobs
        return {key: [job, self.estimates_stamp(name, job)] for job in jobs for key in jobs[job]}

    def cases(self, name: str) -> list[tuple[str, str]]:
        return [(case.scenario, case.variant) for case in self.plan.experiments[name].cases]

    def labels(self, name: str) -> dict[str, str]:
        estimators = self.plan.experiments[name].estimators
        return {key: estimator.label or key for key, estimator in estimators.items()}

    def hidden(self, scenario: str) -> list[str]:
        hide = self.plan.scenarios[scenario].hide
        estimators = self.plan.experiments[scenario].estimators
        twins = [name for name in estimators if name.endswith("_damped")]
        return [*hide, *twins] if ALL_DAMPED in hide else hide

    def model(self, scenario: str) -> Spec:
        return self.plan.experiments[scenario].cases[0].model.model_dump()

    def title(self, name: str) -> str:
        scenario = self.plan.scenarios[name]
        size = f"{scenario.rows} \N{MULTIPLICATION SIGN} {scenario.unknowns}"
        snr = "" if scenario.snr_db is None else f", SNR {scenario.snr_db:g} dB"
        return f"{scenario.title or name}: {size}{snr}, {self.plan.config.draws:,} draws"

    def variants(self, series: str) -> Spec:
        return self.plan.series[series].model_dump(exclude_none=True)["variants"]

    def configuration(self, first: Iterable[str] = ()) -> Spec:
        """All settings that bear on the results, with the scenarios `first` before the others."""
        scenarios = self.plan.scenarios
        return self.plan.config.model_dump(exclude={"shard_size", "only"}) | {
            "scenarios": {name: scenarios[name].model_dump() for name in (*first, *scenarios)},
            "sweeps": {
                name: s.model_dump(exclude_none=True) for name, s in self.plan.series.items()
            },
        }
