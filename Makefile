PYTHON ?= python3
BIN := .venv/bin

SITE := $(BIN)/sphinx-build -q -E -W --keep-going -c docs/tools . site

.PHONY: demo test docs pictures floors benchmarks

demo: .venv/demo
	$(BIN)/imrestore deblur sample:astronaut --simulate --kernel sample:shake --noise 1.5 \
		-o demo/known.png --save-degraded demo/shaken.png --overwrite --quiet
	$(BIN)/imrestore deblur demo/shaken.png -o demo/restored.png --plot demo/report.png --overwrite

test: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(SITE)
	$(BIN)/pytest -q -n auto --dist worksteal

docs: .venv/docs
	$(BIN)/python docs/tools/generated.py
	$(SITE)

pictures: .venv/test
	$(BIN)/python docs/tools/pictures.py

# The lowest versions that pyproject.toml allows, in an environment of their own.
floors:
	$(PYTHON) -m venv .venv/floors
	$(PYTHON) tests/floors.py > .venv/floors/lowest.txt
	.venv/floors/bin/pip install -q --no-compile -r .venv/floors/lowest.txt -e . pytest hypothesis
	.venv/floors/bin/pytest -q -W default tests/test_smoke.py

# The peers that the scripts in benchmarks/ compare with.
benchmarks: .venv/benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/test .venv/benchmarks .venv/docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[$(@F)]'
	touch $@
