"""What `make` installs before it builds, and what it says of a toolchain that is too old."""

import re
import subprocess

import pytest

from harness import PROJECT, run_tool

OLDEST_RUST = re.search(r'rust-version = "(.*)"', (PROJECT / "Cargo.toml").read_text())[1]


def program(folder, name, script):
    return folder.write(name, f"#!/bin/sh\n{script}\n", mode=0o755)


def groups(*variables):
    plan = run_tool("env", *variables, "make", "-C", PROJECT, "--dry-run", "build")
    return re.search(r"install-packages (.*)", plan)[1].split()


def provide_rust(folder):
    """Runs a copy of the script, with an install-packages that only says what it was asked."""
    folder.copy(PROJECT / "Cargo.toml")
    program(folder, "scripts/install-packages", 'echo "asked for $*"')
    script = folder.copy(PROJECT / "scripts/provide-rust", "scripts/provide-rust")
    environment = {"PATH": f"{folder.root}/bin:/usr/bin:/bin"}
    return subprocess.run(script, env=environment, capture_output=True, text=True)


def test_debians_httpd_is_installed_only_for_debians_apxs(folder):
    other = program(folder, "bin/apxs", "")
    assert groups("APXS=apxs") == groups("APXS=/usr/bin/apxs2") == ["build", "httpd"]
    assert groups(f"APXS={other}") == ["build"]
    assert groups("APXS=apxs", f"PATH={other.parent}:/usr/bin:/bin") == ["build"]


@pytest.mark.parametrize("version", [f"{OLDEST_RUST}.0", "1.100.0-nightly"])
def test_a_cargo_that_is_new_enough_is_used(folder, version):
    program(folder, "bin/cargo", f"echo cargo {version}")
    result = provide_rust(folder)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("script", "cause"), [("echo cargo 1.65.0", "is version 1.65.0"), ("exit 1", "does not run")]
)
def test_any_other_cargo_is_named_and_left_in_place(folder, script, cause):
    cargo = program(folder, "bin/cargo", script)
    result = provide_rust(folder)
    assert (result.returncode, result.stdout) == (1, "")
    assert f"{cargo} {cause}. This project needs Rust {OLDEST_RUST} or later" in result.stderr
