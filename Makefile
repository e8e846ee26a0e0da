# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal
export TOMO_DATA ?= $(abspath ../shared/data)

.PHONY: demo test test-long installs docs calibration papers figures benchmarks

demo: .venv/.base
	$(BIN)/tomo run configs/demo.yaml --output out/demo

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy tomo operators
	$(PYTEST) -m 'not long'

test-long: .venv/.test
	$(PYTEST) -m long

installs:
	PYTHON=$(PYTHON) .ci/installs

docs: .venv/.docs
	$(BIN)/mkdocs build

calibration: .venv/.base
	$(BIN)/python docs/examples/calibration

papers: .venv/.papers
	$(BIN)/python docs/examples/papers

figures: .venv/.base
	$(BIN)/python docs/examples/figures.py --fresh

benchmarks: .venv/.benchmarks
	$(BIN)/python docs/examples/benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[$*]'
	touch $@ .venv/.base
