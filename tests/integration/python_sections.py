"""Sections and callbacks that the tests of the Python side share."""

import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from textwrap import dedent

import pytest

from harness import PROJECT, wait_until
from harness.sections import area
from harness.staging import IS_ROOT

PYTHON = os.environ.get("PYO3_PYTHON", "/usr/bin/python3")

needs_root = pytest.mark.skipif(not IS_ROOT, reason="the server's user would own every folder")

# Grants the password "open", and tells through the user's name what `{answer}` is.
TELLER = """
def authbasicprovider(req, user, password):
    req.user = str({answer})
    return password == "open"
"""


def python_path(*folders):
    listed = ", ".join(f"'${{root}}/{folder}'" for folder in folders)
    return f'PythonPath "[{listed}] + sys.path"'


def section(where, *lines, **options):
    """A `<Location>` for a URL path, and a `<Directory>` for a folder of the server."""
    if where.startswith("/"):
        return area(where, *lines, **options)
    return area(f"${{root}}/{where}", *lines, tag="Directory", **options)


def callback(where, spec, *lines, kind="Basic", **options):
    return section(where, f"PythonAuth{kind}Provider {spec}", *lines, kind=kind, **options)


def teller(answer, preamble=""):
    return dedent(preamble) + TELLER.format(answer=answer)


WITH_HELPER = teller("helper.NAME", "import helper")


def named(name):
    return f"NAME = {name!r}\n"


def told(server, path):
    """What a `teller` says, or the status of a refusal."""
    response = server.basic(path, "ann", "open")
    return response.user if response.granted else response.status


def await_told(server, path, expected):
    wait_until(lambda: told(server, path) == expected, f"{path} to tell {expected}", timeout=10)


def let_edits_apply():
    """Waits out the promised second, to see that something does not change."""
    time.sleep(1)


def has_started_python(server):
    """Whether a child has the thread on which the module starts an interpreter of its own."""
    names = [name for pid in server.children() for name in Path(f"/proc/{pid}/task").glob("*/comm")]
    return any(name.read_text() == "python-main\n" for name in names)


def make_venv(server):
    """Makes `venv` for the Python that the module uses, and returns its folder of packages."""
    made = server.run(PYTHON, "-m", "venv", "--without-pip", server.path("venv"))
    assert made.returncode == 0, made.stdout
    return next(server.root.glob("venv/lib/*/site-packages"))


def with_installed(httpd, config, files, installed):
    """A started server whose virtual environment holds the files `installed`."""
    server = httpd("RustAuthPythonHome venv\n" + config, files=files, start=False)
    packages = make_venv(server)
    for name, text in installed.items():
        server.write(packages / name, text)
    return server.start()


def example(name):
    """A configuration in conf/python, moved from /srv to the server's folder."""
    return (PROJECT / f"conf/python/{name}.conf").read_text().replace("/srv/", "${root}/")


def sql(path, statement, *values):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement, values)
