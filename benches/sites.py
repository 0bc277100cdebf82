"""The servers and the user stores that are measured."""

import base64
import hashlib
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from harness import Httpd, password_hash
from harness.databases import SQLite, insert
from paired import Login

PASSWORD = "open sesame"
USER = "ann"
# Whatever else is loaded makes every request slower, and would flatter our share of it.
UNNEEDED = (
    "auth_digest",
    "request",
    "session",
    "session_cookie",
    "auth_form",
    "headers",
    "include",
)
# Nor should a request look for .htaccess files, or map its three bytes.
LEAN = """
EnableMMAP Off
<Directory />
    AllowOverride None
    Options FollowSymLinks
</Directory>
"""
# A file that changed a moment ago is read again, since its timestamps cannot be trusted yet.
SETTLE_SECONDS = 2.5
QUERY = "AuthDBDUserPWQuery 'SELECT hash FROM users WHERE name = %s'"


def bcrypt10() -> str:
    return password_hash(PASSWORD, "-B", "-C", "10")


def sha1(password: str = PASSWORD) -> str:
    return "{SHA}" + base64.b64encode(hashlib.sha1(password.encode()).digest()).decode()


def many_users(count: int) -> str:
    """With `USER` last. SHA-1 leaves only the search to be timed, and makes for short lines."""
    others = (f"user{number:07}:{sha1(str(number))}\n" for number in range(count - 1))
    return "".join(others) + f"{USER}:{sha1()}\n"


@contextmanager
def user_table(hashes: Mapping[str, str]) -> Iterator[SQLite]:
    with SQLite() as database:
        database.sql("CREATE TABLE users (name text PRIMARY KEY, hash text);")
        insert(database, "users", hashes.items())
        yield database


def login(name: str, user: str = USER) -> Login:
    return Login(f"/{name}", user, PASSWORD)


def refusal(name: str, user: str = USER) -> Login:
    return Login(f"/{name}", user, "wrong guess", 401)


@contextmanager
def serving(sections: Sequence[str], **options: Any) -> Iterator[Httpd]:
    """A server that answers each `<Location>` in `sections` with a three-byte file."""
    config = "\n".join(sections)
    unneeded = [name for name in UNNEEDED if name not in options.get("modules", ())]
    with Httpd(LEAN + config, without=unneeded, **options) as server:
        for name in re.findall(r"<Location /(.+)>", config):
            server.write(f"htdocs/{name}", "ok\n")
        time.sleep(SETTLE_SECONDS)
        yield server
