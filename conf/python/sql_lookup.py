"""Looks users up in SQLite. Any other DB-API driver works in the same way."""

from __future__ import annotations

import sqlite3
import threading
from urllib.parse import quote

import rust_auth
from rust_auth import apache

# A hash of a password that nobody knows. Give it the cost of your real hashes.
DECOY = "$2y$10$O9/8Zqg/xvqpz5NFYIwyQO6yTOXiteVZPbXrZG7AOrC5e1nAz6Xh2"


class _Connections(threading.local):
    """A thread keeps these from one request to the next."""

    def __init__(self) -> None:
        self.by_path: dict[str, sqlite3.Connection] = {}


_connections = _Connections()


def _database(req: rust_auth.Request) -> sqlite3.Connection:
    path = str(req.get_options()["Database"])
    if path not in _connections.by_path:
        _connections.by_path[path] = sqlite3.connect(f"file:{quote(path)}?mode=ro", uri=True)
    return _connections.by_path[path]


def authbasicprovider(req: rust_auth.Request, user: str, password: str) -> int:
    query = "SELECT hash, role FROM users WHERE name = ?"
    rows = _database(req).execute(query, [user]).fetchall()
    if not rows:
        # Otherwise the speed of the refusal would tell who exists.
        rust_auth.verify_password(password, DECOY)
        return apache.AUTH_USER_NOT_FOUND
    stored, role = rows[0]
    if rust_auth.verify_password(password, stored):
        req.subprocess_env["USER_ROLE"] = role
        return apache.AUTH_GRANTED
    return apache.AUTH_DENIED
