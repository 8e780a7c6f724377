rule claims:
    """A verdict on each claim."""
    input:
        expand("paper/tables/{name}_pairs.csv", name=REPORT_SCENARIOS),
        "results/sensitivity/sensitivity_pairs.csv",
        "paper/tables/audit.csv",
        "paper/tables/clutter.csv",
    output:
        claims=for_report("paper/tables/claims.csv", "claims.rst", "Claims"),
        conclusions="paper/tables/conclusions.csv",
    log:
        "results/logs/claims.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job("claims"),
    shell:
        RUN_ON_FILES


rule replication:
    """The report."""
    input:
        ROOT / "paper" / "replication.typ",
        rules.claims.output,
        expand(
            "paper/tables/{name}.csv",
            name=[*REPORT_SCENARIOS, "mimo", "sensitivity", "clutter", "audit"],
        ),
        expand("figures/{name}.pdf", name=["paper_cdf", "sparse_cdf", "snr", "budget", "mechanism"]),
        "results/mechanism.json",
    output:
        for_report("paper/replication.pdf", "claims.rst", "Claims"),
    log:
        "results/logs/replication.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job("report", lambda w: {"configuration": SPECS.configuration()}),
    shell:
        RUN_ON_FILES


rule notebook:
    """The walk-through, executed."""
    input:
        notebook=ROOT / "paper" / "walkthrough.ipynb",
        kernels=compiled("single_run", "exact_table"),
    output:
        for_report("results/walkthrough.html", "notebook.rst", "Claims"),
    log:
        "results/logs/notebook.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job("notebook"),
    shell:
        command("{input.notebook:q} {output:q}")


rule provenance:
    """Seed, configuration, versions and checksums."""
    input:
        OUTPUTS,
    output:
        "results/provenance.json",
    log:
        "results/logs/provenance.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job("provenance", lambda w: {"configuration": SPECS.configuration()}),
    shell:
        RUN_ON_FILES
