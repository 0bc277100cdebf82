"""Password entries made by httpd's own tools."""

import functools
import hashlib
import subprocess
from collections.abc import Mapping
from pathlib import Path

CHEAP_BCRYPT = ("-B", "-C", "4")


def run_tool(*command: str | bytes | Path, stdin: str = "") -> str:
    """Runs a program that must succeed. Having no terminal, it reads passwords from `stdin`."""
    done = subprocess.run(
        command, input=stdin.encode(), capture_output=True, start_new_session=True
    )
    if done.returncode:
        output = (done.stdout + done.stderr).decode(errors="replace")
        raise RuntimeError(f"{command[0]!s} ended with status {done.returncode}: {output}")
    return done.stdout.decode(errors="surrogateescape")


@functools.cache
def password_hash(password: str | bytes, *flags: str) -> str:
    """What `htpasswd` stores with these flags; by default bcrypt at cost 4."""
    return run_tool("htpasswd", "-nb", *(flags or CHEAP_BCRYPT), "u", password).strip()[2:]


def user_file(passwords: Mapping[str, str], *flags: str) -> str:
    """The text of an htpasswd file."""
    return "".join(f"{user}:{password_hash(pw, *flags)}\n" for user, pw in passwords.items())


def ha1(user: str, realm: str, password: str) -> str:
    return hashlib.md5(f"{user}:{realm}:{password}".encode()).hexdigest()
