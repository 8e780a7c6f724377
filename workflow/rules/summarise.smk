rule table:
    """Means, percentiles and shares for a scenario."""
    input:
        scores="results/{scenario}/nmse.parquet",
        since=OUTSIDE_CHANGE,
    output:
        csv=report("paper/tables/{scenario}.csv", "../report/table.rst", category="Scenarios"),
        latex="paper/tables/{scenario}.tex",
    log:
        "results/logs/table/{scenario}.log",
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        labels=lambda w: SPECS.labels(w.scenario),
        code=SPECS.code("table"),
    script:
        "../../scripts/table.py"


use rule table as series_table with:
    input:
        scores="results/{series}/nmse.parquet",
        since=OUTSIDE_CHANGE,
    output:
        csv=report("paper/tables/{series}.csv", "../report/table.rst", category="Sweeps"),
    log:
        "results/logs/table/{series}.log",
    params:
        labels=None,


rule pairs:
    """Paired comparisons with bootstrap intervals."""
    input:
        scores="results/{scenario}/nmse.parquet",
        since=OUTSIDE_CHANGE,
    output:
        csv=report("paper/tables/{scenario}_pairs.csv", "../report/pairs.rst", category="Scenarios"),
    log:
        "results/logs/pairs/{scenario}.log",
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        seed=SEED,
        code=SPECS.code("pairs"),
    script:
        "../../scripts/pairs.py"


use rule pairs as series_pairs with:
    input:
        scores="results/{series}/nmse.parquet",
    output:
        csv="results/{series}/{series}_pairs.csv",
    log:
        "results/logs/pairs/{series}.log",


rule cdf_figure:
    """The CDF of NMSE for a scenario."""
    input:
        scores="results/{scenario}/nmse.parquet",
        since=OUTSIDE_CHANGE,
    output:
        pdf="figures/{scenario}_cdf.pdf",
        png=report("figures/{scenario}_cdf.png", "../report/cdf.rst", category="Scenarios"),
    log:
        "results/logs/cdf_figure/{scenario}.log",
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        heading=lambda w: SPECS.title(w.scenario),
        labels=lambda w: SPECS.labels(w.scenario),
        hide=lambda w: SPECS.hidden(w.scenario),
        code=SPECS.code("cdf_figure"),
    script:
        "../../scripts/cdf_figure.py"
