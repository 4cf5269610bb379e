# Compute the paper's g(h), ψ and dominating terms of the bounds, for random low-rank matrices.
rule fit_theory:
    output:
        "results/theory/g.parquet",
        "results/theory/zeta.parquet",
        "results/theory/psi.parquet",
        "results/theory/psi_param.parquet",
        "results/theory/bounds.parquet",
        "results/theory/bound_trials.parquet",
        "results/theory/bound_resamples.parquet",
    log:
        "results/logs/theory/fit_theory.log",
    priority: 2
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=lambda w: plan.job(
            "landscapes", "theory", seed=plan.config.seed, **dict(plan.config.theory)
        ),
    shell:
        JOB
