PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test benchmarks

demo: .venv/demo
	$(BIN)/imrestore deblur sample:astronaut --simulate --kernel motion:21,angle=30 --noise 2 \
		-o demo/restored.png --save-degraded demo/shaken.png --plot demo/report.png --overwrite

test: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n auto

# The peers that the scripts in benchmarks/ compare with.
benchmarks: .venv/benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/test .venv/benchmarks: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[$(@F)]'
	touch $@
