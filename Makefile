PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
DEV_INSTALLED := .venv/.dev-installed
GENERATOR := .venv/generator/bin/openapi-python-client
PYTEST := $(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder

.PHONY: run test acceptance faults compiled lint installs image openapi generated release bench peers backtest clean

run: $(INSTALLED)
	exec $(BIN)/lifetail serve $(ARGS)

test: compiled
	$(PYTEST) -m 'not acceptance and not faults' $(ARGS)

# A browser, a first start, the manual's commands, keys, and each release's database.
acceptance: compiled
	$(PYTEST) -m acceptance $(ARGS)

# Killed processes, a lost database, limits, and generated requests: each run needs services of its own.
faults: compiled $(GENERATOR)
	$(PYTEST) -m faults $(ARGS)

# The tests start dozens of processes, and under PYTHONDONTWRITEBYTECODE each would compile the source.
compiled: $(DEV_INSTALLED)
	$(BIN)/python -m compileall -q service
	$(BIN)/python -m lifetail.serving.warming

lint: $(DEV_INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

installs: $(DEV_INSTALLED)
	.ci/installs $(BIN)/python

image: $(DEV_INSTALLED)
	.ci/image $(BIN)/python

openapi: $(INSTALLED)
	$(BIN)/lifetail openapi > openapi/openapi.json
	$(BIN)/lifetail openapi --pricing > openapi/pricing.json

generated: $(DEV_INSTALLED) openapi
	$(BIN)/python -m lifetail.codes > docs/codes.md

release: $(DEV_INSTALLED) generated
	$(BIN)/python -m tests.released.record

bench: $(DEV_INSTALLED)
	$(BIN)/python -m benchmarks $(ARGS)

peers: $(DEV_INSTALLED)
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt pystmomo==0.1.1

backtest: $(DEV_INSTALLED)
	$(BIN)/python -m benchmarks.standard_backtest $(ARGS)

clean:
	rm -rf .venv

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Lifetail needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	@touch $@

$(DEV_INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@ $(INSTALLED)

# It needs an older httpx and typer than constraints.txt has, so it gets an environment of its own.
$(GENERATOR): | $(BIN)/pip
	$(PYTHON) -m venv .venv/generator
	.venv/generator/bin/pip install --quiet --disable-pip-version-check openapi-python-client==0.29.1
