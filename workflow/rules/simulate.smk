rule compile:
    """Fill Numba's cache first, as parallel jobs would race on it."""
    input:
        # The two forms of a kernel share an index in the cache, so they take turns.
        lambda w: compiled(w.kernel.removesuffix(LARGE)) if w.kernel.endswith(LARGE) else [],
    output:
        "results/kernels/{kernel}.txt",
    log:
        "results/logs/compile/{kernel}.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=job("compile", lambda w: {"kernel": w.kernel}),
    shell:
        RUN_TO_FILES


rule draws:
    """Matrices, ground truth and observations."""
    output:
        DRAWS,
    log:
        "results/logs/draws/{experiment}/{start}-{stop}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        job=job("draws", lambda w: SPECS.draws(w.experiment)),
    shell:
        RUN_TO_FILES


rule estimate:
    """One estimator on one shard of draws."""
    input:
        draws=DRAWS,
        kernels=lambda w: compiled(*PLAN.experiments[w.experiment].kernels[w.estimator]),
    output:
        ESTIMATES,
    log:
        "results/logs/estimate/{experiment}/{estimator}/{start}-{stop}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        job=job("estimate", lambda w: SPECS.estimate(w.experiment, w.estimator)),
    shell:
        command("{input.draws:q} {output:q}")


rule scores:
    """NMSE for each draw and estimator, from shards whose stamps are checked."""
    input:
        estimate_shards,
    output:
        "results/{experiment}/nmse.parquet",
    log:
        "results/logs/scores/{experiment}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        job=job("scores", lambda w: SPECS.scores(w.experiment)),
    shell:
        RUN_TO_FILES
