rule table:
    """Means, percentiles and shares for a scenario."""
    input:
        "results/{scenario}/nmse.parquet",
    output:
        csv=for_report("paper/tables/{scenario}.csv", "table.rst", "Scenarios"),
        latex="paper/tables/{scenario}.tex",
    log:
        "results/logs/table/{scenario}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job("table", lambda w: {"labels": SPECS.labels(w.scenario)}),
    shell:
        RUN_ON_FILES


rule sweep_table:
    """The same for each case of a sweep."""
    input:
        "results/{sweep}/nmse.parquet",
    output:
        for_report("paper/tables/{sweep}.csv", "table.rst", "Sweeps"),
    log:
        "results/logs/table/{sweep}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job("table"),
    shell:
        RUN_ON_FILES


rule pairs:
    """Paired comparisons with bootstrap intervals."""
    input:
        "results/{scenario}/nmse.parquet",
    output:
        for_report("paper/tables/{scenario}_pairs.csv", "pairs.rst", "Scenarios"),
    log:
        "results/logs/pairs/{scenario}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        job=job("pairs", lambda w: {"seed": PLAN.config.seed}),
    shell:
        RUN_ON_FILES


use rule pairs as sweep_pairs with:
    input:
        "results/{sweep}/nmse.parquet",
    output:
        "results/{sweep}/{sweep}_pairs.csv",
    log:
        "results/logs/pairs/{sweep}.log",


rule cdf_figure:
    """The CDF of NMSE for a scenario."""
    input:
        "results/{scenario}/nmse.parquet",
    output:
        "figures/{scenario}_cdf.pdf",
        for_report("figures/{scenario}_cdf.png", "cdf.rst", "Scenarios"),
    log:
        "results/logs/cdf_figure/{scenario}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job("cdf_figure", lambda w: SPECS.figure(w.scenario)),
    shell:
        RUN_ON_FILES


rule snr_figure:
    """Error against SNR."""
    input:
        "paper/tables/snr.csv",
    output:
        "figures/snr.pdf",
        for_report("figures/snr.png", "snr.rst", "Sweeps"),
    log:
        "results/logs/snr_figure.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job(
            "snr_figure", lambda w: {"variants": variants("snr"), "labels": SPECS.labels("snr")}
        ),
    shell:
        RUN_ON_FILES


rule budget_figure:
    """Error against the number of leaves."""
    input:
        lambda w: expand(
            "paper/tables/{name}.csv", name=["budget", *PLAN.sweeps["budget"].scenarios]
        ),
    output:
        "figures/budget.pdf",
        for_report("figures/budget.png", "budget.rst", "Sweeps"),
    log:
        "results/logs/budget_figure.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job("budget_figure", lambda w: {"variants": variants("budget")}),
    shell:
        RUN_ON_FILES
