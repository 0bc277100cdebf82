"""A fake request, to unit-test a callback without httpd.

Importing this module also makes `from mod_python import apache` work, as it does in httpd.
"""

from __future__ import annotations

import base64
import os
import sys
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import unquote_to_bytes

from . import apache
from ._bridge import stand_ins
from ._bridge.callbacks import DIGEST_HASHES, password_matches, realm_hash
from ._errors import Fault, RequestExpired
from ._host import Rows, host
from ._request.request import Request
from ._request.table import ListRows
from ._text import decode

__all__ = ["FakeRequest"]

if "_rust_auth" not in sys.modules:
    stand_ins.provide_mod_python(lambda: True)

_NO_PAIRS: Mapping[str, str] = {}
_TABLES = ("headers_out", "err_headers_out", "subprocess_env", "notes", "connection_notes")


def _pairs(mapping: Mapping[str, str]) -> list[tuple[bytes, bytes]]:
    return [(key.encode(), value.encode()) for key, value in mapping.items()]


class _Record:
    """What httpd would hold. All checks and conversions are those of a real request."""

    def __init__(self, fields: dict[str, Any], headers: Mapping[str, str]) -> None:
        self.fields = fields
        self.tables = {name: ListRows() for name in _TABLES}
        self.tables["headers_in"] = ListRows(_pairs(headers))
        self.ssl_variables: dict[bytes, bytes] = {}
        self.users: Mapping[str, str] | None = None
        self.logged: list[tuple[int, str]] = []
        self.cleanups: list[Callable[[], object]] = []
        self.thread: int | None = threading.get_ident()
        self._attributes: dict[str, Any] = {}

    def check(self) -> None:
        if self.thread != threading.get_ident():
            raise RequestExpired(
                "a request can be used only during its callback, and only on that thread"
            )

    def get(self, name: str) -> Any:
        self.check()
        if name.startswith("server.") and name not in self.fields:
            return host.main_server(name.removeprefix("server."))
        return self.fields[name]

    def set(self, name: str, value: bytes | int | None) -> None:
        self.check()
        self.fields[name] = value

    def rows(self, name: str) -> Rows:
        self.check()
        return _Rows(self, self.tables[name])

    def related(self, name: str) -> None:
        self.check()

    def attributes(self, create: bool) -> dict[str, Any]:
        self.check()
        return self._attributes

    def log(self, level: int, line: bytes) -> None:
        self.check()
        self.logged.append((level, line.decode()))

    def construct_url(self, uri: bytes) -> bytes:
        scheme = b"https://" if self.get("is_https") else b"http://"
        return b"".join((scheme, self.get("hostname"), uri))

    def ssl_variable(self, name: bytes) -> bytes | None:
        self.check()
        return self.ssl_variables.get(name.upper())

    def remote_host(self, lookup: int) -> tuple[bytes | None, bool]:
        address = self.get("useragent_ip")
        needs_name = lookup in (apache.REMOTE_HOST, apache.REMOTE_DOUBLE_REV)
        return (None, False) if needs_name else (address, True)

    def add_common_vars(self) -> None:
        variables = self.rows("subprocess_env")
        for name, value in self.tables["headers_in"].entries():
            if name.lower() not in (b"authorization", b"proxy-authorization"):
                variables.replace(b"HTTP_" + name.upper().replace(b"-", b"_"), value)
        for variable, field in (
            (b"SERVER_NAME", "hostname"),
            (b"SERVER_ADDR", "local_ip"),
            (b"REMOTE_ADDR", "useragent_ip"),
            (b"DOCUMENT_ROOT", "document_root"),
            (b"SCRIPT_FILENAME", "filename"),
            (b"REMOTE_USER", "user"),
        ):
            if self.fields[field] is not None:
                variables.replace(variable, self.fields[field])

    def forbid_caching(self) -> None:
        self.check()

    def register_cleanup(self, function: Callable[[], object]) -> None:
        self.check()
        self.cleanups.append(function)

    def _stored(self, user: bytes) -> str | None:
        self.check()
        if self.users is None:
            raise Fault("no store is configured; give the FakeRequest users={name: password}")
        return self.users.get(decode(user))

    def check_password(self, user: bytes, password: bytes) -> int:
        stored = self._stored(user)
        if stored is None:
            return apache.AUTH_USER_NOT_FOUND
        return bool(stored) and password_matches(stored, decode(user), decode(password))

    def get_realm_hash(self, user: bytes, realm: bytes) -> str | None:
        stored = self._stored(user)
        algorithm = self.fields["digest_algorithm"]
        return realm_hash(stored, decode(user), decode(realm), algorithm) if stored else None


