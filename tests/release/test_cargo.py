"""Cargo's own ways to build and install, from the committed tree."""

import re
import tarfile
from pathlib import Path

import pytest

from harness import PROJECT, run_tool


def test_cargo_install_from_git_gives_a_working_command(tmp_path):
    source = ("--git", PROJECT.as_uri(), "--rev", run_tool("git", "rev-parse", "HEAD").strip())
    install = ("cargo", "install", "--locked", "--root", tmp_path, *source, "mod_rust_auth")
    run_tool("env", "-C", tmp_path, *install)
    command, users = tmp_path / "bin/rust-auth", tmp_path / "users"
    run_tool(command, "set", users, "ann", "--password-stdin", stdin="secret")
    run_tool(command, "verify", users, "ann", "--password-stdin", stdin="secret")
    run_tool("htpasswd", "-vb", users, "ann", "secret")


def test_the_crate_builds_outside_the_checkout(tmp_path, build):
    package = ("cargo", "package", "--locked", "--allow-dirty", "--no-verify")
    run_tool("env", "-C", PROJECT, *package, "--target-dir", tmp_path)
    (crate,) = tmp_path.glob("package/*.crate")
    with tarfile.open(crate) as archive:
        archive.extractall(tmp_path)
    module = build(tmp_path / crate.stem, "/usr/bin/python3")
    demo = run_tool("env", f"RUST_AUTH_MODULE={module}", "python3", PROJECT / "scripts/demo.py")
    assert "Every answer was right" in demo


def test_an_httpd_that_is_too_old_is_named(folder):
    headers = folder.copy(Path(run_tool("apxs", "-q", "INCLUDEDIR").strip()))
    release = headers / "ap_release.h"
    release.write_text(re.sub(r"(PATCHLEVEL_NUMBER +)\d+", r"\g<1>29", release.read_text()))
    script = f'#!/bin/sh\nif [ "$2" = INCLUDEDIR ]; then echo {headers}; else apxs "$@"; fi\n'
    apxs = folder.write("apxs", script, mode=0o755)
    cargo = ("cargo", "build", "--locked", "--lib", "--target-dir", "target/release-checks")
    with pytest.raises(RuntimeError, match=r"needs httpd 2\.4\.30 or later.* is from 2\.4\.29"):
        run_tool("env", "-C", PROJECT, f"APXS={apxs}", *cargo)
