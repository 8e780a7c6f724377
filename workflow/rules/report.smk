rule differences:
    """Paired differences between EPC and its rivals."""
    input:
        pairs=expand("paper/tables/{name}_pairs.csv", name=REPORT_SCENARIOS),
    output:
        pdf="figures/differences.pdf",
        png=report("figures/differences.png", "../report/differences.rst", category="Claims"),
    log:
        "results/logs/figure/differences.log",
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        labels=lambda w: SPECS.labels("paper"),
        code=SPECS.code("differences"),
    script:
        "../../scripts/differences.py"


rule claims:
    """The findings with their intervals, and a verdict on each claim."""
    input:
        paper=f"results/{sample_name('paper')}/nmse.parquet",
        sparse=f"results/{sample_name('sparse')}/nmse.parquet",
        tables=tables(*EVIDENCE),
        tracking=rules.tracking.output.methods,
    output:
        claims=report("paper/tables/claims.csv", "../report/claims.rst", category="Claims"),
        findings=report(f"paper/tables/{FINDINGS}.csv", "../report/findings.rst", category="Claims"),
    log:
        "results/logs/claims.log",
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        code=SPECS.code("claims"),
    script:
        "../../scripts/claims.py"


rule conclusions:
    """Which conclusions survive the choices that the paper leaves open."""
    input:
        pairs="results/sensitivity/sensitivity_pairs.csv",
        since=OUTSIDE_CHANGE,
    output:
        csv="paper/tables/conclusions.csv",
    log:
        "results/logs/conclusions.log",
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=SPECS.code("conclusions"),
    script:
        "../../scripts/conclusions.py"


rule tail_figure:
    """EPC's gain at each percentile of the error."""
    input:
        findings=rules.claims.output.findings,
    output:
        pdf="figures/paper.tail.pdf",
        png=report("figures/paper.tail.png", "../report/tail.rst", category="Claims"),
    log:
        "results/logs/figure/paper.tail.log",
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=SPECS.code("tail_figure"),
    script:
        "../../scripts/tail_figure.py"


rule replication:
    """The article and its supplement."""
    input:
        tables=tables(*PLAN.scenarios, "sensitivity", "snr", *REPORT_TABLES),
        pairs=expand("paper/tables/{name}_pairs.csv", name=PLAN.scenarios),
        figures=expand("figures/{name}.pdf", name=["paper_cdf", "sparse_cdf", *REPORT_FIGURES]),
        findings=rules.claims.output.findings,
        tracking=rules.tracking.output.methods,
        mechanism=rules.mechanism.output.record,
    output:
        pdf=report("paper/replication.pdf", "../report/claims.rst", category="Claims"),
        supplement=report("paper/supplement.pdf", "../report/claims.rst", category="Claims"),
    log:
        "results/logs/replication.log",
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        configuration=lambda w: SPECS.configuration(first=REPORT_SCENARIOS),
        template=TEMPLATE,
        code=SPECS.code("report", *(ROOT / "paper" / name for name in TEMPLATE)),
    script:
        "../../scripts/report.py"


rule notebook:
    """The walk-through, executed."""
    input:
        since=RECORDS_BEGIN,
    output:
        html=report("results/walkthrough.html", "../report/notebook.rst", category="Claims"),
    log:
        "results/logs/notebook.log",
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=SPECS.code("walkthrough", ROOT / "paper" / "walkthrough.ipynb"),
    script:
        "../../scripts/walkthrough.py"


rule provenance:
    """Seed, configuration, versions and checksums."""
    input:
        outputs=OUTPUTS,
    output:
        record="results/provenance.json",
    log:
        "results/logs/provenance.log",
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        configuration=SPECS.configuration(),
        code=SPECS.code("provenance"),
    script:
        "../../scripts/provenance.py"
