"""One virtual environment that the server's user can read, with the libraries of the tests' own."""

import os
import shutil
import sys
import sysconfig
from typing import NamedTuple

import pytest

from harness import Folder, run_tool
from integration.python_sections import PYTHON

UNUSED = shutil.ignore_patterns("*mypy*", "*-stubs", "pip", "ruff", "pygments", "*.po", "gis")
SETUP = "from setuptools import setup\nsetup(name={name!r}, version='1.5', {options})\n"
# pip makes a .pth file for the src layout, and an import hook for the other.
EDITABLE = {
    "ledger/pyproject.toml": "",
    "ledger/setup.py": SETUP.format(
        name="ledger", options="packages=['ledger'], package_dir={'': 'src'}"
    ),
    "ledger/src/ledger/__init__.py": "from .rules import Rule\n",
    "ledger/src/ledger/rules.py": "class Rule: ...\n",
    "hooked/pyproject.toml": "",
    "hooked/setup.py": SETUP.format(
        name="hooked", options="packages=['hooked'], package_dir={'hooked': 'code'}"
    ),
    "hooked/code/__init__.py": "class Rule: ...\n",
    "extra/by_pth.py": "class Rule: ...\n",
    "extra/at_start.py": "",
}


class Environment(NamedTuple):
    home: str
    python: str


def link_or_copy(source, target):
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


@pytest.fixture(scope="session")
def environment():
    folder = Folder()
    home = folder.root / "venv"
    run_tool(PYTHON, "-m", "venv", "--without-pip", home)
    packages = next(home.glob("lib/*/site-packages"))
    ours = sysconfig.get_path("purelib")
    shutil.copytree(ours, packages, ignore=UNUSED, copy_function=link_or_copy, dirs_exist_ok=True)
    for name, text in EDITABLE.items():
        folder.write(name, text)
    folder.write(packages / "extra.pth", f"{folder.root}/extra\nimport at_start\n")
    folder.write(packages / "acme/core.py", "class Rule: ...\n")
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check")
    projects = [f"--editable={folder.root / name}" for name in ("ledger", "hooked")]
    run_tool(sys.executable, "-m", "pip", "install", *offline, f"--prefix={home}", *projects)
    yield Environment(str(home), str(home / "bin/python"))
    folder.remove()
