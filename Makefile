# Everything is built into a virtual environment, so nothing has to be installed first.
PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

C_FILES = $(shell find csrc examples -name '*.[ch]' -o -name '*.cpp')
COMPILED = setup.py tools/cython_from_header.py $(wildcard hle_fast/_core.pyx hle_fast/*.pxi) \
	$(filter-out csrc/tests/%,$(wildcard csrc/*/*.[ch]))

.PHONY: demo test lint format bench accuracy scaling fuzz clean

demo: $(VENV)/built
	$(VENV)/bin/hle-fast demo --report demo-report.html

test: $(VENV)/with-test
	$(VENV)/bin/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/with-test $(VENV)/with-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/clang-format --dry-run --Werror $(C_FILES)

format: $(VENV)/with-lint
	$(VENV)/bin/ruff format .
	$(VENV)/bin/clang-format -i $(C_FILES)

bench: $(VENV)/with-bench
	$(VENV)/bin/python -m bench $(ARGS)

accuracy scaling: $(VENV)/built
	$(VENV)/bin/python -m bench.$@ $(ARGS)

# Each parser in turn, for FUZZ_SECONDS. FUZZ= names some of them.
FUZZ ?= layout dates timebase saved
FUZZ_SECONDS ?= 600
fuzz: $(VENV)/with-fuzz
	for target in $(FUZZ); do \
		PYTHONPATH=tests $(VENV)/bin/python -m fuzz $$target -max_total_time=$(FUZZ_SECONDS) || exit; \
	done

clean:
	rm -rf $(VENV) build dist *.egg-info hle_fast/*.so hle_fast/include demo-report.html
	rm -f hle_fast/_libhle.pxd hle_fast/capi.pxd hle_fast/capi.pyx

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: pyproject.toml $(COMPILED) | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --editable .
	touch $@

# pip finds the project installed, and so adds the extra's packages without compiling it again.
$(VENV)/with-%: pyproject.toml | $(VENV)/built
	$(VENV)/bin/pip install --quiet --disable-pip-version-check 'hle-fast[$*]'
	touch $@

include csrc/checks.mk
