PYTHON ?= python3
BIN := .venv/bin
# The tests start these programs themselves, on free loopback ports.
TEST_PACKAGES := mosquitto prometheus prometheus-alertmanager chromium fonts-dejavu-core systemd openssl \
	docker-compose mosquitto-clients

# One more than the cores, up to four, since many tests wait for a broker or a daemon.
WORKERS ?= $(shell $(PYTHON) -c "import os; print(min(os.cpu_count() + 1, 4))")

.PHONY: help demo install programs test lint packaging brokers dashboards image arm64 clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-16s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

demo: .venv/.demo ## Watch a simulated plant develop faults. Pass options as ARGS="--listen HOST:PORT"
	@exec $(BIN)/ivwatch demo $(ARGS)

install: .venv/.development ## Create .venv with ivwatch, every extra and the development tools

test: lint programs ## Lint, check types and run the tests. Pass pytest's options as ARGS
	@$(BIN)/python -m compileall -q pvcore service  # once, and not in each of the processes that the tests start
	@$(BIN)/python -m ivwatch.pipeline.warm_up  # the same for the kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses $(WORKERS) --dist worksteal $(ARGS)

programs: | $(BIN)/pip  # which may need apt too
	@scripts/install-packages $(TEST_PACKAGES) || echo "The tests that need those programs will be skipped."

lint: install ## Run ruff, import-linter and mypy
	$(BIN)/ruff check
	$(BIN)/ruff format --check --quiet
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

packaging: install ## Install a wheel and the git checkout elsewhere, and run the daemon from each
	$(BIN)/pytest -m packaging

brokers: install ## Run the intake and an alert on Mosquitto, RabbitMQ, NATS and aedes, and print the table
	@scripts/install-packages mosquitto rabbitmq-server nats-server $(if $(shell command -v npm),,npm)
	npm install --prefix build/aedes --no-package-lock --no-audit --no-fund --ignore-scripts --silent aedes@1
	$(BIN)/python -m benchmarks.brokers --aedes build/aedes $(ARGS)

dashboards: install ## Generate Grafana's dashboards from deploy/grafana/generate.py
	$(BIN)/python -m deploy.grafana.generate

image: install ## As root: build the Dockerfile with buildah and run it, and try systemd/install in a container
	@scripts/install-packages buildah mmdebstrap mosquitto
	scripts/build-image
	$(BIN)/pytest tests/deploy/image_checks.py

arm64: install ## Reproduce the published optima on aarch64, under qemu
	@scripts/install-packages mmdebstrap qemu-user-static
	scripts/test-arm64 tests/pvcore/fitting/test_published.py -k 'not every_seed' $(ARGS)

clean: ## Remove .venv and the tools' caches
	rm -rf .venv .hypothesis .mypy_cache .pytest_cache .ruff_cache build dist

$(BIN)/pip:
	@scripts/create-venv $(PYTHON)

.venv/.demo: pyproject.toml | $(BIN)/pip
	@echo "Installing ivwatch into .venv"
	@scripts/install-demo
	@touch $@

.venv/.development: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[demo,modbus,notify,parquet,plot,xlsx,dev]'
	@touch $@ .venv/.demo
