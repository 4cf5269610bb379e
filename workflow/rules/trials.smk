# Read the cells of a problem whose means come from a file.
rule read_Grid:
    input:
        lambda w: ancient([f for f in or_stop(plan.grid_files, w.study, w.grid) if "{" not in f]),
    output:
        "results/{study}/grids/{grid}.parquet",
    log:
        "results/logs/{study}/grids/{grid}.log",
    priority: 3
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        job=lambda w: plan.read_grid_request(w.study, w.grid),
    shell:
        JOB


# Run one batch of one policy's trials in a stage: tuning, validation or evaluation.
rule simulate_trials:
    input:
        lambda w: plan.shard_inputs(w.study, w.stage, w.policy),
    output:
        "results/{study}/shards/{stage}/{policy}/{batch}.parquet",
    log:
        "results/logs/{study}/{stage}/{policy}/{batch}.log",
    priority: lambda w: plan.urgency(w.study, w.stage, w.policy, w.batch)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        job=lambda w: or_stop(plan.simulate_request, w.study, w.stage, w.policy, w.batch),
    shell:
        JOB


# Merge the tuning trials, and mark each policy's best setting.
rule select_settings:
    input:
        lambda w: plan.shards(w.study, "tuning"),
    output:
        "results/{study}/tuning_trials.parquet",
        "results/{study}/tuning.parquet",
        "results/{study}/selected.parquet",
    log:
        "results/logs/{study}/select_settings.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: plan.merge_request("select", w.study),
    shell:
        JOB


# Merge the evaluation trials, and compare the policies.
rule summarise_trials:
    input:
        lambda w: plan.shards(w.study, "evaluation"),
        lambda w: plan.selection(w.study),
    output:
        "results/{study}/evaluation.parquet",
        "results/{study}/regret.parquet",
        "results/{study}/summary.parquet",
        "results/{study}/curves.parquet",
    log:
        "results/logs/{study}/summarise_trials.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: plan.merge_request("summarise", w.study, baselines=plan.baselines(w.study)),
    shell:
        JOB


# Summarise only the first trials, as many as the paper uses for some of its figures.
rule excerpt_trials:
    input:
        "results/{study}/tuning_trials.parquet",
        lambda w: plan.shards(w.study, "evaluation"),
    output:
        "results/{study}/excerpt/tuning.parquet",
        "results/{study}/excerpt/regret.parquet",
        "results/{study}/excerpt/curves.parquet",
    log:
        "results/logs/{study}/excerpt_trials.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: plan.excerpt_request(w.study),
    shell:
        JOB


# Compare each policy with the best baseline of each problem.
rule compare_suite:
    input:
        "results/{study}/evaluation.parquet",
    output:
        "results/{study}/ratios.parquet",
    log:
        "results/logs/{study}/compare_suite.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: plan.job("compare", w.study, baselines=plan.baselines(w.study)),
    shell:
        JOB


# Fit the slopes of log regret on log T and on log d. The capital leaves every name free for a
# study.
rule fit_Slopes:
    input:
        "results/rates/evaluation.parquet",
    output:
        "results/rates/slopes.parquet",
    log:
        "results/logs/rates/fit_slopes.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: plan.fit_slopes_request(),
    shell:
        JOB
