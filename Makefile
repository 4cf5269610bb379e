PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
RUN := $(BIN)/snakemake --cores $(CORES) --rerun-incomplete --logger twosided

.PHONY: results paper evidence smoke test test-quick lint wheel-check cluster slurm-check conda-check benchmark docs site
.PHONY: benchmark-model benchmark-aims benchmark-live

results: .venv/.run
	$(RUN)

paper: .venv/.run
	$(RUN) -- paper

evidence: .venv/.run
	$(RUN) $(ARGS) -- evidence

smoke: .venv/.run
	$(RUN) --configfile config/smoke.yaml

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist loadgroup

test-quick: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not slow"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

wheel-check: .venv/.run
	bash scripts/wheel_check.sh

cluster: .venv/.cluster

slurm-check: .venv/.cluster
	bash scripts/slurm_check.sh

conda-check: .venv/.run
	bash scripts/conda_check.sh

benchmark: .venv/.dev .venv/.benchmark
	$(BIN)/python benchmarks/speed.py $(ARGS)

# Former names, whose flags no longer apply.
benchmark-model benchmark-aims benchmark-live:
	$(MAKE) evidence ARGS=

docs: results
	$(BIN)/python scripts/update_docs.py
	$(BIN)/python scripts/draw_pipeline.py > docs/pipeline.svg

site: .venv/.site
	$(BIN)/mkdocs build --strict

.venv/.run: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed; try: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	$(BIN)/python -m compileall -q src
	touch $@

.venv/baybe: envs/requirements-baybe.txt | .venv/.run
	$(PYTHON) -m venv $@
	$@/bin/python -m pip install --quiet -r $< || (rm -r $@; exit 1)

.venv/.dev .venv/.cluster .venv/.benchmark .venv/.site: .venv/.%: envs/requirements-%.txt .venv/.run
	$(BIN)/python -m pip install --quiet -r $<
	touch $@
