# What the other files here share: the checked config as `plan`, the shell command `JOB` of every
# rule, and the functions that list a rule's inputs.

import gc
import sys
import time
from pathlib import Path

ROOT = Path(workflow.basedir)
CAPTIONS = ROOT / "workflow" / "report"
STARTED = time.time()

# The garbage collector is slow to search the libraries' many objects, none of which is garbage.
gc.freeze()
gc.set_threshold(100_000)

# A checkout runs the code beside it, whichever copy of the package is installed.
if (ROOT / "src" / "twosided").is_dir():
    sys.path.insert(0, str(ROOT / "src"))

from twosided.figures import catalogue, headings
from twosided.errors import InputError
from twosided.workflow import launcher
from twosided.workflow.claim_plan import ClaimPlan
from twosided.workflow.conda import environment_file
from twosided.workflow.paper import STUDIES as PAPERS_STUDIES
from twosided.workflow.plan import WorkflowPlan, request
from twosided.workflow.runs import failures, lost_history, python_function, stop, where_to_look
from twosided.workflow.settings.names import drawer, generator
from twosided.workflow.settings.validation import with_users_rivals

try:
    plan = WorkflowPlan(with_users_rivals(config, workflow.config_settings.overwrite_config))
except InputError as error:
    stop(str(error))
claims = ClaimPlan(plan, ROOT / "data" / "paper_claims.csv")

if workflow.is_main_process:
    backend = workflow.workflow_settings.persistence_backend.name.lower()
    url = workflow.workflow_settings.persistence_backend_db_url
    for note in [*plan.notes, *plan.remarks, *lost_history(backend, url)]:
        logger.warning(note)

# Jobs use the Python that runs Snakemake, activated or not, unless conda provides one.
USES_CONDA = any(
    method.name == "CONDA" for method in workflow.deployment_settings.deployment_method
)
shell.prefix(f"set -euo pipefail; {python_function(ROOT, USES_CONDA)}")

ENVIRONMENT = str(environment_file(ROOT) if USES_CONDA else ROOT / "envs" / "environment.yaml")
JOB = "python -m twosided.steps {params.job:q} --input {input:q} --output {output:q} --log {log:q}"


wildcard_constraints:
    study="|".join([*plan.policy_studies, "theory", *plan.papers()]),
    log="|".join(plan.logs),
    stage="tuning|validation|evaluation",
    policy="[^/]+",
    batch=r"\d+",


onstart:
    # For its default limit of 100 jobs a second, Snakemake wakes once a second for every job that
    # has ended. No local run reaches that limit, and the waking takes a fifth of a core.
    limiter = getattr(workflow.scheduler, "job_rate_limiter", None)
    if workflow.local_exec and limiter and (limiter.max_jobs, limiter.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
    if workflow.local_exec and not workflow.deployment_settings.deployment_method:
        launcher.start()


onsuccess:
    print(where_to_look(STARTED), file=sys.stderr)


onerror:
    print(failures(STARTED), file=sys.stderr)


def raw_files(wildcards):
    """Return the files of a log, as the inputs of a rule.

    A user's files are marked as ancient, since the fingerprints in the job's request track their
    changes. Paths with braces are left out, since Snakemake would read those as wildcards.
    """
    try:
        paths = [path for path in plan.raw_files(wildcards.log) if "{" not in path]
    except InputError as error:
        stop(f"cannot run {wildcards.log}: {error}")
    if plan.logs[wildcards.log].simulated_impressions:
        return [*paths, f"results/{wildcards.log}/generated.parquet"]
    return ancient(paths)


def or_stop(function, *arguments):
    """Call the function, and end the run with a plain message if it raises an InputError.

    This serves a fault in the config that matters only once a job that it affects is needed.
    """
    try:
        return function(*arguments)
    except InputError as error:
        stop(str(error))


def all_local_cores(wildcards):
    """Return the cores of a local run, or 1 on a cluster, where a job's machine is unknown."""
    local = workflow.local_exec and not workflow.remote_exec
    return (local and workflow.resource_settings.cores) or 1


def caption(study, figure):
    """Return the path of the figure's caption, below workflow/report/."""
    return f"{plan.kind(study)}/{catalogue.drawing_of(figure)[0]}.rst"


def everything(study):
    """Return all of a study's files. Snakemake remakes a deleted file only if a target names it."""
    if study.startswith("paper/"):
        files = [*plan.shown(study), *getattr(rules, drawer(study)).output]
        return files + plan.answer_from_temporary_files(study)
    if study in plan.policy_studies:
        made, stages = [rules.summarise_trials], ["tuning", "evaluation"]
        made += [rules.select_settings] if plan.shards(study, "tuning") else []
    else:
        made, stages = [rules.fit_theory if study == "theory" else rules.score_readings], []
    if study in plan.logs:
        made += [rules.read_log, rules.prepare_cells, rules.fit_history, rules.recommend_policy]
        made += [rules.answer_log, rules.divide_history]
        made += [rules.learn_Groups] if plan.mapping(study) else []
        made += [rules.shrink_test_cells] if plan.logs[study].world == "shrunk" else []
        stages += ["validation"]
    made += [getattr(rules, drawer(study))]
    files = [file.format(study=study, log=study) for step in made for file in map(str, step.output)]
    files += [shard for stage in stages for shard in plan.shards(study, stage)]
    if study in plan.logs and plan.logs[study].simulated_impressions:
        files.append(f"results/{study}/generated.parquet")
    return sorted({*files, *plan.shown(study), *plan.evaluation_on_log(study)})


def reported(studies):
    """Return the inputs of a report on the studies: its template, captions and results."""
    captions = {
        CAPTIONS / caption(study, figure) for study in studies for figure in plan.figures(study)
    }
    texts = [CAPTIONS / "report.html.jinja", CAPTIONS / "scorecard.rst", *sorted(captions)]
    scorecard = ["results/scorecard.parquet", ROOT / "docs/readings.png"] if claims.scored() else []
    return [*texts, *scorecard, *plan.reported(studies)]


def papers_files(wildcards):
    """Return all the files of the target `paper`."""
    if not plan.papers():
        stop(f"the target paper needs one of {', '.join(PAPERS_STUDIES)} under `studies`")
    files = [everything(study) for study in plan.papers()]
    files += [rules.scorecard.output] if claims.scored() else []
    return [file for part in (*files, rules.report_Paper.output) for file in part]
