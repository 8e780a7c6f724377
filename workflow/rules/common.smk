import os
import sys
from pathlib import Path

from proper_ep.study.kernels import LARGE
from proper_ep.study.plan import read_plan
from proper_ep.study.shards import DRAWS, ESTIMATES
from proper_ep.study.specs import REPORT_SCENARIOS, Specs

ROOT = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).resolve().parents[1]
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")

try:
    PLAN = read_plan(Path("config") if Path("config").is_dir() else ROOT / "config", config)
except (ValueError, OSError) as error:
    print(f"error: {error}", file=sys.stderr, flush=True)
    os._exit(2)  # Snakemake would bury any exception, and the cause with it, in a traceback
SPECS = Specs(PLAN, ROOT / "scripts")

# Jobs use the Python that runs Snakemake, activated or not. `script:` fails if its path has a space.
os.environ.update(PATH=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))


def command(files):
    return f"python3 -P -m proper_ep.study {{params.job:q}} {files} 2>&1 | tee {{log:q}} >&2"


RUN_ON_FILES = command("{input:q} {output:q}")
RUN_TO_FILES = command("{output:q}")


def job(script, spec=lambda wildcards: {}):
    """A script and its spec, as command-line arguments."""
    path = str(ROOT / "scripts" / f"{script}.py")
    return lambda wildcards: [path, SPECS.encode(script, **spec(wildcards))]


def any_of(names):
    return "|".join(names) or "$^"


def estimate_shards(wildcards):
    experiment = PLAN.experiments[wildcards.experiment]
    return [
        ESTIMATES.format(experiment=wildcards.experiment, estimator=name, start=start, stop=stop)
        for name in experiment.jobs
        for start, stop in experiment.shards
    ]


def compiled(*kernels):
    return expand("results/kernels/{kernel}.txt", kernel=kernels)


def variants(sweep):
    return SPECS.configuration()["sweeps"][sweep]["variants"]


def for_report(path, caption, category):
    return report(path, caption=str(ROOT / "workflow" / "report" / caption), category=category)


wildcard_constraints:
    experiment=any_of(PLAN.experiments),
    scenario=any_of(PLAN.scenarios),
    sweep=any_of(PLAN.sweeps),
    start=r"\d+",
    stop=r"\d+",


GRAPH_METHODS = {"audit": ["acep", "epc"], "clutter": ["ep", "ep_clipping", "epc", "acep"]}
GRAPH_ROWS = {
    name: [f"results/{name}/{method}.json" for method in methods]
    for name, methods in GRAPH_METHODS.items()
}
OUTPUTS = [
    *expand("results/{name}/nmse.parquet", name=PLAN.experiments),
    *expand("paper/tables/{name}.csv", name=PLAN.experiments),
    *expand("paper/tables/{name}{end}", name=PLAN.scenarios, end=[".tex", "_pairs.csv"]),
    *expand("figures/{name}_cdf.{kind}", name=PLAN.scenarios, kind=["pdf", "png"]),
]
if SPECS.has_report:
    OUTPUTS = [
        *OUTPUTS,
        *GRAPH_ROWS["audit"],
        *GRAPH_ROWS["clutter"],
        "results/mechanism.json",
        *expand("figures/{name}.{kind}", name=["snr", "budget", "mechanism"], kind=["pdf", "png"]),
        *expand("paper/tables/{name}.csv", name=["audit", "clutter", "claims", "conclusions"]),
        "paper/replication.pdf",
        "results/walkthrough.html",
    ]
