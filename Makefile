PYTHON ?= python3
NEWEST_PYTHON ?= python3.13

.PHONY: demo app docs test test-slow test-oldest test-newest lint bench

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q -e ".[test,lint,docs]"
	touch $@

demo: .venv/installed
	.venv/bin/srjax plan configs/study.toml --report demo.html

app: .venv/installed
	.venv/bin/srjax app

# Sphinx warns only of the pages that it reads, so every build starts from nothing.
docs: .venv/installed
	rm -rf site build/doctrees
	.venv/bin/sphinx-build --fail-on-warning --quiet --doctree-dir build/doctrees docs site

# Many tests start a new Python, which would otherwise compile the sources each time.
test: .venv/installed
	.venv/bin/python -m compileall -q srjax
	.venv/bin/pytest -n 2 --dist worksteal

test-slow: .venv/installed
	.venv/bin/pytest -n 2 --dist loadfile -m slow

# Libraries with a lower bound are held at it, and everything else is the newest that fits.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	sed -n 's/.*"\([a-z][a-z0-9-]*\)>=\([0-9.]*\)".*/\1==\2/p' pyproject.toml > .venv-oldest/oldest.txt
	.venv-oldest/bin/pip install -q -c .venv-oldest/oldest.txt -e ".[test]"
	.venv-oldest/bin/pytest -n 2 --dist loadfile -m 'slow or not slow'

# The quick tests again, on the newest JAX.
test-newest:
	$(NEWEST_PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/pip install -q -e ".[test]"
	.venv-newest/bin/pytest -n 2 --dist worksteal

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

bench: .venv/installed
	.venv/bin/pip install -q -e ".[bench]"
	.venv/bin/python -m benchmarks
