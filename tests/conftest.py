"""Fixtures over the harness, and the choice between the host's httpd and a container's."""

import os
import signal
from contextlib import ExitStack

import pytest

from harness import COMMAND, FAULT_MODULE, MPMS, Folder, Httpd, container, staging
from harness.artefacts import STOCK_MODULES

_servers = []


def pytest_addoption(parser):
    parser.addoption("--container", metavar="IMAGE", help="run httpd in a container of this image")


def pytest_configure(config):
    # A shell's background job ignores SIGINT, and so would the programs that tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    image = config.getoption("--container")
    # xdist's workers inherit the container and its folder through the environment.
    if image and not hasattr(config, "workerinput"):
        os.environ[staging.STAGE_VARIABLE] = str(staging.stage())
        container.start(image)
        config.add_cleanup(container.stop)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.failed:
        for server in _servers:
            tail = "\n".join(server.log.lines()[-60:])
            report.sections.append((f"error log of httpd on port {server.port}", tail))
    return report


def _httpd_factory():
    with ExitStack() as stack:

        def httpd(config="", *, start=True, **options):
            has_mod_python = (STOCK_MODULES / "mod_python.so").exists()
            if "python" in options.get("modules", ()) and not has_mod_python:
                pytest.skip("mod_python is not installed; Debian 13 does not have it")
            server = Httpd(config, **options)
            stack.callback(server.close)
            _servers.append(server)
            stack.callback(_servers.remove, server)
            return server.start() if start else server

        yield httpd


def _daemon_factory():
    with ExitStack() as stack:
        yield stack.enter_context


httpd = pytest.fixture(_httpd_factory, name="httpd")
module_httpd = pytest.fixture(_httpd_factory, name="module_httpd", scope="module")
daemon = pytest.fixture(_daemon_factory, name="daemon")
module_daemon = pytest.fixture(_daemon_factory, name="module_daemon", scope="module")


@pytest.fixture
def folder():
    """A folder that several servers can read."""
    folder = Folder()
    yield folder
    folder.remove()


@pytest.fixture(params=MPMS, scope="module")
def mpm(request):
    """Runs the test once for each MPM."""
    return request.param


@pytest.fixture(scope="session")
def command():
    """The path of `rust-auth`."""
    return COMMAND


@pytest.fixture(scope="session")
def fault_module():
    """The build with `fault-injection` and without Python, for `httpd(module=...)`."""
    return FAULT_MODULE
