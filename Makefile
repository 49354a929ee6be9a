PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo paper test bench

demo: .venv/.core
	$(BIN)/copositive demo

paper: .venv/.dev
	$(BIN)/python examples/reproduce_paper.py paper.png

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2

bench: .venv/.dev
	$(BIN)/python -m pip install --quiet -e ".[bench]"
	$(BIN)/python benchmarks/persuasion.py
	$(BIN)/python benchmarks/low_rank.py
	PYTHONPATH=tests $(BIN)/python benchmarks/release.py
	$(BIN)/python benchmarks/programs.py
	$(BIN)/python benchmarks/scaling.py
	PYTHONPATH=tests $(BIN)/python benchmarks/cones.py
	PYTHONPATH=tests $(BIN)/python benchmarks/cuts.py
	$(BIN)/python benchmarks/limits.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@
