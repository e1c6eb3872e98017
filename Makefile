PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# The two ends of what is supported: a Python, and how uv resolves the dependencies for it.
# h5py and Zarr's codecs have no wheels for the newest Python yet.
PYTHON_newest := 3.15
PYTHON_oldest := 3.11
EXTRAS := --extra basler --extra cluster --extra nd2
RESOLVE_newest := --resolution highest $(EXTRAS)
RESOLVE_oldest := --resolution lowest-direct $(EXTRAS) --extra hdf5 --extra zarr

.PHONY: demo quick test test-installed test-precompiled plain-wheel wheel lint docs reference pictures bench trials mutants

demo: $(VENV)/.runs
	$(BIN)/gpu-tracker demo

quick: $(VENV)/.develops
	$(PYTEST) -m "not slow"

test: $(VENV)/.develops
	$(PYTEST) --ignore tests/installed --durations 10

test-installed:
	$(MAKE) --jobs 2 --keep-going --output-sync test-newest test-oldest

# The wheel's machine code is for the Python and the Numba that built it.
test-precompiled: wheel
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/precompiled
	$(BIN)/uv pip install --quiet --python build/precompiled dist/*.whl \
		"$$($(BIN)/uv pip freeze --quiet --python $(BIN)/python | grep ^numba==)"
	GPU_TRACKER_INSTALLED=build/precompiled $(BIN)/pytest tests/installed/precompiled.py

test-%: plain-wheel build/python-%
	$(BIN)/uv venv --quiet --clear --python build/python-$*/bin/python build/$*
	$(BIN)/uv pip install --quiet --python build/$* --only-binary :all: $(RESOLVE_$*) -r pyproject.toml
	$(BIN)/uv pip install --quiet --python build/$* --no-deps build/plain/*.whl
	GPU_TRACKER_INSTALLED=build/$* $(BIN)/pytest tests/installed --durations 5

.PRECIOUS: build/python-%
ifeq ($(shell command -v micromamba),)
build/python-%: | $(VENV)/.develops
	$(BIN)/uv venv --quiet --python $(PYTHON_$*) $@
else
build/python-%:
	micromamba create --quiet --yes --prefix "$(CURDIR)/$@" --channel conda-forge python=$(PYTHON_$*)
endif

# With no machine code, which would fit neither end.
plain-wheel: $(VENV)/.develops
	rm -rf build/plain
	$(BIN)/uv build --quiet --out-dir build/plain

wheel: $(VENV)/.develops
	rm -rf dist build/source && mkdir -p build/source
	$(BIN)/uv build --quiet --sdist
	tar --extract --file dist/*.tar.gz --directory build/source --strip-components 1
	$(BIN)/gpu-tracker compile --output build/source/gpu_tracker/precompiled
	$(BIN)/uv build --quiet --wheel --out-dir dist build/source

lint: $(VENV)/.develops
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror kernels/*/*.cu kernels/*/*.cuh
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.develops
	$(BIN)/mkdocs build

reference pictures: $(VENV)/.develops
	$(BIN)/python -m manual.$@

bench: $(VENV)/.develops
	$(BIN)/pytest benchmarks

trials: $(VENV)/.develops
	$(BIN)/python ../shared/trials/run.py $(TRIALS)

mutants: $(VENV)/.develops
	$(BIN)/python -m tests.cuda_host.mutants

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.develops: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable ".[dev]"
	touch $@ $(VENV)/.runs
