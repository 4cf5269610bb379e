# Run more trials for the savings in regret that the paper claims, and some at its chosen settings.
rule retry_claims:
    input:
        lambda w: claims.retry_inputs(w.study),
    output:
        "results/{study}/claim_trials.parquet",
    log:
        "results/logs/{study}/retry_claims.log",
    priority: 3
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        job=lambda w: claims.retry_request(w.study),
    shell:
        JOB


# Check whether the files of the study `netease` have the published numbers of rows.
rule count_Rows:
    input:
        "results/netease/account.parquet",
    output:
        "results/netease/files.parquet",
    log:
        "results/logs/netease/count_rows.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        job=lambda w: plan.count_rows_request(),
    shell:
        JOB


# Score each of the paper's claims against our results.
rule scorecard:
    input:
        claims.file,
        claims.scored(),
    output:
        "results/scorecard.parquet",
        report("results/scorecard.csv", caption="../report/scorecard.rst", category="Scorecard"),
        "results/scorecard.tex",
    log:
        "results/logs/scorecard.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: request("score", seed=plan.config.seed),
    shell:
        JOB


# Run one of the paper's studies under another reading of its text, such as another rank.
rule try_reading:
    output:
        "results/readings/shards/{reading,[^/]+}.parquet",
    log:
        "results/logs/readings/{reading}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        job=lambda w: claims.reread_request(w.reading),
    shell:
        JOB


# Score the claims that each reading affects.
rule score_readings:
    input:
        claims.file,
        expand(rules.try_reading.output, reading=claims.readings()),
    output:
        "results/readings/scores.parquet",
    log:
        "results/logs/readings/score_readings.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: plan.job(
            "score_readings",
            "readings",
            seed=plan.config.seed,
            readings=[*claims.readings().items()],
        ),
    shell:
        JOB
