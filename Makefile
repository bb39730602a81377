PYTHON ?= python3
BIND ?= 127.0.0.1:8000
BIN := .venv/bin
# Tests are handed out one at a time, so that the workers share a slow file.
SUITE := $(BIN)/pytest -n auto --maxprocesses 4 --maxschedchunk 1

.PHONY: run demo test test-slow coverage test-browser test-package test-cluster test-fuzz bench screenshots lint hooks lock

run: .venv/run.stamp
	exec $(BIN)/python manage.py serve --bind $(BIND)

demo: .venv/demo.stamp
	exec $(BIN)/python manage.py serve --demo --bind $(BIND)

test: .venv/dev.stamp
	$(SUITE) $(ARGS)

test-slow: .venv/dev.stamp
	$(SUITE) -m slow $(ARGS)

coverage: .venv/dev.stamp
	$(SUITE) --cov --cov-report=term --cov-report=html $(ARGS)

test-browser: .venv/dev.stamp
	$(BIN)/pytest -m browser $(ARGS)

test-package: .venv/dev.stamp
	$(BIN)/pytest -m package $(ARGS)

# Needs redis-server, and POSTGRES_URL naming a server where databases may be created.
test-cluster: .venv/dev.stamp
	$(BIN)/pytest -m cluster -n 2 --dist loadfile $(ARGS)

test-fuzz: .venv/dev.stamp
	$(BIN)/pytest -m fuzz $(ARGS)

# For example: make bench NAME=mappings ARGS="--postgres postgres://localhost/postgres"
bench: .venv/dev.stamp
	$(BIN)/pip install --quiet -c requirements.txt 'django-import-export[xlsx]' xlsxwriter
	$(BIN)/python -m benchmarks.$(NAME) $(ARGS)

# Follows docs/walkthrough.md in a demo of its own, and replaces docs/images.
screenshots: .venv/dev.stamp
	$(BIN)/python -m docs.screenshots $(ARGS)

lint: export DATA_DIR := $(CURDIR)/.venv/lint-data
lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python manage.py makemigrations --check --dry-run

hooks: .venv/dev.stamp
	$(BIN)/pre-commit install

lock: $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml -o requirements.txt
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Accountsite needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/run.stamp: requirements.txt | $(BIN)/python
	$(BIN)/pip install --quiet -r requirements.txt
	touch $@

# The `demo` extra, at the versions that the tests use.
.venv/demo.stamp: .venv/run.stamp requirements-dev.txt
	$(BIN)/pip install --quiet -c requirements-dev.txt flask flask-cors
	touch $@

.venv/dev.stamp: requirements-dev.txt | $(BIN)/python
	$(BIN)/pip install --quiet -r requirements-dev.txt
	touch $@
