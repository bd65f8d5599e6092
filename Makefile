# Everything is built into a virtual environment, so nothing has to be installed first.
PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

C_FILES = $(shell find csrc examples -name '*.[ch]' -o -name '*.cpp')
COMPILED = setup.py tools/cython_from_header.py $(wildcard hle_fast/_core.pyx hle_fast/*.pxi) \
	$(filter-out csrc/tests/%,$(wildcard csrc/*/*.[ch]))

PIP_INSTALL = pip install --quiet --disable-pip-version-check --no-compile
INSTALL = $(VENV)/bin/$(PIP_INSTALL)
# pip would do this on one core, and to every package's own tests. Like pip, it overlooks failures.
BYTE_COMPILE = echo "Byte-compiling them"; \
	$(VENV)/bin/python -W ignore -m compileall -qq -j0 -x '/tests/' $(VENV)/lib hle_fast || true
PARALLEL = -n auto --maxprocesses 4 --dist worksteal
PYTEST = $(VENV)/bin/pytest $(PARALLEL)
# A minute or two on two cores: the layers, the kernels, reading, saving and the plain fits.
QUICK = $(wildcard tests/test_*layers.py tests/kernels tests/likelihoods tests/saved \
	tests/families/test_spline.py tests/fitting/test_fit.py)

.PHONY: demo test quick lint format bench accuracy scaling fuzz wheel lowest released clean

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

accuracy: $(VENV)/with-bench
scaling: $(VENV)/with-dask
accuracy scaling:
	$(VENV)/bin/python -m bench.$@ $(ARGS)

# Each parser in turn, for FUZZ_SECONDS. FUZZ= names some of them.
FUZZ ?= layout dates timebase saved
FUZZ_SECONDS ?= 600
fuzz: $(VENV)/with-fuzz
	for target in $(FUZZ); do \
		PYTHONPATH=tests $(VENV)/bin/python -m fuzz $$target -max_total_time=$(FUZZ_SECONDS) || exit; \
	done

# The interpreters that the wheel is tried on.
PYTHONS ?= 3.11 3.12 3.13
wheel: $(VENV)/bin/auditwheel
	rm -rf build/wheel build/lib.* build/bdist.* dist/*.whl dist/*.tar.gz
	HLE_STABLE_ABI=1 $(VENV)/bin/python -m build --quiet --no-isolation --skip-dependency-check \
		--sdist --wheel --outdir build/wheel
	$(VENV)/bin/auditwheel repair --strip --wheel-dir dist build/wheel/*.whl
	$(VENV)/bin/abi3audit --strict --summary dist/*.whl
	mv build/wheel/*.tar.gz dist
	tools/try_wheel.sh dist/*.whl $(PYTHONS)

# The tests, in an environment that has each dependency at its lower bound, the build's included.
LOWEST = build/lowest
lowest: $(LOWEST)/built
	$(LOWEST)/bin/pytest $(PARALLEL) $(ARGS)

$(LOWEST)/built: pyproject.toml tools/lowest_versions.py $(COMPILED)
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) tools/lowest_versions.py >$(LOWEST)/pins.txt
	$(LOWEST)/bin/$(PIP_INSTALL) --requirement $(LOWEST)/pins.txt
	$(LOWEST)/bin/$(PIP_INSTALL) --constraint $(LOWEST)/pins.txt --no-build-isolation -e '.[test]'
	@touch $@

# At a release: from now on, the tests hold later versions to this interface.
released: $(VENV)/built
	$(VENV)/bin/python tools/interface.py >build/released.txt
	mv build/released.txt tests/embedding

clean:
	rm -rf $(VENV) build dist *.egg-info hle_fast/*.so hle_fast/include demo-report.html
	rm -f hle_fast/_libhle.pxd hle_fast/capi.pxd hle_fast/capi.pyx

$(VENV)/bin/pip:
	@echo "Creating the virtual environment $(VENV)"
	@$(PYTHON) -m venv $(VENV)

$(VENV)/bin/cmake: | $(VENV)/bin/pip
	@echo "Installing CMake"
	@$(INSTALL) cmake

$(VENV)/bin/auditwheel: | $(VENV)/bin/pip
	@echo "Installing the tools that build and audit a wheel"
	@$(INSTALL) --upgrade abi3audit auditwheel build Cython patchelf setuptools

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
