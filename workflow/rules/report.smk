CAPTIONS = ROOT / "workflow" / "report"


report: "../report/workflow.rst"


for study in [*plan.contests, "theory"]:

    rule:
        name:
            f"draw_{study}"
        input:
            plan.shown(study),
        output:
            [
                report(
                    f"results/{study}/figures/{figure}.png",
                    caption=f"../report/{plan.kind(study)}/{figure}.rst",
                    category=plan.title(study),
                    labels={"figure": figure},
                )
                for figure in plan.figures(study)
            ],
            expand(f"results/{study}/figures/{{figure}}.pdf", figure=plan.figures(study)),
            expand(
                f"results/{study}/tables/{{table}}.{{format}}",
                table=plan.tables(study),
                format=["parquet", "csv", "tex"],
            ),
            f"results/{study}/figures/index.parquet",
        log:
            f"results/logs/{study}/draw.log",
        localrule: True
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=1000,
            runtime=5,
        params:
            job=lambda w, study=study: plan.drawing(study),
        shell:
            JOB

    rule:
        name:
            study
        input:
            everything(study),
        localrule: True


# Score each number that the paper states against ours.
rule scorecard:
    input:
        ROOT / "data" / "paper_claims.csv",
        plan.scored(),
    output:
        "results/scorecard.parquet",
        report("results/scorecard.csv", caption="../report/scorecard.rst", category="scorecard"),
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
        job=lambda w: request(
            "score",
            seed=plan.config.seed,
            tradeoff_trials=plan.config.synthetic.excerpt.tuning_trials,
        ),
    shell:
        JOB


# One offline page: the scorecard, then each study's figures and tables.
rule report:
    input:
        CAPTIONS / "report.html.jinja",
        CAPTIONS / "scorecard.rst",
        sorted(
            {
                CAPTIONS / plan.kind(study) / f"{figure}.rst"
                for study in plan.studies
                for figure in plan.figures(study)
            }
        ),
        plan.reported(),
    output:
        "results/report.html",
        "results/report.parquet",
    log:
        "results/logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=lambda w: plan.reporting(),
    shell:
        JOB
