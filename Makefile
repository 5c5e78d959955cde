BIN := .venv/bin
INSTALLED := .venv/installed
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: demo test test-all lint docs bench layout install

demo: install
	$(BIN)/python demos/seabed.py --out out/demo

test: install
	$(BIN)/pytest -n 2

test-all: install
	$(BIN)/pytest -n 2 -m "not published"

bench: install
	$(BIN)/python benchmarks/everything.py $(ARGS)

docs: install layout
	$(BIN)/mkdocs build --strict

lint: install layout
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd build/layout && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../mypy .

# Neither mypy nor the manual's generator can follow package-dir, so they read a copy that is laid out as the wheel is.
layout:
	rm -rf build/layout && mkdir -p build/layout
	cp -r acel_fenics demos benchmarks validation examples build/layout && cp -r forms plugins build/layout/acel_fenics

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	sh scripts/make-venv.sh
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
