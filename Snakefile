configfile: f"{workflow.basedir}/config/config.yaml"


include: "workflow/rules/common.smk"
include: "workflow/rules/logs.smk"
include: "workflow/rules/trials.smk"
include: "workflow/rules/theory.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/evidence.smk"


rule all:
    default_target: True
    input:
        rules.report.output,
        rules.scorecard.output if claims.scored() else [],
        [everything(study) for study in plan.studies],
    localrule: True
