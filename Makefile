# Each target makes the virtual environment that it needs.
PYTHON ?= python3

.PHONY: demo test soak lint lowest results benchmarks

demo: .venv/installed
	.venv/bin/uncertain-pm run thistle

test: .venv-dev/installed
	.venv-dev/bin/python -m pytest -n auto

# For example: make soak SOAK="--models 500 --first 2000 --only decide"
soak: .venv-dev/installed
	OMP_NUM_THREADS=1 .venv-dev/bin/python -m tests.oracle.soak --jobs $$(getconf _NPROCESSORS_ONLN) $(SOAK)
	UNCERTAIN_PM_FUZZ=100 .venv-dev/bin/python -m pytest -n auto tests/test_amplification.py tests/test_renewal_enclosure.py

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports --no-cache

# The commands, on exactly the lowest versions that pyproject.toml allows.
lowest: .venv-lowest/installed
	.venv-lowest/bin/python -m pip install --quiet --no-deps --force-reinstall .
	.venv-lowest/bin/python -I .ci/commands.py

results: .venv-dev/installed
	for study in studies/[a-z]*.py; do .venv-dev/bin/python $$study || exit 1; done

benchmarks: .venv-dev/installed
	.venv-dev/bin/python -m pip install --quiet --editable ".[benchmarks]"
	for script in benchmarks/[a-z]*.py; do .venv-dev/bin/python $$script || exit 1; done

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable .
	touch $@

.venv-dev/installed: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/python -m pip install --quiet --editable ".[cluster,compadre,dev,estimation,symbolic]"
	touch $@

.venv-lowest/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --no-compile --only-binary :all: -r .venv-lowest/lowest.txt
	touch $@
