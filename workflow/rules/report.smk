report: "../report/workflow.rst"


STUDIES = [*plan.contests, "theory", *(["readings"] if claims.readings() else [])]


for study in dict.fromkeys([*STUDIES, *plan.papers()]):

    rule:
        name:
            drawer(study)
        input:
            plan.shown(study),
        output:
            [
                report(
                    f"results/{study}/figures/{figure}.png",
                    caption=f"../report/{caption(study, figure)}",
                    category=plan.title(study),
                    labels={"figure": str(headings.of_figure(figure))},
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


for study in STUDIES:

    rule:
        name:
            study
        input:
            everything(study),
        localrule: True


# One offline page: a summary, each study's figures and tables, and the scorecard.
rule report:
    input:
        reported(plan.studies),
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
        job=lambda w: plan.reporting(plan.studies),
    shell:
        JOB


if "paper" not in plan.logs:

    use rule report as report_Paper with:
        input:
            reported(plan.papers()),
        output:
            "results/paper.html",
            "results/paper/report.parquet",
        log:
            "results/logs/paper/report.log",
        params:
            job=lambda w: plan.reporting(plan.papers()),

    # The paper's own figures, tables and scorecard, with none of our policies.
    rule paper:
        input:
            papers_files,
        localrule: True
