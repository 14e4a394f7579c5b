PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.lock --editable

.PHONY: run test lint bench lock

run: .venv/.run
	$(BIN)/tieline run --out results/rts-gmlc --overwrite

test: .venv/.dev
	$(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist loadscope

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python benchmarks/reach.py
	$(BIN)/python benchmarks/plants.py
	$(BIN)/python benchmarks/capacity.py
	$(BIN)/python benchmarks/actions.py
	$(BIN)/python benchmarks/auction.py
	$(BIN)/python benchmarks/domains.py
	$(BIN)/python benchmarks/risk.py
	$(BIN)/python benchmarks/study.py
	$(BIN)/python benchmarks/weinhold.py

lock: $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --all-extras --python-version 3.11 \
		--no-header --no-annotate pyproject.toml --output-file requirements.lock

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
