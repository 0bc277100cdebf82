import pytest

from harness import PROJECT, run_tool

# Shared by the builds, so that only what depends on Python is compiled each time.
TARGET = PROJECT / "target/release-checks"


@pytest.fixture
def build():
    """Builds the module from a source folder for a Python, and returns its path."""

    def build(source, python):
        cargo = ("cargo", "build", "--locked", "--lib", "--target-dir", TARGET)
        run_tool("env", "-C", source, f"PYO3_PYTHON={python}", *cargo)
        return TARGET / "debug/libmod_rust_auth.so"

    return build
