# Each target sets up what it needs in $(VENV). Only Python 3.11 or later is assumed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

# JOBS of them run at a time, the longest first.
VALIDATIONS := coverage routes papers size fit_sweep ridges regression parts bayes planted_faults tails power level formula_fits rounding
JOBS ?= 2
BENCHMARKS := yardstick ridges laws derived_laws large_sample regression study open_studies parts bayes scaling bootstrap reading first_answer explore repeated_fit many_laws host_share
# Some of every layer, in about two minutes on two cores. tests/test_layout.py checks that none is left out.
QUICK_TESTS := tests/test_layout.py tests/test_stored_release.py \
	tests/numerics/test_batching.py tests/numerics/test_lowering.py \
	tests/data/test_sample.py tests/data/test_nonparametric.py tests/data/test_read_meaning.py \
	tests/optim/test_optimisers.py \
	tests/models/test_declare.py tests/models/test_families.py tests/models/test_properties.py \
	tests/estimation/test_fit.py tests/estimation/test_fit_many.py tests/estimation/test_uncertainty.py \
	tests/regression/test_fits_and_predictions.py tests/regression/test_formulas.py \
	tests/functional/test_laws.py \
	tests/statistics/test_chi_square.py tests/statistics/test_distance.py \
	tests/simulation/test_study.py tests/simulation/test_checkpoint.py tests/simulation/test_intervals.py \
	tests/assessment/test_compare.py tests/assessment/test_likelihood_ratio.py \
	tests/verification/test_verify.py \
	tests/exploration/test_explore.py \
	tests/report/test_export.py tests/report/test_page.py \
	tests/cli/test_fit.py
# What leans most on JAX's compiler and internals. `make test-newest NEWEST_TESTS=tests` runs everything.
NEWEST_TESTS ?= tests/numerics/test_lowering.py tests/numerics/test_quick_route.py tests/optim tests/estimation/test_fit_many.py \
	tests/statistics/test_chi_square.py tests/functional/test_laws.py tests/verification/test_claims_file.py
# Or a given release: `make test-newest NEWEST_JAX=jax==0.11.2`.
NEWEST_JAX ?= jax
NEWEST := $(VENV)/newest
CUDA := $(VENV)/cuda
CUDA_COMPILER := jax-cuda13-plugin jax-cuda13-pjrt nvidia-cuda-nvcc nvidia-nvvm nvidia-nvjitlink nvidia-cuda-runtime

.PHONY: demo test test-quick test-newest gpu-check lint wheel-check docs validate bench papers

demo: $(VENV)/.core
	$(BIN)/python examples/demo.py

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

test-quick: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile $(QUICK_TESTS)

# No constraints here: the newest Python on this machine, with the newest JAX that installs on it.
test-newest: | $(BIN)/python
	"$$(bash .ci/newest-python $(PYTHON))" -m venv --clear $(NEWEST)
	$(NEWEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -e '.[dev]' '$(NEWEST_JAX)'
	@$(NEWEST)/bin/python -c 'import jax, sys; print("Python", sys.version.split()[0], "JAX", jax.__version__)'
	$(NEWEST)/bin/python -m pytest -n auto --maxprocesses 4 --dist loadfile $(NEWEST_TESTS)

# XLA's own CUDA compiler, for an A100. It needs Linux on x86-64, and no GPU.
gpu-check: $(CUDA)/.ready
	$(CUDA)/bin/python -m validation.gpu

$(CUDA)/.ready: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m venv $(CUDA)
	$(CUDA)/bin/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	$(CUDA)/bin/python -m pip install --quiet --disable-pip-version-check -c constraints.txt --no-deps $(CUDA_COMPILER)
	@touch $@

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: $(VENV)/.dev
	bash .ci/check-install $(abspath $(BIN))/python

docs: $(VENV)/.docs
	PATH="$(abspath $(BIN)):$$PATH" NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict

# These two run every check, keep what each prints in out/, and fail at the end if one missed its target.
RUN_EACH = mkdir -p out/$(1) && rm -f out/$(1)/*; printf '%s\n' $(2) | xargs -n 1 -P $(3) sh -c \
	'$(BIN)/python -m $(1).$$0 > out/$(1)/$$0.txt 2>&1 || echo $$0 >> out/$(1)/missed; \
	echo "== $$0"; cat out/$(1)/$$0.txt'; \
	test ! -e out/$(1)/missed || { echo Missed: $$(cat out/$(1)/missed); exit 1; }

validate: $(VENV)/.dev
	@$(call RUN_EACH,validation,$(VALIDATIONS),$(JOBS))

bench: $(VENV)/.bench
	@$(call RUN_EACH,benchmarks,$(BENCHMARKS),1)

papers: $(VENV)/.core
	@for script in examples/papers/[a-z]*.py; do \
	$(BIN)/python $$script --out out/papers/$$(basename $$script .py) || exit 1; done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "jaxsurv needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/.dev $(VENV)/.bench $(VENV)/.docs: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch $@ $(VENV)/.core
