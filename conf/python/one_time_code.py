"""The user types the password and, right after it, six digits from an authenticator (RFC 6238)."""

from __future__ import annotations

import base64
import hmac
import sqlite3
import time
from contextlib import closing

import rust_auth
from rust_auth import apache

DIGITS = 6
STEP_SECONDS = 30


def code_at(secret: str, step: int) -> str:
    key = base64.b32decode(secret + "=" * (-len(secret) % 8), casefold=True)
    digest = hmac.digest(key, step.to_bytes(8, "big"), "sha1")
    start = digest[-1] & 15
    number = int.from_bytes(digest[start : start + 4], "big") & 0x7FFFFFFF
    return str(number % 10**DIGITS).zfill(DIGITS)


def spend(database: sqlite3.Connection, user: str, code: str) -> bool:
    """Whether the code is right and unused. One step either way allows for a wrong clock."""
    rows = database.execute("SELECT secret FROM codes WHERE name = ?", [user]).fetchall()
    now = int(time.time()) // STEP_SECONDS
    for step in (now - 1, now, now + 1):
        if rows and hmac.compare_digest(code.encode(), code_at(rows[0][0], step).encode()):
            # A single statement, so that of two children only one can win.
            update = "UPDATE codes SET last_step = ? WHERE name = ? AND last_step < ?"
            return database.execute(update, [step, user, step]).rowcount == 1
    return False


def authbasicprovider(req: rust_auth.Request, user: str, password: str) -> int:
    # The password comes first, so that a stranger cannot use up a code.
    status = req.check_password(user, password[:-DIGITS])
    if not status:
        return status
    path = str(req.get_options()["CodeDatabase"])
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        if spend(database, user, password[-DIGITS:]):
            return apache.AUTH_GRANTED
    return apache.AUTH_DENIED
