"""The request that a callback receives, with its connection and its server."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, overload

from .. import _log
from .._credentials import basic_credentials
from .._host import Record, host
from .._status import Status
from .._text import decode, decode_optional, encode, encode_line
from .members import Member, TableMember, to_python
from .table import Headers, Table, detached

REMOTE_NAME = 1
_ABSENT = object()

Address = tuple[str, int]


def _optional_line(text: object, what: str) -> bytes | None:
    return None if text is None else encode_line(text, what)


def _filled_line(text: object, what: str) -> bytes:
    if text == "":
        raise ValueError(f"{what} must not be empty")
    return encode_line(text, what)


def _http_status(status: object, what: str) -> int:
    if not isinstance(status, int):
        raise TypeError(f"{what} must be an int, not {type(status).__name__}")
    if not 100 <= status <= 599:
        raise ValueError(f"{what} must be between 100 and 599")
    return int(status)


class Server:
    """A virtual host, or the main server."""

    __slots__ = ("_read",)

    def __init__(self, read: Callable[[str], Any]) -> None:
        self._read = read

    @property
    def server_hostname(self) -> str | None:
        return decode_optional(self._read("server_hostname"))

    @property
    def server_admin(self) -> str | None:
        return decode_optional(self._read("server_admin"))

    @property
    def port(self) -> int:
        return int(self._read("port"))

    @property
    def is_virtual(self) -> bool:
        return bool(self._read("is_virtual"))

    def get_options(self) -> Table:
        """The `PythonOption` lines that stand outside every section."""
        return detached(self._read("options"))

    def log_error(self, message: str, level: int = 0) -> None:
        _log.log_error(message, level)


main_server = Server(host.main_server)


class Connection:
    __slots__ = ("_record",)

    def __init__(self, record: Record) -> None:
        self._record = record

    client_ip = Member[str]()
    client_addr = Member[Address]()
    remote_ip = Member[str]("client_ip")
    remote_addr = Member[Address]("client_addr")
    remote_host = Member["str | None"]()
    local_ip = Member[str]()
    local_addr = Member[Address]()
    id = Member[int]("connection_id")
    keepalives = Member[int]()
    notes = TableMember(Table, "connection_notes")


class Request:
    """Valid until the callback returns, and on its thread only.

    A new attribute lasts for the client's request, so that `Require python` can read what the
    login stored.
    """

    __slots__ = ("_record",)
    _record: Record

    def __init__(self, record: Record) -> None:
        # The module does the same without calling this.
        self._record = record

    user = Member["str | None"](encode=_filled_line)
    ap_auth_type = Member["str | None"](encode=_optional_line)
    uri = Member[str](encode=_filled_line)
    args = Member["str | None"](encode=_optional_line)
    path_info = Member["str | None"](encode=_optional_line)
    filename = Member["str | None"](encode=_filled_line)
    status = Member[int](encode=_http_status)

    method = Member[str]()
    method_number = Member[int]()
    hostname = Member["str | None"]()
    protocol = Member[str]()
    proto_num = Member[int]()
    header_only = Member[bool]()
    the_request = Member[str]()
    unparsed_uri = Member[str]()
    parsed_uri = Member[tuple[Any, ...]]()
    request_time = Member[float]()
    useragent_ip = Member[str]()
    useragent_addr = Member[Address]()
    phase = Member[str]()
    # The hash that a Digest callback is asked for: "MD5", "SHA-256" or "SHA-512-256". Else None.
    digest_algorithm = Member["str | None"]()
    interpreter = Member[str]()

    headers_in = TableMember(Headers)
    headers_out = TableMember(Headers)
    err_headers_out = TableMember(Headers)
    subprocess_env = TableMember(Table)
    notes = TableMember(Table)

    def __getattr__(self, name: str) -> Any:
        # Protocols such as copy's probe for names with two underscores.
        if name != "_record" and not name.startswith("__"):
            attributes = self._record.attributes(False) or {}
            if name in attributes:
                return attributes[name]
        raise AttributeError(f"the request has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if hasattr(type(self), name):
            object.__setattr__(self, name, value)
        elif (attributes := self._record.attributes(True)) is not None:
            attributes[name] = value

    def __delattr__(self, name: str) -> None:
        if (self._record.attributes(False) or {}).pop(name, _ABSENT) is _ABSENT:
            raise AttributeError(f"the request has no attribute {name!r} to delete")

    def _related(self, name: str) -> Request | None:
        record = self._record.related(name)
        return None if record is None else Request(record)

    @property
    def main(self) -> Request | None:
        """The request that made this subrequest."""
        return self._related("main")

    @property
    def prev(self) -> Request | None:
        """The request that was redirected internally to this one."""
        return self._related("prev")

    @property
    def next(self) -> Request | None:
        return self._related("next")

    @property
    def connection(self) -> Connection:
        return Connection(self._record)

    @property
    def server(self) -> Server:
        return Server(lambda name: self._record.get(f"server.{name}"))

    def auth_name(self) -> str | None:
        return decode_optional(self._record.get("auth_name"))

    def auth_type(self) -> str | None:
        return decode_optional(self._record.get("auth_type"))

    def document_root(self) -> str:
        return decode(self._record.get("document_root"))

    def construct_url(self, uri: str) -> str:
        return decode(self._record.construct_url(encode_line(uri, "the URI")))

    def get_options(self) -> Table:
        """A copy of the `PythonOption` lines in effect."""
        return detached(self._record.get("options"))

    def get_config(self) -> Table:
        """A copy of `PythonPath`, `PythonAutoReload` and `PythonDebug` as they are in effect."""
        return detached(self._record.get("config"))

    def get_basic_auth_pw(self) -> str | None:
        """The password of a Basic login. As in httpd, it also sets `user` to the name as sent."""
        is_basic = (self.auth_type() or "").lower() == "basic"
        credentials = basic_credentials(self._record) if is_basic else None
        if credentials is None:
            return None
        self._record.set("user", credentials.user)
        return decode(credentials.password)

    @overload
    def get_remote_host(self, type: int = ...) -> str | None: ...
    @overload
    def get_remote_host(self, type: int, str_is_ip: object) -> tuple[str, bool] | None: ...
    def get_remote_host(self, type: int = REMOTE_NAME, str_is_ip: object = None) -> Any:
        """The client's name or address; with a second argument, also whether it is an address."""
        if type not in range(4):
            raise ValueError("the type must be one of apache.REMOTE_*")
        name, is_address = self._record.remote_host(type)
        return to_python(name if name is None or str_is_ip is None else (name, is_address))

    def add_common_vars(self) -> None:
        """Puts CGI's variables into `subprocess_env`."""
        self._record.add_common_vars()

    def is_https(self) -> int:
        return int(self._record.get("is_https"))

    def ssl_var_lookup(self, name: str) -> str | None:
        """One of mod_ssl's variables; None if it is empty or unknown."""
        return decode_optional(self._record.ssl_variable(encode(name, "the name")) or None)

    def register_cleanup(self, function: Callable[[Any], object], data: object = None) -> None:
        """Calls `function(data)` when the request ends. The request is valid again meanwhile."""
        if not callable(function):
            raise TypeError("a cleanup must be callable")
        self._record.register_cleanup(functools.partial(function, data))

    def log_error(self, message: str, level: int = 0) -> None:
        for line in _log.lines(message, self._record):
            self._record.log(_log.httpd_level(level), line)

    def check_password(self, user: str, password: str) -> Status:
        """Asks the configured stores. The result is true only for a grant; a fault raises."""
        credentials = encode(user, "the user"), encode(password, "the password")
        return Status(self._record.check_password(*credentials))

    def get_realm_hash(self, user: str, realm: str) -> str | None:
        """Asks the configured stores for the Digest hash of `digest_algorithm`. A fault raises."""
        return self._record.get_realm_hash(encode(user, "the user"), encode(realm, "the realm"))
