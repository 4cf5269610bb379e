from twosided.workflow.evidence_plan import EvidencePlan

evidence = EvidencePlan(plan, ROOT)
# The mirror to fetch from is passed as a resource, since a change of `params` would rerun the job.
FETCH = f"export TWOSIDED_SOURCES{{resources.sources:q}}; {JOB}"

# If a user's log is called `evidence`, it gets that target and its folder, and these rules are off.
if "evidence" not in plan.logs:

    # Download a file that data/sources.csv lists, and verify its checksum.
    rule fetch_Source:
        output:
            "results/evidence/sources/{file}",
        log:
            "results/logs/evidence/fetch/{file}.log",
        localrule: True
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
            sources=lambda w: f"={evidence.config.sources or ''}",
        params:
            job=lambda w: evidence.fetch_request(w.file),
        shell:
            FETCH

    # Run the trials of one case of a comparison. `who` is "ours" or a peer, such as Optuna.
    rule run_Comparison:
        input:
            lambda w: evidence.inputs(w.case),
        output:
            "results/evidence/shards/{comparison}/{who}/{case}.parquet",
        log:
            "results/logs/evidence/{comparison}/{who}/{case}.log",
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=2000,
            runtime=30,
        params:
            job=lambda w: evidence.run_comparison_request(w.comparison, w.case, w.who),
        shell:
            JOB

    # Merge each comparison's trials, and summarise them in its tables.
    for comparison in evidence.comparisons:

        rule:
            name:
                f"tabulate_{comparison.title()}"
            input:
                evidence.shards(comparison),
            output:
                f"results/evidence/trials/{comparison}.parquet",
                evidence.tables(comparison),
            log:
                f"results/logs/evidence/{comparison}/tabulate.log",
            localrule: True
            conda:
                ENVIRONMENT
            threads: 1
            resources:
                mem_mb=1000,
                runtime=5,
            params:
                job=lambda w, comparison=comparison: evidence.tabulate_request(comparison),
            shell:
                JOB

    # Put the paper's claims about NetEase beside what its protocol gives on other logs.
    rule compare_with_Paper:
        input:
            ROOT / "data" / "paper_claims.csv",
            expand("results/{log}/summary.parquet", log=evidence.config.protocol),
        output:
            "results/evidence/tables/protocol.parquet",
        log:
            "results/logs/evidence/protocol.log",
        localrule: True
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=1000,
            runtime=5,
        params:
            job=lambda w: evidence.compare_with_paper_request(),
        shell:
            JOB

    # Write the offline page that compares our policies and answers with other methods.
    rule evidence:
        input:
            CAPTIONS / "evidence.html.jinja",
            evidence.shown(),
        output:
            "results/evidence.html",
            "results/evidence/page.parquet",
        log:
            "results/logs/evidence/page.log",
        localrule: True
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=1000,
            runtime=5,
        params:
            job=lambda w: evidence.present_request(),
        shell:
            JOB
