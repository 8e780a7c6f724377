"""What each job is told. Snakemake reruns a job when its spec changes, so a spec holds all that
the output depends on, the digest of the code included, and nothing else."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from proper_ep.sources import digest, source_digest
from proper_ep.study.plan import Case, Plan, function_file
from proper_ep.study.schema import Estimator

Spec = dict[str, Any]

REPORT_SCENARIOS = ("paper", "flat", "sparse", "impulsive")
_REPORT_ESTIMATORS = {"exact", "ep", "acep", "epc", "lmmse", "cwcu_bp", "ep_clipping"}
_REPORT_ESTIMATORS |= {"noise_unbiasing", "ep_projected", "ep_skipping", "branching_ep"}


def _stamp(spec: Spec) -> str:
    return digest(json.dumps(spec).encode())


def _dataset(case: Case) -> Spec:
    return {"name": case.scenario, "model": case.model.model_dump()}


def _run(case: Case, name: str, estimator: Estimator) -> Spec:
    changes, order = case.settings.options.given(), case.settings.order
    if estimator.method not in ("auto", "branching_ep"):
        changes.pop("leaves", None)
    if estimator.method in (None, "exact") or name not in (case.settings.only or [name]):
        changes = {}
    return {
        "dataset": _stamp(_dataset(case)),
        "order": "forward" if estimator.method == "exact" else order,
        "options": estimator.options | changes,
    }


class Specs:
    def __init__(self, plan: Plan, scripts: Path) -> None:
        self.plan, self.scripts = plan, scripts
        # Snakemake asks for these again for every shard, several times.
        self.draws, self.estimate = cache(self._draws), cache(self._estimate)

    def _with_code(self, script: str, **spec: Any) -> Spec:
        return spec | {"code": source_digest(self.scripts / f"{script}.py")}

    def encode(self, script: str, **spec: Any) -> str:
        return json.dumps(self._with_code(script, **spec))

    def _draws(self, name: str) -> Spec:
        unique = {_stamp(d): d for d in map(_dataset, self.plan.experiments[name].cases)}
        spec = self._with_code("draws", seed=self.plan.config.seed, datasets=unique)
        return spec | {"stamp": _stamp(spec)}

    def _estimate(self, name: str, estimator_name: str) -> Spec:
        experiment = self.plan.experiments[name]
        estimator = experiment.estimators[estimator_name]
        runs = {
            f"{index}.{key}": _run(case, key, experiment.estimators[key])
            for index, case in enumerate(experiment.cases)
            for key in experiment.jobs[estimator_name]
        }
        how: Spec = {"method": estimator.method}
        if estimator.function:
            file = function_file(self.plan.folder, estimator.function)
            function = estimator.function.rsplit(":", 1)[1]
            how = {"file": str(file), "function": function, "source": digest(file.read_bytes())}
        spec = self._with_code(
            "estimate", name=estimator_name, draws=self.draws(name), runs=runs, **how
        )
        return spec | {"stamp": _stamp(spec)}

    def scores(self, name: str) -> Spec:
        experiment = self.plan.experiments[name]
        return {
            "name": name,
            "shards": experiment.shards,
            "cases": [[case.scenario, case.variant] for case in experiment.cases],
            "sources": {
                key: [job, self.estimate(name, job)["stamp"]]
                for job, keys in experiment.jobs.items()
                for key in keys
            },
        }

    def labels(self, name: str) -> dict[str, str]:
        estimators = self.plan.experiments[name].estimators
        return {key: estimator.label or key for key, estimator in estimators.items()}

    def datasets(self, *names: str) -> Spec:
        """For jobs that make their own few draws."""
        cases = [self.plan.experiments[name].cases[0] for name in names]
        return {"seed": self.plan.config.seed, "datasets": [_dataset(case) for case in cases]}

    def figure(self, name: str) -> Spec:
        scenario = self.plan.scenarios[name]
        title = (
            f"{scenario.title or name}: {scenario.rows} \N{MULTIPLICATION SIGN} {scenario.unknowns}"
        )
        title += "" if scenario.snr_db is None else f", SNR {scenario.snr_db:g} dB"
        title += f", {self.plan.config.draws:,} draws"
        return {"title": title, "labels": self.labels(name), "hide": scenario.hide}

    def graph_experiment(self, name: str, method: str) -> Spec:
        draws = min(self.plan.config.draws, self.plan.config.graph_draws)
        datasets = self.datasets(*(REPORT_SCENARIOS if name == "audit" else ()))
        return datasets | {"experiment": name, "method": method, "draws": draws}

    def configuration(self) -> Spec:
        """All settings that bear on the results."""
        return self.plan.config.model_dump(exclude={"shard_size"}) | {
            "scenarios": {name: s.model_dump() for name, s in self.plan.scenarios.items()},
            "sweeps": {
                name: s.model_dump(exclude_none=True) for name, s in self.plan.sweeps.items()
            },
        }

    @property
    def has_report(self) -> bool:
        """Whether the configuration still holds all that the report speaks of."""
        experiments = self.plan.experiments
        return {"mimo", "snr", "sensitivity", "budget"} <= experiments.keys() and all(
            name in experiments and experiments[name].estimators.keys() >= _REPORT_ESTIMATORS
            for name in REPORT_SCENARIOS
        )
