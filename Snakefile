# The workflow reads tables into cells, tunes and evaluates policies on them, and draws the results.
# Each job runs one module of src/twosided/steps/, with the settings in its `params.job`.
# A rule whose name has a capital cannot clash with a user's study, whose name is in lower case.


configfile: f"{workflow.basedir}/config/config.yaml"


include: "workflow/rules/common.smk"
include: "workflow/rules/logs.smk"
include: "workflow/rules/trials.smk"
include: "workflow/rules/theory.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/evidence.smk"


# The default target: the report, the scorecard, and every file of the config's studies.
rule all:
    default_target: True
    input:
        rules.report.output,
        rules.scorecard.output if claims.scored() else [],
        [everything(study) for study in plan.studies],
    localrule: True
