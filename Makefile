PYTHON ?= python3

.PHONY: demo test lint bench

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q -e ".[test,lint]"
	touch $@

demo: .venv/installed
	.venv/bin/srjax plan configs/study.toml --report demo.html

test: .venv/installed
	.venv/bin/pytest -n 2 --dist loadfile

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/mypy

bench: .venv/installed
	.venv/bin/pip install -q -e ".[bench]"
	.venv/bin/python -m benchmarks
