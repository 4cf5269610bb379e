#!/usr/bin/env bash
# Runs the smoke workflow with its jobs in an environment that conda builds, and compares the tables
# with those of a run in .venv. It needs conda, or micromamba to install one from conda-forge.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if ! command -v conda >/dev/null; then
  if ! command -v micromamba >/dev/null; then
    echo "error: this check needs conda, or micromamba to install one" >&2
    exit 1
  fi
  micromamba create --yes --quiet --prefix "$scratch/conda" --override-channels --channel conda-forge conda
  export PATH="$scratch/conda/condabin:$PATH"
fi

export CONDA_CHANNELS=conda-forge
cd "$root"
smoke=(.venv/bin/snakemake --configfile "$root/config/smoke.yaml" --cores 2 --logger twosided)
"${smoke[@]}" --directory "$scratch/with-conda" --software-deployment-method conda
if ! compgen -G "$scratch/with-conda/.snakemake/conda/*/lib/python*/site-packages/numba" >/dev/null; then
  echo "error: conda built no environment with the pinned packages" >&2
  exit 1
fi
"${smoke[@]}" --directory "$scratch/local"
.venv/bin/python scripts/compare_results.py "$scratch"/{local,with-conda}/results
(cd "$scratch/with-conda" && "$root/.venv/bin/twosided" audit)
echo "The smoke workflow ran through conda."
