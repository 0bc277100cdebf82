"""Where the things under test are."""

import os
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
STOCK_MODULES = Path("/usr/lib/apache2/modules")
HTTPD = "/usr/sbin/apache2"


def _artefact(variable: str, default: str) -> Path:
    return PROJECT / os.environ.get(variable, default)


MODULE = _artefact("RUST_AUTH_MODULE", "target/release/libmod_rust_auth.so")
COMMAND = _artefact("RUST_AUTH_COMMAND", "target/release/rust-auth")
# Built with `--no-default-features --features fault-injection`.
FAULT_MODULE = _artefact("RUST_AUTH_FAULT_MODULE", "target/fault/libmod_rust_auth.so")
