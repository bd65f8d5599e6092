# Everything is built into a virtual environment, so nothing has to be installed first.
PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

C_FILES = $(shell find csrc examples -name '*.[ch]' -o -name '*.cpp')
COMPILED = setup.py tools/cython_from_header.py $(wildcard hle_fast/_core.pyx hle_fast/*.pxi) \
	$(filter-out csrc/tests/%,$(wildcard csrc/*/*.[ch]))

INSTALL = $(VENV)/bin/pip install --quiet --disable-pip-version-check --no-compile
# pip would do this on one core, and to every package's own tests. Like pip, it overlooks failures.
BYTE_COMPILE = echo "Byte-compiling them"; \
	$(VENV)/bin/python -W ignore -m compileall -qq -j0 -x '/tests/' $(VENV)/lib hle_fast || true
PYTEST = $(VENV)/bin/pytest -n auto --maxprocesses 4 --dist worksteal
# About a minute on two cores: the layers, the kernels, reading, saving and the plain fits.
QUICK = $(wildcard tests/test_*layers.py tests/kernels tests/likelihoods tests/saved \
	tests/families/test_spline.py tests/fitting/test_fit.py)

.PHONY: demo test quick lint format bench accuracy scaling fuzz clean

demo: $(VENV)/built
	$(VENV)/bin/hle-fast demo --report demo-report.html

test: $(VENV)/with-test
	$(PYTEST) $(ARGS)

quick: $(VENV)/with-test
	$(PYTEST) $(QUICK) $(ARGS)

lint: $(VENV)/with-test,lint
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
	@echo "Creating the virtual environment $(VENV)"
	@$(PYTHON) -m venv $(VENV)

$(VENV)/bin/cmake: | $(VENV)/bin/pip
	@echo "Installing CMake"
	@$(INSTALL) cmake

$(VENV)/compiled: pyproject.toml $(COMPILED) | $(VENV)/bin/pip
	@echo "Compiling the C library and its bindings: up to a minute the first time"
	@$(INSTALL) --no-deps --editable .
	@touch $@

# pip finds the project installed, and so adds the packages without compiling it again.
$(VENV)/built: pyproject.toml | $(VENV)/compiled
	@echo "Installing NumPy, SciPy and the other dependencies"
	@$(INSTALL) hle-fast
	@$(BYTE_COMPILE)
	@touch $@

$(VENV)/with-%: pyproject.toml | $(VENV)/built
	@echo "Installing the further packages for: $*"
	@$(INSTALL) 'hle-fast[$*]'
	@$(BYTE_COMPILE)
	@touch $@

include csrc/checks.mk
