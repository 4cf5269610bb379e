#!/usr/bin/env bash
# Installs twosided into a new environment and runs the smoke workflow with no checkout in reach.
# With no argument it builds and installs the wheel. An argument, such as git+file://$PWD, is
# installed in the wheel's place.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$root/.venv/bin/python" -m venv "$scratch/env"
if [ $# -eq 0 ]; then
  "$scratch/env/bin/pip" wheel --quiet --no-deps --wheel-dir "$scratch" "$root"
  set -- "$scratch"/twosided-*.whl
fi
"$scratch/env/bin/pip" install --quiet --constraint "$root/envs/requirements.txt" "$1"

mkdir "$scratch/empty folder"
cd "$scratch/empty folder"
cp "$root/config/smoke.yaml" .
if ! "$scratch/env/bin/twosided" run --cores 2 --configfile smoke.yaml >run.log 2>&1; then
  tail -n 40 run.log
  exit 1
fi
test -s results/report.html
"$scratch/env/bin/twosided" audit
echo "The installed package ran the workflow."
