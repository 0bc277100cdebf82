"""Runs mod_wsgi's auth scripts: their `environ`, and the meaning of their results."""

from __future__ import annotations

import dis
import functools
import io
import os
import sys
from collections.abc import Callable, Iterable
from types import FunctionType

from .. import _log
from .._errors import Fault, SetupError
from .._host import host
from .._importer import hooks, search, sections
from .._request.request import Request
from .._status import Status
from . import one_project, stand_ins
from .callbacks import Callback, Place

# The release whose behaviour scripts get: credentials are decoded as UTF-8.
_VERSION = (4, 9, 4)
_INTROSPECTION = {"locals", "vars", "eval", "exec", "_getframe", "currentframe", "stack"}


class _Errors(io.TextIOBase):
    """`wsgi.errors`."""

    expired = False

    def write(self, text: str) -> int:
        if self.expired or self.closed:
            raise RuntimeError("the log object has expired")
        return _log.stream.write(text)

    def flush(self) -> None:
        _log.stream.flush()


def constants() -> dict[str, object]:
    """The keys of `environ` that no request changes. src/python/bridge/environ.rs adds the rest."""
    return {
        "apache.version": getattr(sys.modules.get("apache"), "version", None)
        or host.main_server("version"),
        "mod_wsgi.version": getattr(sys.modules.get("mod_wsgi"), "version", _VERSION),
        "mod_wsgi.process_group": "",
        "mod_wsgi.application_group": "",
    }


def _password_status(result: object, req: Request) -> object:
    if result is True or result is False:
        return result
    if isinstance(result, str):
        req.user = result  # Raises for the empty string.
        return Status.AUTH_GRANTED
    if result is None:
        return Status.AUTH_USER_NOT_FOUND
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
    stand_ins.provide("mod_wsgi", in_callback, version=_VERSION, **groups)
    stand_ins.provide("apache", in_callback, version=host.main_server("version"))


def _may_use_first_argument(function: object) -> bool:
    """False only for a plain function whose code never names that argument or its own frame."""
    if not isinstance(function, FunctionType) or not function.__code__.co_argcount:
        return True
    code = function.__code__
    if code.co_varnames[0] in code.co_cellvars or _INTROSPECTION.intersection(code.co_names):
        return True
    # From Python 3.13 on, one instruction can name two variables.
    named = (step.argval for step in dis.get_instructions(code) if "FAST" in step.opname)
    return any(code.co_varnames[0] in (n if isinstance(n, tuple) else (n,)) for n in named)


def find_function(path: str, name: str, place: Place) -> Callback:
    """The script's function, made to take and return what a callback does."""
    _provide_modules()
    file = search.from_server_root(path)
    section = sections.Section(place.path, os.path.dirname(file), file, is_script=True)
    script = hooks.load(section, section.module_name(), reload=place.reload)
    sections.remember(section)
    one_project.check(section)
    function = getattr(script, name, None)
    if not callable(function):
        raise SetupError(f"{file} has no function {name}")

    read, uses_environ = _RESULTS[name], _may_use_first_argument(function)

    def call(req: Request, environ: dict[str, object], *arguments: str) -> object:
        if uses_environ:
            # Else a user whom the script admits to /ann/ would be served /bob/ from the cache.
            req._record.forbid_caching()
        errors = environ["wsgi.errors"] = _Errors()
        try:
            return read(function(environ, *arguments), req)
        finally:
            errors.expired = True

    return call
