"""The functions that the module calls: setting Python up, finding code, and reporting failures."""

from __future__ import annotations

import logging
import os
import signal
import sys
import threading
from typing import Any

from . import _callbacks, _log, _scopes, _search, _stand_ins, _venv, _wsgi
from ._callbacks import Callback
from ._errors import SetupError
from ._host import host
from ._request import Request
from ._status import Status

__all__ = ["Request", "Status"]

flush = _log.stream.flush
script_constants = _wsgi.constants

# What was found under `PythonAutoReload Off` stays, even if another section reloads its folder.
_kept: dict[tuple[object, ...], Callback] = {}


def set_up(joined: bool, beside_mod_python: bool) -> None:
    """Runs once. In another module's interpreter, its streams and its logging stay as they are."""
    _search.note_installed(joined)
    if joined:
        _scopes.builtin_overrides["print"] = _log.print_to_log
        logger = logging.getLogger(_scopes.ROOT)
        logger.propagate = False
        logging.lastResort = _log.Handler(fallback=logging.lastResort)
    else:
        sys.stdout = sys.stderr = _log.stream
        sys.argv = ["mod_rust_auth"]
        vars(signal)["signal"] = _refuse_signal
        threading.excepthook = _report_thread
        logger = logging.getLogger()
    logger.setLevel(logging.DEBUG)
    logger.addHandler(_log.Handler())
    if beside_mod_python:
        _stand_ins.extend_mod_python()
    else:
        _stand_ins.provide_mod_python(lambda: not joined or host.current_record() is not None)


def _refuse_signal(number: int, handler: object) -> object:
    _log.write("message", _log.WARNING, f"signal.signal({number}) ignored: httpd owns the signals")
    return signal.getsignal(number)


def _report_thread(failure: Any) -> None:
    if failure.exc_value is not None and failure.exc_type is not SystemExit:
        _log.write_traceback(failure.exc_value)


def enter_environment(home: bytes, joined: bool) -> None:
    folder = os.path.normpath(os.fsdecode(home))
    if joined:
        _venv.add_to_running(folder)
    else:
        _venv.enter(folder)
    _search.note_installed(joined)


def _place(python_path: bytes | None, folder: bytes | None, reload: bool) -> _callbacks.Place:
    expression = None if python_path is None else os.fsdecode(python_path)
    return _callbacks.place_of(expression, None if folder is None else os.fsdecode(folder), reload)


def resolve(
    is_script: bool,
    name: bytes,
    function: str,
    python_path: bytes | None,
    folder: bytes | None,
    reload: bool,
) -> Callback:
    """`name` is a script's path, or a callback's `module[::object]` with `function` as default."""
    key = (is_script, name, function, python_path, folder)
    if not reload and key in _kept:
        return _kept[key]
    find = _wsgi.find_function if is_script else _callbacks.find_callback
    callback = find(os.fsdecode(name), function, _place(python_path, folder, reload))
    return callback if reload else _kept.setdefault(key, callback)


def preload(spec: bytes, python_path: bytes | None) -> None:
    """One `PythonImport` line."""
    name, place = os.fsdecode(spec), _place(python_path, None, False)
    if "::" in name:
        _callbacks.find_callback(name, "", place)()
    else:
        _callbacks.find_module(name, place)


def returned_by(error: BaseException, req: Request) -> tuple[object] | None:
    """The result in a SERVER_RETURN."""
    if not isinstance(error, tuple(_stand_ins.server_returns)):
        return None
    if len(error.args) > 2:
        raise TypeError("SERVER_RETURN takes a result and a status, and no more") from error
    result, status, *_ = (*error.args, None, None)
    if status:
        req.status = status
    return (result,)


def report(error: BaseException) -> bytes:
    """Logs the traceback, and returns the cause for the fault's own line."""
    if isinstance(error, SetupError):
        cause = str(error)
    else:
        _log.write_traceback(error)
        cause = _log.describe(error)
    return cause.encode(errors="backslashreplace")
