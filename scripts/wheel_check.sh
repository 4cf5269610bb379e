#!/usr/bin/env bash
# Installs twosided into a new environment and runs the smoke workflow with no checkout in reach.
# With no argument it builds and installs the wheel. An argument, such as git+file://$PWD, is
# installed in the wheel's place.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if [ $# -eq 0 ]; then
  "$root/.venv/bin/pip" wheel --quiet --no-deps --wheel-dir "$scratch" "$root"
  set -- "$scratch"/twosided-*.whl
fi
source "$root/scripts/examples.sh"

# The first example of docs/cluster.md, with the pinned versions, and the smoke config as the user's.
mkdir "$scratch/installed"
cd "$scratch/installed"
cp "$root/envs/requirements.txt" "$scratch/pins.txt"
export PIP_CONSTRAINT="$scratch/pins.txt" PIP_QUIET=1
python3() { "$root/.venv/bin/python" "$@"; }
mkdir() { command mkdir "$1" && cp "$root/config/smoke.yaml" "$1/twosided.yaml"; }
eval "$(example install | sed 's#/path/to/checkout#"$1"#')"
test -s results/report.html
../env/bin/twosided audit
echo "The installed package ran the workflow."

# The third example, for one job, with stand-ins for a scheduler that runs it at once.
../env/bin/pip install -r "$root/envs/requirements-cluster.txt"
ln -s "$PWD/../env" "$scratch/.venv"
cd "$scratch"
cp -R "$root"/{Snakefile,config,envs,workflow} .
printf '#!/bin/bash\n[ "$1 $2 $3" = "-j oe -o" ] && bash "${!#}" >"$4" 2>&1 && echo 1\n' >qsub
printf '#!/bin/bash\necho "qstat: Unknown Job Id 1" >&2; exit 153\n' >qstat
chmod +x qsub qstat
shard=results/contextual/shards/evaluation/ucb/0.parquet
PATH="$scratch:$PATH" eval "$(example pbs) $shard --configfile config/smoke.yaml --quiet all"
test -s "$shard"
ls .snakemake/pbs_logs/simulate_trials.*.log
echo "A job ran through the PBS profile."
