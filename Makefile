PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
FOLDERS := geometries scenarios solvers harness
PYTHONS ?= python3.11 python3.13
LOWEST := build/lowest
FOR_TESTS := -e ".[test]" scikit-learn
QUICK := -q -n auto --dist loadgroup -m "not full"

.PHONY: demo test test-full test-lowest test-installs docs lint bench figures differential install browser types clean

demo: install
	$(BIN)/gprbed run sandbox-pvc-pipe -o out/demo

test: install browser
	$(BIN)/pytest $(QUICK)

test-full: install browser
	$(BIN)/pytest -q -n auto --dist loadgroup

test-lowest: $(LOWEST)/.installed browser
	$(LOWEST)/bin/pytest $(QUICK)

test-installs: browser
	sh .ci/installs $(PYTHONS)

docs: install
	$(BIN)/python -m sphinx -W --keep-going -b html docs build/docs

lint: install types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install browser
	$(BIN)/python benchmarks/run.py $(ONLY)

figures: install browser
	$(BIN)/python benchmarks/figures.py $(ONLY)

differential: install
	$(BIN)/python benchmarks/differential.py 300 300 out/differential

install: $(READY)

browser:
	sh .ci/browser

# The installed metadata copy the version from gprbed/__init__.py, and reports and collections state it.
$(READY): pyproject.toml constraints.txt gprbed/__init__.py
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -c constraints.txt $(FOR_TESTS)
	sh .ci/system-libraries $(BIN)/python
	touch $@

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/versions.txt
	$(LOWEST)/bin/python -m pip install -q -c $(LOWEST)/versions.txt $(FOR_TESTS)
	sh .ci/system-libraries $(LOWEST)/bin/python
	touch $@

# mypy and editors see the namespace through these links.
types:
	@mkdir -p build/types/gprbed
	@for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/types/gprbed/$$folder; done
	@ln -sf ../../../gprbed/__init__.py build/types/gprbed/__init__.py

clean:
	rm -rf .venv build out *.egg-info
