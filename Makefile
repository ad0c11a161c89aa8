# Each target installs what it needs into .venv first. `make help` lists them.
PYTHON ?= python3
VENV ?= .venv
RESULTS ?= results
ARGS ?=

BIN := $(VENV)/bin
SCENARIOS := $(sort $(basename $(notdir $(wildcard scenarios/*.toml))))

.PHONY: help install paper all test lint bench peers $(SCENARIOS)
.NOTPARALLEL:

help:
	@echo "make paper    run the whole paper, validate it, and print its claims beside our results"
	@echo "make NAME     run, plot and validate one scenario; ARGS go to pcs-ofdm run. The names:"
	@echo "$(SCENARIOS)" | fold -s -w 80 | sed 's/^/                /'
	@echo "make all      the paper and every other scenario"
	@echo "make test     the tests"
	@echo "make lint     ruff and mypy"
	@echo "make bench    the benchmarks; ARGS name some of them"
	@echo "make peers    install Sionna and OptiCommPy, for make bench (some GB)"
	@echo "make install  only install the command $(BIN)/pcs-ofdm"

install: $(VENV)/.core

paper: $(VENV)/.core
	$(BIN)/python scenarios/scripts/paper.py --results $(RESULTS) $(ARGS)

all: paper $(SCENARIOS)

$(SCENARIOS): $(VENV)/.core
	$(BIN)/pcs-ofdm run scenarios/$@.toml -o $(RESULTS)/$@.h5 $(ARGS)
	$(BIN)/pcs-ofdm plot $(RESULTS)/$@.h5
	$(BIN)/pcs-ofdm validate $(RESULTS)/$@.h5

test: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

peers: $(VENV)/.peers

$(VENV)/.core: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("pcs-ofdm needs Python 3.11 or newer: make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.test $(VENV)/.bench $(VENV)/.peers: $(VENV)/.%: $(VENV)/.core
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
