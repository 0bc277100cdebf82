"""The functions that the module calls: setting Python up, finding code, and reporting failures."""

from __future__ import annotations

import os
import signal
import sys
import threading
from typing import Any

from .. import _log
from .._errors import SetupError
from .._host import host
from .._importer import copies, search
from .._request.request import Request
from .._status import Status
from . import callbacks, log_records, one_project, stand_ins, venv, wsgi
from .callbacks import Callback

__all__ = ["Request", "Status"]

flush = _log.stream.flush
script_constants = wsgi.constants
_set_signal = signal.signal

# What was found under `PythonAutoReload Off` stays, even if another section reloads its folder.
_kept: dict[tuple[object, ...], Callback] = {}


def set_up(joined: bool, beside_mod_python: bool) -> None:
    """Runs once. In another module's interpreter, its streams and its logging stay as they are."""
    search.note_installed(joined)
    log_records.install(joined)
    one_project.install(joined)
    if joined:
        copies.builtin_overrides["print"] = _log.print_to_log
    else:
        sys.stdout = sys.stderr = _log.stream
        sys.argv = ["mod_rust_auth"]
        vars(signal)["signal"] = _refuse_signal
        threading.excepthook = _report_thread
        os.register_at_fork(after_in_child=_restore_signals)
    if beside_mod_python:
        stand_ins.extend_mod_python()
    else:
        stand_ins.provide_mod_python(lambda: not joined or host.current_record() is not None)


def _refuse_signal(number: int, handler: object) -> object:
    _log.write("message", _log.WARNING, f"signal.signal({number}) ignored: httpd owns the signals")
    return signal.getsignal(number)


def _restore_signals() -> None:
    """For a forked process. Under httpd's signal mask, `Pool.terminate()` would never return."""
    vars(signal)["signal"] = _set_signal
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1):
        _set_signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())


def _report_thread(failure: Any) -> None:
    if failure.exc_value is not None and failure.exc_type is not SystemExit:
        _log.write_traceback(failure.exc_value)


def enter_environment(home: bytes, joined: bool) -> None:
    folder = os.path.normpath(os.fsdecode(home))
    if joined:
        venv.add_to_running(folder)
    else:
        venv.enter(folder)
    search.note_installed(joined)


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
    find = wsgi.find_function if is_script else callbacks.find_callback
    callback = find(os.fsdecode(name), function, callbacks.place_of(python_path, folder, reload))
    return callback if reload else _kept.setdefault(key, callback)


def preload(spec: bytes, python_path: bytes | None) -> None:
    """One `PythonImport` line."""
    name, place = os.fsdecode(spec), callbacks.place_of(python_path, None, False)
    if "::" in name:
        callbacks.find_callback(name, "", place)()
    else:
        callbacks.find_module(name, place)


def returned_by(error: BaseException, req: Request) -> tuple[object] | None:
    """The result in a SERVER_RETURN."""
    if not isinstance(error, tuple(stand_ins.server_returns)):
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
        cause = one_project.with_first_cause(error, _log.describe(error))
    return cause.encode(errors="backslashreplace")
