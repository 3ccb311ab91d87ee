PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest -n 2 --dist worksteal

# A sourced ROS 2 brings its own rclpy, built against the system's NumPy.
ifdef ROS_DISTRO
VENV_FLAGS = --system-site-packages
DEMO_NEEDS = -e .
TEST_NEEDS = -e '.[analysis,test]' pytest-xdist control ruff mypy types-PyYAML types-tqdm \
	"numpy==$$($(PYTHON) -c 'import numpy; print(numpy.__version__)')"
else
DEMO_NEEDS = -e '.[ros]'
TEST_NEEDS = -e '.[dev]'
endif

.PHONY: demo test test-long lint

demo: $(VENV)/demo.installed
	$(BIN)/safe-mrac demo $(ARGS)

test: $(VENV)/test.installed
	$(PYTEST) -m "not long" $(ARGS)

test-long: $(VENV)/test.installed
	$(PYTEST) -m long $(ARGS)

lint: $(VENV)/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE

$(VENV)/demo.installed: setup.py | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --use-pep517 $(DEMO_NEEDS)
	touch $@

$(VENV)/test.installed: setup.py | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --use-pep517 $(TEST_NEEDS)
	touch $@
