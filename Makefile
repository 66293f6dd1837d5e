# Every target makes its own environment in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
# Relative, so that no command has to quote a folder such as "My Reviews".
BIN := .venv/bin
READY := .venv/.ready
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadscope

# Notebooks must run on this environment's kernel. The work is spread over processes, not threads.
export PATH := $(CURDIR)/$(BIN):$(PATH)
export JUPYTER_PREFER_ENV_PATH := 1
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: book lab lint test quick lowest chapters reproduce benchmark requirements clean

book: $(READY)
	$(BIN)/jupyter-book build . --all --warningiserror --nitpick --keep-going

# Opens copies of the chapters in notebooks/. Those that you have edited are never overwritten.
lab: $(READY)
	$(BIN)/python -m rarema.book.lab

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(PYTEST) --nbval --nbval-current-env tests rarema chapters

quick: lint
	$(PYTEST) -m "not slow" tests

# The main job from a plain install, with each dependency at the lowest version that pyproject.toml allows.
lowest: $(READY)
	rm -rf build/lowest
	$(BIN)/uv venv --quiet --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --reinstall-package rarema ".[formats]"
	cd build/lowest && bin/rarema report rosiglitazone_mi -o report.html --export files
	cd build/lowest && bin/rarema report files/tables.xlsx --sheet data --replications 0 -o report.docx
	cd build/lowest && bin/rarema review files/data.csv -o review.html
	cd build/lowest && bin/rarema rerun pooling -p dataset perinatal -o pooling.html
	cd build/lowest && bin/rarema verify

# Reruns the chapters and stores their outputs, which nbval compares. CHAPTERS=pooling takes just one.
chapters: $(READY)
	$(BIN)/python -m rarema.book.refresh $(CHAPTERS)

reproduce: $(READY)
	mkdir -p data/simulations
	for study in $$($(BIN)/python -c "from rarema.papers.experiments import EXPERIMENTS; print(*EXPERIMENTS)"); do \
		$(BIN)/rarema simulate $$study -o data/simulations/$$study.csv || exit; \
	done

benchmark: $(READY)
	$(BIN)/python -m benchmarks

# Pins for every platform and Python version at once.
requirements: $(READY)
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-annotate --quiet \
		--custom-compile-command "make requirements" --output-file requirements.txt

clean:
	rm -rf _build build dist

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rarema needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
