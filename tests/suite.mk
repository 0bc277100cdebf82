# `make test` and its parts: tests/README.md lists them.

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
unoptimised = $(foreach crate,$(1),--config profile.release.package.$(crate).opt-level=0)
# Without pyo3, once_cell has fewer features, so these two big crates are compiled again.
FAULT_FLAGS := $(CHECK_FLAGS) --no-default-features --features fault-injection \
	$(call unoptimised,rustls redis)
UNIT_FLAGS := $(CHECK_FLAGS) --lib $(call unoptimised,proptest regex-syntax)
FAULT_MODULE := target/fault/libmod_rust_auth.so
# Clippy is the compiler of those two builds. `cargo clippy` would compile every dependency again.
CARGO_WITH_CLIPPY := env RUSTC_WORKSPACE_WRAPPER="$(CURDIR)/scripts/clippy-rustc" $(CARGO)

# What depends on the libraries of the image: libpython, libcrypt, and the DBM and SQL drivers.
CONTAINER_TESTS := $(patsubst %,tests/integration/test_%.py,dbm front_ends python_callbacks schemes sql)

HAVE_DOCKER := $(shell docker info >/dev/null 2>&1 && echo yes)
NO_DOCKER := SKIPPED: no Docker engine answers, so the container leg and the image tests did not run
IMAGES := $(if $(HAVE_DOCKER),image backend-image)
RUN_PREPARED = $(MAKE) --no-print-directory --keep-going $(addprefix -o ,venv $(DEB) $(IMAGES))

.PHONY: test prepare-test lint-tools lint-rust lint-python test-unit test-host test-container \
	test-container-all test-packaging test-release

# First the few packages that other steps would wait for. Then all that compiles or downloads, side
# by side. Then the host leg, with the machine to itself; and last the two that mostly wait for Docker.
test:
	@rm -f target/logs/times
	@scripts/install-packages $(BUILD_PACKAGES) venv $(if $(HAVE_DOCKER),image)
	@scripts/provide-rust lints
	@$(MAKE) --no-print-directory -j prepare-test $(IMAGES)
	@status=0; \
		$(RUN_PREPARED) test-host || status=$$?; \
		$(RUN_PREPARED) -j $(if $(HAVE_DOCKER),test-container) test-packaging || status=$$?; \
		echo; cat target/logs/times; $(if $(HAVE_DOCKER),,echo "$(NO_DOCKER)";) exit $$status

prepare-test: $(FAULT_MODULE) $(DEB) venv lint-rust lint-python test-unit

lint-tools: build-packages
	@scripts/provide-rust lints

$(FAULT_MODULE): $(MODULE) | lint-tools
	$(STEP) fault-build $(CARGO_WITH_CLIPPY) build $(FAULT_FLAGS)
	@install -D target/check/release/libmod_rust_auth.so $@

# The fault build has linted the code without Python; this one has Python and the unit tests.
lint-rust: $(FAULT_MODULE) lint-tools
	$(STEP) rustfmt $(CARGO) fmt --check
	$(STEP) clippy $(CARGO_WITH_CLIPPY) test --no-run $(UNIT_FLAGS)

lint-python: python-tools
	$(STEP) ruff $(VENV)/bin/ruff check
	$(STEP) ruff-format $(VENV)/bin/ruff format --check
	$(STEP) mypy $(VENV)/bin/mypy

test-unit: | $(FAULT_MODULE) lint-tools
	$(STEP) unit-tests $(CARGO_WITH_CLIPPY) test $(UNIT_FLAGS)

test-host: $(FAULT_MODULE) venv
	$(STEP) host-leg $(PYTEST) python/tests tests $(addprefix --ignore=tests/,packaging release soak)

test-container: $(FAULT_MODULE) venv image
	$(STEP) container-leg env RUST_AUTH_MODULE=target/deb/mod_rust_auth.so \
		$(PYTEST) --container mod-rust-auth $(CONTAINER_TESTS)

test-container-all: $(FAULT_MODULE) venv test-image
	$(STEP) container-all $(PYTEST) --container mod-rust-auth-test tests/integration

test-packaging: $(DEB) venv $(IMAGES)
	$(STEP) packaging $(PYTEST) tests/packaging

test-release: venv
	$(VENV)/bin/pytest -v --timeout=3600 --durations=0 tests/release
