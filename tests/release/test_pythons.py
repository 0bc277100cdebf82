"""The module against the oldest and the newest supported Python that pyenv has here."""

import os
from pathlib import Path

import pytest

from harness import PROJECT

OLDEST_SUPPORTED = (3, 9)
CONFIG = """
<Location />
    AuthType Basic
    AuthName Private
    AuthBasicProvider rust_auth
    PythonAuthBasicProvider ${root}/login.py
    Require valid-user
</Location>
"""
CALLBACK = """
import hashlib, platform, sqlite3

def authbasicprovider(req, user, password):
    req.subprocess_env["PYTHON"] = platform.python_version()
    return (user, password) == ("änn", "pässword")
"""


def version(prefix):
    return tuple(map(int, prefix.name.split(".")))


def supported_pythons():
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    shared = {lib.parents[1] for lib in pyenv.glob("versions/3.*[0-9]/lib/libpython3.*.so")}
    return [prefix for prefix in shared if version(prefix) >= OLDEST_SUPPORTED]


@pytest.mark.parametrize("pick", [min, max], ids=["oldest", "newest"])
def test_a_callback_logs_a_user_in(pick, build, folder, httpd):
    if not supported_pythons():
        pytest.skip("pyenv has no supported Python with a shared library")
    prefix = pick(supported_pythons(), key=version)
    # The server's user cannot read a home folder.
    python = folder.copy(prefix)
    module = folder.copy(build(PROJECT, python / "bin/python3"))
    environment = {"LD_LIBRARY_PATH": f"{python}/lib"}
    server = httpd(CONFIG, module=module, files={"login.py": CALLBACK}, env=environment)
    for _generation in range(2):
        assert server.basic("/page", "änn", "pässword").variables["PYTHON"] == prefix.name
        assert server.basic("/page", "änn", "wrong").status == 401
        server.graceful()
