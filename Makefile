PYTHON ?= python3
CORES ?= all
# For `make benchmark`. uv finds such a Python, or fetches one; a path will do too.
PEERS_PYTHON ?= >=3.12
# For Snakemake, as in `make OPTIONS=-p`, which shows its own output.
OPTIONS ?=
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup -rs
CODE := src scripts tests benchmarks examples docs/site

.PHONY: all env quick test test-slow test-all test-browser test-slurm test-conda lint format benchmark pins readme docs screenshot

all: env
	$(BIN)/snakemake --cores $(CORES) $(OPTIONS)

quick: env
	$(BIN)/python scripts/quick.py results/quick/config.yaml
	cd results/quick && ../../$(BIN)/kalmanac run report --cores $(CORES) $(OPTIONS)
	@echo 'The reduced report is results/quick/results/report/index.html'

env: .venv/installed

# uv is only a faster pip here. Without bytecode, every job would start seconds later.
.venv/installed: pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Kalmanac needs Python 3.11 or later: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r envs/requirements.txt -e .
	$(BIN)/python -m compileall -q --invalidation-mode checked-hash src
	touch $@

lint: env
	$(BIN)/ruff check $(CODE)
	$(BIN)/ruff format --check $(CODE)
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy
	$(BIN)/snakemake --lint

test: lint
	$(PYTEST) -m 'not slow'

test-slow: env
	$(PYTEST) -m slow

test-all: test test-slow

test-browser: env
	CI=true $(BIN)/pytest tests/papers/test_report.py

# Needs root and changes the machine: see docs/cluster.md.
test-slurm:
	@echo 'This needs root and changes the machine: it installs SLURM and munge, and writes /etc/slurm.'
	@$(MAKE) --no-print-directory env
	bash tests/slurm/run.sh

# Needs the command `conda`, and downloads an environment into a temporary folder.
test-conda: env
	$(BIN)/python tests/conda/compare.py

format: env
	$(BIN)/ruff format $(CODE)
	$(BIN)/ruff check --fix $(CODE)
	$(BIN)/snakefmt Snakefile workflow

benchmark: export OPENBLAS_NUM_THREADS = 1
benchmark: env .venv-peers/installed
	$(BIN)/python benchmarks/peers.py .venv-peers/bin/python
	$(BIN)/python benchmarks/large_sizes.py
	$(BIN)/python benchmarks/cycle_speed.py

.venv-peers/installed: benchmarks/peers.txt | env
	$(BIN)/uv venv --quiet --clear --python '$(PEERS_PYTHON)' .venv-peers
	$(BIN)/uv pip install --quiet --python .venv-peers/bin/python -r benchmarks/peers.txt
	touch $@

# Runs the examples for the gallery, and fails on any warning or broken link.
docs: env
	$(BIN)/python docs/site/build.py

# The README's picture, from the full run's report. It needs Chromium.
screenshot: env
	$(BIN)/python docs/site/screenshot.py

# The table of verdicts, from the counts that the full run wrote.
readme: env
	$(BIN)/python scripts/readme.py

pins:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev \
		--no-header --no-annotate pyproject.toml -o envs/requirements.txt
