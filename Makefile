PYTHON ?= python3
BIN := .venv/bin

SITE := $(BIN)/sphinx-build -q -E -W --keep-going -c docs/tools . site

PYTEST := $(BIN)/pytest -q -n auto --dist worksteal
# Runs targets side by side, and prints each one's output whole. Any failure is fatal.
TOGETHER := --no-print-directory -j3 $(if $(filter output-sync,$(.FEATURES)),--output-sync)

# What `make check` runs: the cheap tests of every package.
QUICK := $(addprefix tests/, estimate functions report test_manual.py test_smoke.py test_api.py \
	auto/test_automatic.py auto/test_choices.py auto/test_scans.py \
	batch/test_streaming.py batch/test_trees.py \
	cli/test_cli.py cli/test_help.py cli/test_recipe_files.py \
	files/test_axes.py files/test_codecs.py files/test_depth.py files/test_formats.py \
	measurements/test_optics.py measurements/test_scan_frames.py measurements/test_specs.py \
	operators/test_operators.py pipeline/test_background.py pipeline/test_pitfalls.py \
	priors/test_new_prior.py priors/test_patch.py priors/test_photo.py \
	solvers/test_other_problems.py solvers/test_registry.py solvers/test_theorems.py \
	view/test_view_previews.py)

.PHONY: demo test check style types layers site docs pictures floors benchmarks

demo: .venv/demo
	$(BIN)/imrestore deblur sample:astronaut --simulate --kernel sample:shake --noise 1.5 \
		-o demo/known.png --save-degraded demo/shaken.png --overwrite --quiet
	$(BIN)/imrestore deblur demo/shaken.png -o demo/restored.png --plot demo/report.png --overwrite

test: .venv/test
	@$(MAKE) $(TOGETHER) types site style layers
	$(PYTEST)

check: .venv/test
	@$(MAKE) $(TOGETHER) types style layers
	$(PYTEST) $(QUICK)

style: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: .venv/test
	$(BIN)/mypy

layers: .venv/test
	$(BIN)/lint-imports

site: .venv/test
	$(SITE)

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
