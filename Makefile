# Each target installs what it needs into .venv first. `make help` lists them.
PYTHON ?= python3
NEWEST_PYTHON ?= python3.14
VENV ?= .venv
RESULTS ?= results
ARGS ?=
# A file of versions for pip to keep to, such as constraints.txt. Without one, pip takes the newest that are allowed.
CONSTRAINTS ?=

BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check $(addprefix --constraint ,$(CONSTRAINTS))
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4
EXTRAS := test bench docs peers
SCENARIOS := $(sort $(basename $(notdir $(wildcard scenarios/*.toml))))

.PHONY: help install list paper all docs docs-generate docs-figures bench peers $(SCENARIOS)
.PHONY: lint test test-slow test-pinned test-lowest test-newest pin
.NOTPARALLEL:

help:
	@echo "Run"
	@echo "  make paper        the whole paper, validated, with its claims beside our results"
	@echo "  make list         the $(words $(SCENARIOS)) scenarios, and what each one shows"
	@echo "  make NAME         run, plot and validate one of them, such as ber; ARGS go to pcs-ofdm run"
	@echo "  make all          the paper and every other scenario"
	@echo "  make docs         the manual, as web pages in site/"
	@echo "  make install      only install the command $(BIN)/pcs-ofdm"
	@echo "Check (ARGS go to pytest)"
	@echo "  make test         the tests"
	@echo "  make test-slow    the long tests, and how often the 95 % intervals hold the truth"
	@echo "  make test-pinned  the tests, with the versions in constraints.txt; make pin renews those"
	@echo "  make test-lowest  the tests, with the lowest versions that are allowed; needs Python 3.11 or 3.12"
	@echo "  make test-newest  the tests, with the newest versions, on NEWEST_PYTHON=$(NEWEST_PYTHON)"
	@echo "  make lint         ruff and mypy"
	@echo "Measure"
	@echo "  make bench        the benchmarks; ARGS name some of them, and ARGS=--help lists them"
	@echo "  make peers        install Sionna and OptiCommPy, for make bench (some GB)"
	@echo "docs/contributing.md says more, and names the targets that renew the manual's tables and figures."

# Run

install: $(VENV)/.core

list: $(VENV)/.core
	@$(BIN)/pcs-ofdm list $(ARGS)

paper: $(VENV)/.core
	$(BIN)/python scenarios/scripts/paper.py --results $(RESULTS) $(ARGS)

all: paper $(SCENARIOS)

$(filter-out bench-loop,$(SCENARIOS)): $(VENV)/.core
	$(BIN)/pcs-ofdm run scenarios/$@.toml -o $(RESULTS)/$@.h5 $(ARGS)
	$(BIN)/pcs-ofdm plot $(RESULTS)/$@.h5
	$(BIN)/pcs-ofdm validate $(RESULTS)/$@.h5

bench-loop: $(VENV)/.core
	$(BIN)/python scenarios/scripts/bench_loop.py --results $(RESULTS)

# The manual

docs: $(VENV)/.docs
	$(BIN)/python -m docs.tools.site
	$(BIN)/python -m zensical build --clean --strict

docs-generate: $(VENV)/.core
	$(BIN)/python -m docs.tools.generate

docs-figures: $(VENV)/.core
	$(BIN)/python -m docs.tools.figures --results $(RESULTS) $(ARGS)

# Check

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: $(VENV)/.test
	$(PYTEST) $(ARGS)

test-slow: $(VENV)/.test $(VENV)/.docs
	$(PYTEST) -m slow $(ARGS)
	$(BIN)/python -m benchmarks.coverage

# Each set of versions has an environment of its own beside the usual one.
test-pinned:
	$(MAKE) test VENV=$(VENV)-pinned CONSTRAINTS=constraints.txt

test-lowest: $(VENV)-lowest/floors.txt
	$(MAKE) test VENV=$(VENV)-lowest CONSTRAINTS=$<

%/floors.txt: pyproject.toml .ci/floors.py
	@mkdir -p $(@D)
	$(PYTHON) .ci/floors.py $@

# These two start from an empty environment, since pip keeps an old version that is still allowed.
test-newest:
	$(NEWEST_PYTHON) -m venv --clear $(VENV)-newest
	$(MAKE) test VENV=$(VENV)-newest PYTHON=$(NEWEST_PYTHON) CONSTRAINTS=

pin:
	$(PYTHON) -m venv --clear $(VENV)-pinned
	$(VENV)-pinned/bin/pip install --quiet --disable-pip-version-check --editable '.[test,bench,docs]'
	$(VENV)-pinned/bin/pip freeze --exclude-editable > $(VENV)-pinned/frozen.txt
	{ grep '^#' constraints.txt; cat $(VENV)-pinned/frozen.txt; } > $(VENV)-pinned/constraints.txt
	mv $(VENV)-pinned/constraints.txt constraints.txt

# Measure

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

peers: $(VENV)/.peers

# An empty file marks each part that has been installed: the package itself, and each extra of pyproject.toml.

$(VENV)/.core: pyproject.toml $(CONSTRAINTS)
	@$(PYTHON) -c 'import sys; sys.exit("pcs-ofdm needs Python 3.11 or newer: make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	@touch $@

$(addprefix $(VENV)/.,$(EXTRAS)): $(VENV)/.%: $(VENV)/.core
	$(INSTALL) --editable '.[$*]'
	@touch $@
