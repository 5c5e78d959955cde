BIN := .venv/bin
INSTALLED := .venv/installed
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: demo test test-all lint install

demo: install
	$(BIN)/python demos/seabed.py --out out/demo

test: install
	$(BIN)/pytest -n 2

test-all: install
	$(BIN)/pytest -n 2 -m "not published"

# mypy cannot follow package-dir, so it reads a copy that is laid out as the wheel is.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -r acel_fenics demos benchmarks validation examples build/typed && cp -r forms plugins build/typed/acel_fenics
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../mypy .

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	sh scripts/make-venv.sh
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
