"""The names of mod_python's `apache` that make sense while authenticating."""

from __future__ import annotations

import os
from collections.abc import Sequence
from types import ModuleType
from typing import Final

from . import _log
from ._bridge import callbacks
from ._host import host
from ._request import request
from ._request.table import Table
from ._status import Status
from ._text import encode

AUTH_DENIED: Final = Status.AUTH_DENIED
AUTH_GRANTED: Final = Status.AUTH_GRANTED
AUTH_USER_FOUND: Final = Status.AUTH_USER_FOUND
AUTH_USER_NOT_FOUND: Final = Status.AUTH_USER_NOT_FOUND
AUTH_GENERAL_ERROR: Final = Status.AUTH_GENERAL_ERROR

# A handler's results. From a provider, OK equals AUTH_DENIED, and the others are faults.
OK, DECLINED, DONE = 0, -1, -2

HTTP_OK, HTTP_CREATED, HTTP_ACCEPTED, HTTP_NON_AUTHORITATIVE, HTTP_NO_CONTENT = range(200, 205)
HTTP_MOVED_PERMANENTLY, HTTP_MOVED_TEMPORARILY, HTTP_SEE_OTHER, HTTP_NOT_MODIFIED = range(301, 305)
HTTP_TEMPORARY_REDIRECT, HTTP_PERMANENT_REDIRECT = 307, 308
HTTP_BAD_REQUEST, HTTP_UNAUTHORIZED, HTTP_PAYMENT_REQUIRED, HTTP_FORBIDDEN = range(400, 404)
HTTP_NOT_FOUND, HTTP_METHOD_NOT_ALLOWED, HTTP_NOT_ACCEPTABLE = range(404, 407)
HTTP_PROXY_AUTHENTICATION_REQUIRED, HTTP_REQUEST_TIME_OUT, HTTP_CONFLICT = range(407, 410)
HTTP_GONE, HTTP_LOCKED, HTTP_UPGRADE_REQUIRED, HTTP_TOO_MANY_REQUESTS = 410, 423, 426, 429
HTTP_INTERNAL_SERVER_ERROR, HTTP_NOT_IMPLEMENTED, HTTP_BAD_GATEWAY = range(500, 503)
HTTP_SERVICE_UNAVAILABLE, HTTP_GATEWAY_TIME_OUT = 503, 504

APLOG_EMERG, APLOG_ALERT, APLOG_CRIT, APLOG_ERR = range(4)
APLOG_WARNING, APLOG_NOTICE, APLOG_INFO, APLOG_DEBUG = range(4, 8)
APLOG_NOERRNO = 0

REMOTE_HOST, REMOTE_NAME, REMOTE_NOLOOKUP, REMOTE_DOUBLE_REV = range(4)

M_GET, M_PUT, M_POST, M_DELETE, M_CONNECT, M_OPTIONS, M_TRACE, M_PATCH = range(8)
M_PROPFIND, M_PROPPATCH, M_MKCOL, M_COPY, M_MOVE, M_LOCK, M_UNLOCK = range(8, 15)

URI_SCHEME, URI_HOSTINFO, URI_USER, URI_PASSWORD, URI_HOSTNAME = range(5)
URI_PORT, URI_PATH, URI_QUERY, URI_FRAGMENT = range(5, 9)

AP_MPMQ_NOT_SUPPORTED, AP_MPMQ_STATIC, AP_MPMQ_DYNAMIC = range(3)
AP_MPMQ_MAX_DAEMON_USED, AP_MPMQ_IS_THREADED, AP_MPMQ_IS_FORKED = range(1, 4)
AP_MPMQ_HARD_LIMIT_DAEMONS, AP_MPMQ_HARD_LIMIT_THREADS, AP_MPMQ_MAX_THREADS = range(4, 7)
AP_MPMQ_MAX_REQUESTS_DAEMON, AP_MPMQ_MAX_DAEMONS = 11, 12

interpreter: Final = "main_interpreter"
main_server: Final = request.main_server
table = make_table = Table


class SERVER_RETURN(Exception):
    """`raise SERVER_RETURN(result)` equals returning it. A second argument sets `req.status`."""


def log_error(message: str, level: int = 0, server: request.Server | None = None) -> None:
    """Logs for the request that this thread is serving, or else for the main server."""
    _log.log_error(message, level)


def import_module(
    name: str, autoreload: int = 1, log: int = 0, path: Sequence[str] | None = None
) -> ModuleType:
    """Finds a module as a callback's is found, but first in `path` and beside the caller."""
    return callbacks.import_module(name, bool(autoreload), path or ())


def server_root() -> str:
    return os.fsdecode(host.main_server("root"))


def mpm_query(code: int) -> int:
    answer = host.mpm_query(code)
    if answer is None:
        raise ValueError(f"no MPM answers the query {code}")
    return answer


def exists_config_define(name: str) -> bool:
    return host.is_defined(encode(name, "the name"))
