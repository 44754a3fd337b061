# `make demo` and `make test` each set up all that they need, in .venv.

PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := PATH="$(BIN):$$PATH" "$(BIN)/python" -m pip install --quiet --disable-pip-version-check -c constraints.txt
SOURCES := pyproject.toml constraints.txt Cargo.toml Cargo.lock $(shell find core_rs -name '*.rs' -o -name '*.toml' -o -name '*.json')
INTEROP := tests/opcua_server/interop
export PYO3_PYTHON := $(BIN)/python

.PHONY: demo test test-oldest lint docs benchmarks wheel clean node-opcua

demo: .venv/built
	@exec "$(BIN)/cellward" demo $(ARGS)

test: .venv/dev node-opcua
	cargo test --locked --quiet -p cellward-core
	"$(BIN)/pytest" -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

test-oldest: .venv/built
	PYTHON="$(PYTHON)" scripts/try-oldest.sh $(ARGS)

lint: .venv/dev
	"$(BIN)/ruff" format --check
	"$(BIN)/ruff" check
	"$(BIN)/mypy"
	"$(BIN)/python" -m mypy.stubtest core_rs
	"$(BIN)/lint-imports" --no-logo
	@rustfmt --check --edition 2024 $(filter %.rs,$(SOURCES))
	cargo clippy --locked --quiet --all-targets -- -D warnings

docs: .venv/dev
	"$(BIN)/python" -m scripts.reference
	"$(BIN)/python" -m scripts.surface

benchmarks: .venv/dev node-opcua
	"$(BIN)/python" -m benchmarks $(ARGS)

wheel: .venv/tools
	"$(BIN)/maturin" build --release --locked --out dist

clean:
	rm -rf .venv target dist core_rs/_native*.so

# Without Node, what needs it skips.
node-opcua: $(if $(shell command -v npm),$(INTEROP)/node_modules/.package-lock.json)

$(INTEROP)/node_modules/.package-lock.json: $(INTEROP)/package-lock.json
	npm ci --silent --ignore-scripts --no-audit --no-fund --prefix $(INTEROP)

.venv/tools:
	@sh scripts/check-tools.sh "$(PYTHON)"
	$(PYTHON) -m venv .venv
	@$(PIP) maturin
	@touch $@

.venv/built: .venv/tools $(SOURCES)
	@echo "Installing the dependencies and building the core. The first time takes a few minutes."
	@$(PIP) --no-build-isolation --editable .
	@touch $@

.venv/dev: .venv/built
	@$(PIP) --no-build-isolation --editable '.[dev]'
	@touch $@
