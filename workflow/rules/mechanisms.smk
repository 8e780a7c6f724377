rule mechanism:
    """One draw on which a guard fires, message by message."""
    input:
        compiled("single_run", "exact_tree"),
    output:
        "results/mechanism.json",
        "figures/mechanism.pdf",
        for_report("figures/mechanism.png", "mechanism.rst", "Claims"),
    log:
        "results/logs/mechanism.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job("mechanism", lambda w: SPECS.datasets("sparse")),
    shell:
        RUN_TO_FILES


rule graph_experiment:
    """One method on the general engine."""
    output:
        "results/{name,audit|clutter}/{method}.json",
    log:
        "results/logs/{name}/{method}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        job=job("graph_experiment", lambda w: SPECS.graph_experiment(w.name, w.method)),
    shell:
        RUN_TO_FILES


rule graph_table:
    """The audit of integrability, or the clutter problem."""
    input:
        lambda w: GRAPH_ROWS[w.name],
    output:
        for_report("paper/tables/{name,audit|clutter}.csv", "graph.rst", "Claims"),
    log:
        "results/logs/table/{name}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job("graph_table"),
    shell:
        RUN_ON_FILES
