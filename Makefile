PORT ?= 9092
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTHON ?= python3 python3.13 python3.12 python3.11 python3.14 python \
	$(wildcard $(HOME)/.pyenv/versions/3.*/bin/python)
COMPILE := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	--no-header --no-annotate --upgrade

# The tests start the service a hundred times, and each start would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test image-test kafka lint schemas faults bench requirements

install: .venv/.demo

demo: .venv/.demo
	@$(BIN)/adjprice demo $(ARGS)

# More workers than cores, since the tests on Kafka mostly wait.
test: .venv/.dev
	@$(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

# By Docker or Podman, or else by buildah on a stand-in base. ENGINE=buildah tries that alone.
image-test: .venv/.dev
	@$(BIN)/pytest --quiet tests/image $(ARGS)

kafka: .venv/.dev
	@$(BIN)/python -m tests.kafka --port $(PORT)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes them from the structs, and checks the AsyncAPI document with the official parser. Needs Node.js.
schemas: .venv/.dev
	$(BIN)/python -m schemas.generate
	npm install --silent --no-save --ignore-scripts --prefix .venv/node @asyncapi/parser@3.6.6
	NODE_PATH=.venv/node/node_modules node schemas/validate.cjs schemas/asyncapi.json

faults: .venv/.dev
	@$(BIN)/python -m tests.faults $(ARGS)

bench: .venv/.dev
	@$(BIN)/python -m benchmarks $(ARGS)

# Moves every pin to the newest version that pyproject.toml allows.
requirements: | $(BIN)/pip
	@$(PIP) uv
	$(COMPILE) --output-file requirements.txt
	$(COMPILE) --all-extras --constraint requirements.txt --output-file requirements-dev.txt

.venv/.demo .venv/.dev: .venv/.%: pyproject.toml requirements-dev.txt | $(BIN)/pip
	@echo "Installing adjprice[$*] into .venv" >&2
	@$(PIP) --constraint requirements-dev.txt --editable '.[$*]' >&2
	@touch $@

$(BIN)/pip:
	@for python in $(PYTHON); do \
		if "$$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then \
			"$$python" -m venv --clear .venv >&2 && exit 0; \
		fi; \
	done; \
	echo "Found no Python 3.11 or later with a working venv module." \
		"Install one, or name it: make PYTHON=/path/to/python" >&2; \
	exit 1
