PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: reproduce test verify lint bench setup lock

reproduce: $(READY)
	"$(BIN)/python" -m snakemake --cores 8

test: $(READY)
	"$(BIN)/python" -m pytest --numprocesses 2 --dist loadfile

verify: $(READY)
	"$(BIN)/python" -P scripts/verify.py

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/python" -m mypy
	"$(BIN)/snakefmt" --check Snakefile workflow
	"$(BIN)/python" -m snakemake --lint

bench: $(READY)
	"$(BIN)/python" benchmarks/run.py

setup: $(READY)

# Bytecode is compiled up front, as every job of the pipeline starts a new Python.
$(READY): envs/requirements.txt pyproject.toml
	@"$(PYTHON)" -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11')"
	"$(PYTHON)" -m venv .venv
	"$(BIN)/python" -m pip install --quiet "$$(grep '^uv==' envs/requirements.txt)"
	"$(BIN)/uv" pip install --quiet --python .venv --compile-bytecode -r envs/requirements.txt -e .
	"$(BIN)/python" -m compileall -q src
	touch $@

lock: $(READY)
	"$(BIN)/uv" pip compile --quiet pyproject.toml --extra slurm --group dev --universal \
		--python-version 3.11 --no-header --no-annotate -o envs/requirements.txt
