CAPTIONS = ROOT / "workflow" / "report"


report: "../report/workflow.rst"


for study in [*plan.contests, "theory", *(["readings"] if plan.readings() else [])]:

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
                    labels={"figure": headings.FIGURES[figure][0]},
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


# One offline page: a summary, each study's figures and tables, and the scorecard.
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