class _Rows:
    def __init__(self, record: _Record, rows: ListRows) -> None:
        self._record = record
        self._rows = rows

    def _live(self) -> ListRows:
        self._record.check()
        return self._rows

    def entries(self) -> list[tuple[bytes, bytes]]:
        return self._live().entries()

    def add(self, key: bytes, value: bytes) -> None:
        self._live().add(key, value)

    def replace(self, key: bytes, value: bytes) -> None:
        self._live().replace(key, value)

    def remove(self, key: bytes) -> None:
        self._live().remove(key)


class FakeRequest(Request):
    """A `Request` without httpd.

    `user` and `password` are what the client sent; `options` are the `PythonOption` lines;
    `users` holds the passwords behind `check_password` and `get_realm_hash`; `ssl` holds
    mod_ssl's variables, and makes the request an HTTPS one. `digest_algorithm` makes it a Digest
    one, and `auth_type="Digest"` alone means MD5.
    """

    __slots__ = ()
    _record: _Record

    def __init__(
        self,
        uri: str = "/",
        *,
        method: str = "GET",
        user: str | None = None,
        password: str | None = None,
        headers: Mapping[str, str] = _NO_PAIRS,
        options: Mapping[str, str] = _NO_PAIRS,
        users: Mapping[str, str] | None = None,
        ssl: Mapping[str, str] | None = None,
        auth_name: str = "Restricted",
        auth_type: str | None = None,
        digest_algorithm: str | None = None,
        hostname: str = "localhost",
        client_ip: str = "127.0.0.1",
    ) -> None:
        if auth_type is None:
            auth_type = "Digest" if digest_algorithm else "Basic"
        if digest_algorithm is None and auth_type == "Digest":
            digest_algorithm = "MD5"
        if digest_algorithm is not None and digest_algorithm not in DIGEST_HASHES:
            raise ValueError(f"digest_algorithm must be one of {', '.join(DIGEST_HASHES)}")
        sent = {"Host": hostname, **headers}
        if password is not None:
            token = base64.b64encode(f"{user or ''}:{password}".encode()).decode()
            sent["Authorization"] = f"Basic {token}"
        address = client_ip.encode()
        fields = {
            **_request_line(method, uri),
            "user": None if user is None else user.encode(),
            "auth_name": auth_name.encode(),
            "auth_type": auth_type.encode(),
            "ap_auth_type": auth_type.encode(),
            "phase": f"PythonAuth{'Digest' if digest_algorithm else 'Basic'}Provider",
            "digest_algorithm": digest_algorithm,
            "hostname": hostname.encode(),
            "is_https": ssl is not None,
            "options": _pairs(options),
            **dict.fromkeys(("useragent_ip", "client_ip"), address),
            **dict.fromkeys(("useragent_addr", "client_addr"), (address, 50000)),
            "local_ip": b"127.0.0.1",
            "local_addr": (b"127.0.0.1", 80 if ssl is None else 443),
            "remote_host": None,
            "connection_id": 0,
            "keepalives": 0,
            "is_forward_proxy": False,
            "status": apache.HTTP_OK,
            "request_time": time.time(),
            "interpreter": apache.interpreter,
            "config": _pairs({"PythonAutoReload": "1", "PythonDebug": "0"}),
        }
        record = _Record(fields, sent)
        record.users = users
        record.ssl_variables = {name.upper(): value for name, value in _pairs(ssl or {})}
        super().__init__(record)

    @property
    def logged(self) -> list[tuple[int, str]]:
        """The level and text of each line from `req.log_error`."""
        return self._record.logged

    def finish(self) -> None:
        """Ends the request: its cleanups run, the last one first, and then it expires."""
        while self._record.cleanups:
            self._record.cleanups.pop()()
        self._record.thread = None


def _request_line(method: str, uri: str) -> dict[str, Any]:
    quoted, mark, rest = uri.encode().partition(b"?")
    path, query = unquote_to_bytes(quoted), rest if mark else None
    root = os.getcwdb()
    return {
        "the_request": f"{method} {uri} HTTP/1.1".encode(),
        "method": method.encode(),
        "method_number": getattr(apache, f"M_{method}", apache.M_GET),
        "header_only": method == "HEAD",
        "protocol": b"HTTP/1.1",
        "proto_num": 1001,
        "unparsed_uri": uri.encode(),
        "parsed_uri": (None, None, None, None, None, None, path, query, None),
        "uri": path,
        "args": query,
        "path_info": b"",
        "document_root": root,
        "filename": root + path,
    }
