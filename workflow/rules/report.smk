report: "../report/workflow.rst"


STUDIES = [*plan.policy_studies, "theory", *(["readings"] if claims.readings() else [])]


# Draw each study's figures, and write its tables.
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
            job=lambda w, study=study: plan.draw_request(study),
        shell:
            JOB


# Each study's name is a target, which makes all of its files.
for study in STUDIES:

    rule:
        name:
            study
        input:
            everything(study),
        localrule: True


# Write one offline page with a summary, each study's figures and tables, and the scorecard.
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
        job=lambda w: plan.report_request(plan.studies),
    shell:
        JOB


# If a user's log is called `paper`, it gets that target, and these rules are off.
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
            job=lambda w: plan.report_request(plan.papers()),

    # Make the paper's figures, tables and scorecard, without the policies that we add.
    rule paper:
        input:
            papers_files,
        localrule: True
