PYTHON ?= python3
BIN := .venv/bin
PROTOS := $(wildcard proto/gasservice/v1/*.proto)
LOWEST_TESTS := tests/numerics tests/cli/test_check.py tests/cli/test_status.py tests/formats/series tests/pages/test_pages.py \
	tests/nlp/test_backend.py tests/operations/timing tests/powerlink/dispatch/test_dispatch.py \
	tests/server/test_history.py tests/server/test_reload.py tests/server/monitoring tests/storage/test_store.py \
	tests/server/configuration tests/federate/test_example.py

# Writes the generated code under the folder $(1).
protoc = PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m grpc_tools.protoc -I proto \
	--python_out=$(1) --grpc_python_out=$(1) --mypy_out=quiet:$(1) --mypy_grpc_out=quiet:$(1) $(PROTOS)

# Importing these compiles their kernels, and caches them.
COMPILE := $(BIN)/python -c "import gasservice.numerics.lu, gasservice.numerics.tape"

.PHONY: demo quick test lowest bench lint generate breaking contract

demo: .venv/installed
	$(BIN)/powerlink demo --out out/demo

# What to run between edits: the fast linters, and the tests that are not marked slow.
quick: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

# Installs each dependency at the lowest version that pyproject.toml allows, and runs a test of each one's use.
# The extra opcua comes second, as asyncua needs a newer cryptography than the rest does.
lowest: .venv/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct --editable '.[cluster,helics,postgres,test]'
	.venv/lowest/bin/pytest -q -n 2 --dist loadfile --disable-warnings $(LOWEST_TESTS)
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct --editable '.[cluster,helics,opcua,postgres,test]'
	.venv/lowest/bin/pytest -q --disable-warnings tests/bridge/test_security.py -k each_policy

# Further cases are folders: make bench CASES="one another"
bench: .venv/installed
	$(BIN)/python -m benchmarks.planning $(CASES)

lint: .venv/installed-dev breaking
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	@echo "Checking that the generated code is current (if not: make generate)"
	@fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && $(call protoc,"$$fresh") && \
		diff -r -x __init__.py -x __pycache__ "$$fresh/gasservice/v1" gasservice/v1

generate: .venv/installed-dev
	$(call protoc,.)

# contract.binpb is an image of the contract that clients have been promised.
breaking: .venv/installed-dev
	$(BIN)/buf breaking --against contract.binpb

# Adds to that promise what the proto has gained. It refuses to record a break.
contract: breaking
	$(BIN)/buf build --exclude-source-info --output contract.binpb

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gasservice needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv, which takes a minute or two the first time"
	$(BIN)/python -m pip install --quiet --editable .
	$(COMPILE)
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv, which takes a minute or two the first time"
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(COMPILE)
	@touch $@ .venv/installed
