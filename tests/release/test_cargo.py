"""Cargo's own ways to build and install, from the committed tree."""

import tarfile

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
