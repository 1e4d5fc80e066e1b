PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PACKAGES := cli controller lab planner proto southbound topologies
# mypy and import-linter cannot follow setup.cfg's package_dir, so they read the source through links.
LINKED := .build/linked

.PHONY: install lint test

install: $(VENV)/installed

$(VENV)/installed: setup.cfg pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

$(LINKED):
	mkdir -p $@/sparewire
	for package in $(PACKAGES); do ln -sfn ../../../$$package $@/sparewire/$$package; done

lint: install $(LINKED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=$(LINKED) $(BIN)/mypy -p sparewire
	PYTHONPATH=$(LINKED) $(BIN)/lint-imports --no-cache

test: install lint
	$(BIN)/pytest

.PHONY: proto
proto:
	$(BIN)/python -m grpc_tools.protoc -Isparewire/proto=proto --plugin=protoc-gen-mypy=$(BIN)/protoc-gen-mypy \
	  --plugin=protoc-gen-mypy_grpc=$(BIN)/protoc-gen-mypy_grpc --python_out=$(LINKED) --grpc_python_out=$(LINKED) \
	  --mypy_out=$(LINKED) --mypy_grpc_out=$(LINKED) sparewire/proto/api_v1.proto
