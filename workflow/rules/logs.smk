# Write the raw files of each simulated log. Snakemake deletes them once they have been read.
for name, log in plan.logs.items():
    if log.simulated_impressions:

        rule:
            name:
                generator(name)
            output:
                temp(plan.raw_files(name)),
                f"results/{name}/generated.parquet",
            log:
                f"results/logs/{name}/generate.log",
            priority: 3
            conda:
                ENVIRONMENT
            threads: 1
            resources:
                mem_mb=1000,
                runtime=10,
            params:
                job=lambda w, name=name: plan.generate_request(name),
            shell:
                JOB


# Map a log's labels to groups: as its config gives them, or as its historical rewards suggest.
rule learn_Groups:
    input:
        raw_files,
    output:
        "results/{log}/mapping.parquet",
        "results/{log}/group_scores.parquet",
    log:
        "results/logs/{log}/learn_Groups.log",
    priority: 3
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        job=lambda w: plan.learn_groups_request(w.log),
    shell:
        JOB


# Read a log into cells. They go into shards/ first, so that a refused log spoils no earlier result.
rule read_log:
    input:
        raw_files,
        lambda w: plan.mapping(w.log),
    output:
        "results/{log}/shards/log/cells.parquet",
        "results/{log}/shards/log/groups.parquet",
        "results/{log}/shards/log/account.parquet",
        "results/{log}/shards/log/halves.parquet",
        "results/{log}/shards/log/descriptors.parquet",
    log:
        "results/logs/{log}/read_log.log",
    priority: 3
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        job=lambda w: plan.read_log_request(w.log),
    shell:
        JOB


# Say what is best on the whole log. If it is the only study, this takes all cores and so runs
# first.
rule answer_log:
    input:
        raw_files,
        lambda w: plan.mapping(w.log),
        "results/{log}/shards/log/cells.parquet",
    output:
        "results/{log}/leaders.parquet",
        "results/{log}/answer.txt",
    log:
        "results/logs/{log}/answer_log.log",
    priority: 10
    conda:
        ENVIRONMENT
    threads: all_local_cores if len(plan.studies) == 1 else 1
    resources:
        mem_mb=4000,
        runtime=20,
    params:
        job=lambda w: plan.answer_request(w.log),
    shell:
        JOB


# Estimate what the policies would have earned on the test events, if the log has propensities.
rule evaluate_Offpolicy:
    input:
        raw_files,
        "results/{log}/historical.parquet",
    output:
        "results/{log}/offpolicy.parquet",
        "results/{log}/offpolicy.txt",
    log:
        "results/logs/{log}/evaluate_on_log.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        job=lambda w: plan.evaluate_on_log_request(w.log),
    shell:
        JOB


# Copy the cells out of shards/, with a file for each split so that tuning never opens test cells.
rule prepare_cells:
    input:
        rules.read_log.output,
    output:
        "results/{log}/cells.parquet",
        "results/{log}/groups.parquet",
        "results/{log}/account.parquet",
        "results/{log}/descriptors.parquet",
        "results/{log}/historical.parquet",
        "results/{log}/test.parquet",
    log:
        "results/logs/{log}/prepare_cells.log",
    priority: 3
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: plan.job("prepare", w.log),
    shell:
        JOB


# Make the related data for warm starts, and split the historical events into two halves.
rule divide_history:
    input:
        "results/{log}/historical.parquet",
        "results/{log}/shards/log/halves.parquet",
    output:
        "results/{log}/related.parquet",
        "results/{log}/earlier.parquet",
        "results/{log}/later.parquet",
    log:
        "results/logs/{log}/divide_history.log",
    priority: 3
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: plan.history_request(w.log),
    shell:
        JOB


# Shrink the test cells' means toward their additive fit, for a study with `world: shrunk`.
rule shrink_test_cells:
    input:
        "results/{log}/test.parquet",
    output:
        "results/{log}/test_world.parquet",
    log:
        "results/logs/{log}/shrink_test_cells.log",
    priority: 3
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: plan.shrink_request(w.log),
    shell:
        JOB


# Fit g(h) and ψ to the historical cells, and derive LRB's parameters from them.
rule fit_history:
    input:
        "results/{log}/historical.parquet",
    output:
        "results/{log}/g.parquet",
        "results/{log}/zeta.parquet",
        "results/{log}/psi.parquet",
        "results/{log}/psi_param.parquet",
        "results/{log}/recipe.parquet",
    log:
        "results/logs/{log}/fit_history.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=lambda w: plan.fit_request(w.log),
    shell:
        JOB


# Choose a policy on the historical cells, and report its regret on the test cells.
rule recommend_policy:
    input:
        "results/{log}/cells.parquet",
        rules.answer_log.output,
        "results/{log}/evaluation.parquet",
        lambda w: plan.shards(w.log, "validation"),
    output:
        "results/{log}/overview.parquet",
        "results/{log}/validation.parquet",
        "results/{log}/recommendation.parquet",
        "results/{log}/recommendation.txt",
    log:
        "results/logs/{log}/recommend_policy.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: plan.advise_request(w.log),
    shell:
        JOB
