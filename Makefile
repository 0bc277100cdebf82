# make            build the module and the command into target/release
# make demo       serve the examples in conf/ from a private httpd
# make test       run the linters and all tests but the slow ones of `make test-release`
# make bench      measure speed; make soak: look for leaks
# make install    install through apxs (DESTDIR, PREFIX, APXS); make uninstall
# make deb        build the Debian package into target/deb
# make image      build the image mod-rust-auth (BASE_IMAGE)

APXS ?= apxs
CARGO ?= cargo

# Where rustup puts cargo; sudo drops it from PATH.
export PATH := $(PATH):$(HOME)/.cargo/bin
export APXS CARGO

# Debian's httpd is installed for the build unless APXS, or an apxs on the PATH, belongs to another.
APXS_PATH := $(or $(realpath $(shell command -v $(APXS))),$(APXS))
BUILD_PACKAGES := build $(if $(filter apxs apxs2 /usr/bin/apxs /usr/bin/apxs2,$(APXS_PATH)),httpd)

MODULE := target/release/libmod_rust_auth.so
DEB := target/deb/stamp
VENV := target/venv
SOURCES := Cargo.toml Cargo.lock build.rs \
	$(shell find src apache-glue python/rust_auth -type f ! -name '*.pyc')
STEP := @scripts/step

.PHONY: build demo bench soak deb clean build-packages test-packages python-tools venv

build: build-packages
	$(CARGO) build --release --locked
	@touch $(MODULE)

# As a file, so that `make && sudo make install` does not run cargo as root.
$(MODULE): $(SOURCES)
	@$(MAKE) --no-print-directory build

build-packages:
	@scripts/install-packages $(BUILD_PACKAGES)
	@scripts/provide-rust

test-packages: build-packages
	$(STEP) packages scripts/install-packages server modules test

python-tools:
	@scripts/install-packages venv
	$(STEP) venv scripts/make-venv $(VENV)

venv: test-packages python-tools

# Like the tests, the demo runs Debian's httpd whatever APXS says.
demo: build
	@scripts/install-packages httpd
	@/usr/bin/python3 scripts/demo.py

bench: build venv
	@scripts/install-packages bench
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --requirement benches/requirements.txt
	$(VENV)/bin/python benches/run.py $(ARGS)

soak: build venv
	@scripts/install-packages bench
	$(VENV)/bin/python tests/soak/run.py $(ARGS)

deb: $(DEB)

$(DEB): $(MODULE) README.md $(shell find packaging docs conf -name __pycache__ -prune -o -print)
	$(STEP) deb packaging/build-deb
	@touch $@

clean:
	rm -rf target

include packaging/install.mk docker/images.mk tests/suite.mk
