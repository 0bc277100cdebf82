"""These tests take the package and the images as `make test-packaging` has built them."""

import subprocess

import pytest

from harness import PROJECT, run_tool


@pytest.fixture(scope="session")
def deb():
    (path,) = PROJECT.glob("target/deb/*.deb")
    return path


@pytest.fixture(scope="session")
def docker():
    if subprocess.run("docker info", shell=True, capture_output=True).returncode:
        pytest.skip("no Docker engine answers")
    return lambda *arguments, **options: run_tool("docker", *arguments, **options).strip()


@pytest.fixture
def container(docker):
    """Starts containers with `docker run` arguments, and removes them after the test."""
    started = []

    def start(*arguments):
        started.append(docker("run", "--detach", *arguments))
        return started[-1]

    yield start
    if started:
        docker("rm", "--force", *started)
