"""What a mod_rust_auth callback works with. docs/python.md is the reference.

httpd uses the copy of this package that is compiled into the module. An installed copy serves
editors, type checkers and unit tests.
"""

from __future__ import annotations

from ._errors import Fault, RequestExpired
from ._host import host
from ._request.request import Request
from ._request.table import Table

__all__ = ["Fault", "Request", "RequestExpired", "Table", "verify_password"]


def verify_password(password: str | bytes, stored: str | bytes) -> bool:
    """Whether `password` matches a stored hash of any known scheme.

    Matches are cached, and other threads run meanwhile. A value that is locked, empty or damaged
    matches nothing. Raises Fault if the hash cannot be computed.
    """
    return host.verify_password(_bytes(password, "password"), _bytes(stored, "stored hash"))


def _bytes(value: str | bytes, what: str) -> bytes:
    if isinstance(value, str):
        return value.encode()
    if isinstance(value, bytes):
        return value
    raise TypeError(f"the {what} must be str or bytes, not {type(value).__name__}")
