"""Runs mod_wsgi's auth scripts: their `environ`, and the meaning of their results."""

from __future__ import annotations

import functools
import io
import os
import re
from collections.abc import Callable, Iterable
from typing import Any

from . import _log, _sections, _stand_ins
from ._callbacks import Callback, Place, load_file
from ._errors import Fault, SetupError
from ._host import host
from ._request import Request
from ._status import Status

# The release whose behaviour scripts get: credentials are decoded as UTF-8.
_VERSION = (4, 9, 4)
_HEADER_NAME = re.compile(rb"[A-Za-z0-9-]+")
_WITHHELD = ("AUTHORIZATION", "PROXY_AUTHORIZATION")
_FIELDS = {
    "SERVER_SIGNATURE": "server_signature",
    "SERVER_SOFTWARE": "server_software",
    "SERVER_NAME": "server_name",
    "SERVER_ADDR": "local_ip",
    "SERVER_ADMIN": "server.server_admin",
    "SERVER_PROTOCOL": "protocol",
    "REMOTE_ADDR": "useragent_ip",
    "DOCUMENT_ROOT": "document_root",
    "REQUEST_METHOD": "method",
    "REQUEST_URI": "unparsed_uri",
    "QUERY_STRING": "args",
}


class _Errors(io.TextIOBase):
    """`wsgi.errors`."""

    def write(self, text: str) -> int:
        if self.closed:
            raise RuntimeError("the log object has expired")
        return _log.stream.write(text)

    def flush(self) -> None:
        _log.stream.flush()


def _environ(req: Request, errors: _Errors) -> dict[str, Any]:
    record = req._record
    raw = {name: record.get(field) or b"" for name, field in _FIELDS.items()}
    for name, value in record.rows("headers_in").entries():
        key = name.decode("latin-1").upper().replace("-", "_")
        if _HEADER_NAME.fullmatch(name) and key not in _WITHHELD:
            raw[key if key in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{key}"] = value
    if resolved := record.remote_host(0)[0]:
        raw["REMOTE_HOST"] = resolved
    uri, raw["PATH_INFO"] = record.get("uri"), record.get("path_info") or b""
    raw["SCRIPT_NAME"] = uri.removesuffix(raw["PATH_INFO"])
    return {
        **{name: value.decode("latin-1") for name, value in raw.items()},
        "SERVER_PORT": str(record.get("server_port")),
        "REMOTE_PORT": str(record.get("client_addr")[1]),
        "wsgi.errors": errors,
        "apache.version": host.main_server("version"),
        "mod_wsgi.version": _VERSION,
        "mod_wsgi.process_group": "",
        "mod_wsgi.application_group": "",
        "mod_wsgi.script_reloading": int(req.get_config().get("PythonAutoReload", "1")),
        "mod_ssl.is_https": lambda: bool(req.is_https()),
        "mod_ssl.var_lookup": req.ssl_var_lookup,
    }


def _password_status(result: object, req: Request) -> Status:
    if isinstance(result, str):
        req.user = result  # Raises for the empty string.
        return Status.AUTH_GRANTED
    if result is None:
        return Status.AUTH_USER_NOT_FOUND
    if isinstance(result, bool):
        return Status(result)
    raise Fault(f"check_password returned a {type(result).__name__}, not a bool, a str or None")


def _realm_hash(result: object, req: Request) -> object:
    if result is None or isinstance(result, (str, bytes)):
        return result
    raise Fault(f"get_realm_hash returned a {type(result).__name__}, not a hash or None")


def _groups(result: object, req: Request) -> list[bytes]:
    if result is None:
        return []
    if isinstance(result, (str, bytes)) or not isinstance(result, Iterable):
        raise Fault(f"groups_for_user returned a {type(result).__name__}, not a list of names")
    return [name for group in result for name in _spellings(group)]


def _spellings(group: object) -> list[bytes]:
    """mod_wsgi reads a str as Latin-1, and a configuration file is usually UTF-8."""
    if isinstance(group, bytes):
        return [group]
    if not isinstance(group, str):
        raise Fault(f"groups_for_user gave a {type(group).__name__} as the name of a group")
    is_latin_1 = max(group, default="") <= "\xff"
    return [group.encode(), *([group.encode("latin-1")] if is_latin_1 else [])]


_RESULTS: dict[str, Callable[[object, Request], object]] = {
    "check_password": _password_status,
    "get_realm_hash": _realm_hash,
    "groups_for_user": _groups,
}


@functools.cache
def _provide_modules() -> None:
    """Without effect where mod_wsgi is running, whose own modules are imported already."""

    def in_callback() -> bool:
        return host.current_record() is not None

    groups = {"process_group": "", "application_group": ""}
    _stand_ins.provide("mod_wsgi", in_callback, version=_VERSION, **groups)
    _stand_ins.provide("apache", in_callback, version=host.main_server("version"))


def find_function(path: str, name: str, place: Place) -> Callback:
    """The script's function, made to take and return what a callback does."""
    _provide_modules()
    file = os.path.normpath(os.path.join(_sections.server_root(), path))
    script, section = load_file(file, place, script=True)
    _sections.remember(section)
    function = getattr(script, name, None)
    if not callable(function):
        raise SetupError(f"{file} has no function {name}")

    def call(req: Request, *arguments: str) -> object:
        with _Errors() as errors:
            return _RESULTS[name](function(_environ(req, errors), *arguments), req)

    return call
