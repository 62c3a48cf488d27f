PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
LOWEST := build/lowest
# A little of each engine and of each dependency.
QUICK := tests/numerics tests/results tests/reduction/elimination/test_postlayout.py \
	tests/reduction/projection/test_grid.py tests/reduction/projection/test_matrices.py \
	'tests/reduction/projection/test_bound.py::test_the_true_error_never_exceeds_the_bound[20]' \
	tests/reduction/projection/test_noise.py::test_parts_that_are_all_but_lossless \
	tests/reduction/projection/test_noise.py::test_a_model_with_parameters_has_noise \
	tests/reduction/projection/test_loads.py::test_a_strong_driver_and_a_light_receiver \
	tests/reduction/parametric \
	tests/fitting/test_fit.py::test_a_channel_with_no_options \
	tests/fitting/test_fit.py::test_slightly_active_data_comes_out_passive \
	tests/stochastic/test_stats.py::test_the_table_of_the_slides \
	tests/stochastic/test_stats.py::test_a_log_normal_delay \
	tests/reduction/elimination/test_beside_devices.py::test_json_maps_each_removed_node_to_one_that_is_left

.PHONY: demo test lowest lint docs tools

demo: $(VENV)/installed
	@mkdir -p build/demo
	$(BIN)/python examples/generate.py bus > build/demo/bus.sp
	$(BIN)/netlist-mor reduce build/demo/bus.sp -o build/demo/bus_small.sp
	@if command -v ngspice >/dev/null; then \
		$(BIN)/netlist-mor verify build/demo/bus.sp build/demo/bus_small.sp; \
	else echo "With ngspice installed, this demo also simulates both files and compares them."; fi

# Many tests start the command anew, which is twice as quick from bytecode.
test: lint docs tools
	$(BIN)/python -m compileall -q netlist_mor parsers emitters
	$(BIN)/python -m pytest -q -n auto

lowest: $(LOWEST)/installed tools
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest -q --disable-warnings $(QUICK)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/static

docs: $(VENV)/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

tools:
	@.ci/install-tools

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[dev,cluster,pyspice]"
	@touch $@

$(LOWEST)/installed: pyproject.toml .ci/floors
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/floors > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/floors.txt --editable . pytest
	@touch $@
