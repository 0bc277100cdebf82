# `make test` and its parts: docs/testing.md lists them.

# Tests spend much of their time waiting for httpd, so more run at once than there are cores.
TEST_JOBS ?= $(shell echo $$(($$(nproc) + 1)))
PYTEST := $(VENV)/bin/pytest -q -n $(TEST_JOBS) --durations=10

# The checks reuse the release build's dependencies, and compile only our crate again: quickly,
# with debug assertions, and into a folder of their own, so that target/release never holds
# a module with fault injection.
CHECK_FLAGS := --release --locked --target-dir target/check \
	--config 'build.build-dir="target"' \
	--config profile.release.package.mod_rust_auth.opt-level=1 \
	--config profile.release.package.mod_rust_auth.codegen-units=16 \
	--config profile.release.package.mod_rust_auth.debug-assertions=true
FAULT_FEATURES := --no-default-features --features fault-injection
FAULT_MODULE := target/fault/libmod_rust_auth.so

HAVE_DOCKER := $(shell docker info >/dev/null 2>&1 && echo yes)
NO_DOCKER := SKIPPED: no Docker engine answers, so the container leg and the image tests did not run

.PHONY: test prepare-test timed-build lint-rust lint-python test-unit test-host test-container \
	test-packaging test-release

# First all that compiles or downloads, side by side; then the tests, with the machine to themselves.
test:
	@rm -f target/logs/times
	@$(MAKE) --no-print-directory -j prepare-test $(if $(HAVE_DOCKER),test-image image backend-image)
	@$(MAKE) --no-print-directory -j1 --keep-going $(addprefix -o ,venv test-image image backend-image) \
		test-host $(if $(HAVE_DOCKER),test-container) test-packaging; \
		status=$$?; echo; cat target/logs/times; $(if $(HAVE_DOCKER),,echo "$(NO_DOCKER)";) exit $$status

prepare-test: $(FAULT_MODULE) $(DEB) lint-rust lint-python test-unit

$(FAULT_MODULE): $(MODULE)
	$(STEP) fault-build $(CARGO) build --lib $(CHECK_FLAGS) $(FAULT_FEATURES)
	@install -D target/check/release/libmod_rust_auth.so $@

lint-rust: | $(MODULE)
	@$(CARGO) fmt --version >/dev/null && $(CARGO) clippy --version >/dev/null || \
		rustup component add rustfmt clippy
	$(STEP) rustfmt $(CARGO) fmt --check
	$(STEP) clippy $(CARGO) clippy --all-targets $(CHECK_FLAGS) -- -D warnings
	$(STEP) clippy-no-python $(CARGO) clippy --all-targets $(CHECK_FLAGS) $(FAULT_FEATURES) -- -D warnings

lint-python: venv
	$(STEP) ruff $(VENV)/bin/ruff check
	$(STEP) ruff-format $(VENV)/bin/ruff format --check
	$(STEP) mypy $(VENV)/bin/mypy

test-unit: | $(FAULT_MODULE)
	$(STEP) unit-tests $(CARGO) test $(CHECK_FLAGS)

test-host: $(FAULT_MODULE) venv
	$(STEP) host-leg $(PYTEST) python/tests tests/test_layers.py tests/command tests/integration tests/differential

test-container: $(FAULT_MODULE) venv test-image
	$(STEP) container-leg $(PYTEST) --container mod-rust-auth-test tests/integration

test-packaging: $(DEB) venv $(if $(HAVE_DOCKER),image backend-image)
	$(STEP) packaging $(PYTEST) tests/packaging

test-release: venv
	$(VENV)/bin/pytest -v --timeout=3600 --durations=0 tests/release
