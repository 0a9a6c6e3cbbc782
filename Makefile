PYTHON ?= python3
DEMO := .venv-demo
TEST := .venv-test
# An editable install has no bytecode until Python may write it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint clean

# Prove an inequality of the Kepler proof, then check its certificate with the kernel alone.
demo: $(DEMO)/installed
	rm -rf build/demo
	$(DEMO)/bin/nlcert check flyspeck_ineqs/9922699028.json --out build/demo
	$(DEMO)/bin/nlcert verify build/demo/9922699028.cert.json --problem flyspeck_ineqs/9922699028.json

test: $(TEST)/installed
	$(TEST)/bin/python -m pytest -n auto --dist worksteal

lint: $(TEST)/installed
	$(TEST)/bin/ruff check
	$(TEST)/bin/ruff format --check
	$(TEST)/bin/mypy
	$(TEST)/bin/lint-imports

$(DEMO)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(TEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(TEST)
	$(TEST)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

clean:
	rm -rf $(DEMO) $(TEST) build dist *.egg-info
