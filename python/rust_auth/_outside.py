"""Stands in for the module where there is no httpd, as in a unit test."""

from __future__ import annotations

import hmac
import os
import re
import shutil
import subprocess
import sys
import tempfile
from typing import Any

from ._errors import Fault

# The one value that starts with `*` and is no lock.
_MYSQL = re.compile(rb"\*[0-9A-Fa-f]{40}")
_SERVER = {
    "server_hostname": b"localhost",
    "port": 80,
    "server_admin": b"[no address given]",
    "is_virtual": False,
}


class Outside:
    def verify_password(self, password: bytes, stored: bytes) -> bool:
        is_locked = stored.startswith((b"!", b"*")) and not _MYSQL.fullmatch(stored)
        if is_locked or stored in (b"", b"{PLAIN}"):
            return False
        if stored.startswith(b"{PLAIN}"):
            return hmac.compare_digest(password, stored[len(b"{PLAIN}") :])
        return _verify_with_command(password, stored)

    def knows_scheme(self, stored: bytes) -> bool:
        """None for certain, so that Django's own hashers serve."""
        return False

    def owe_hash(self, user: bytes, password: bytes, stored: bytes) -> None:
        """Nothing to do: nobody times a unit test."""

    def log(self, source: str, level: int, line: bytes) -> None:
        print(line.decode(), file=sys.__stderr__)

    def main_server(self, name: str) -> Any:
        if name == "options":
            return []
        return os.getcwdb() if name == "root" else _SERVER[name]

    def mpm_query(self, code: int) -> int | None:
        return None

    def is_defined(self, name: bytes) -> bool:
        return False

    def current_record(self) -> None:
        return None

    def current_password(self) -> None:
        return None

    def is_logged(self, level: int) -> bool:
        return False

    def forget_callbacks(self) -> None:
        """Nothing to do: only the module keeps the functions that it has found."""

    def flush_after_call(self) -> None:
        """Nothing to do: without httpd, the streams are Python's own."""


def _verify_with_command(password: bytes, stored: bytes) -> bool:
    """The command has the module's own schemes."""
    command = shutil.which("rust-auth")
    if command is None:
        raise Fault("outside httpd, only {PLAIN} values are verified without rust-auth on PATH")
    if b":" in stored or b"\n" in stored:
        raise Fault("outside httpd, a hash with a colon or a line break cannot be verified")
    if b"\n" in password:
        raise Fault("outside httpd, a password with a line break cannot be verified")
    with tempfile.NamedTemporaryFile() as users:
        users.write(b"user:" + stored + b"\n")
        users.flush()
        arguments = [command, "verify", users.name, "user", "--password-stdin"]
        done = subprocess.run(arguments, input=password + b"\n", capture_output=True)
    if done.returncode not in (0, 1):
        raise Fault(done.stderr.decode(errors="replace").strip())
    return done.returncode == 0
