"""The way from `logging` to httpd's error log. The root logger keeps Python's defaults."""

from __future__ import annotations

import logging
import sys
from types import FrameType
from typing import Any

from .. import _log
from .._host import host
from .._importer import callers

_LEVELS = (
    (logging.CRITICAL, _log.CRITICAL),
    (logging.ERROR, _log.ERROR),
    (logging.WARNING, _log.WARNING),
    (logging.INFO, _log.INFO),
)
_plain_is_enabled = logging.Logger.isEnabledFor
_plain_handle = logging.Logger.handle
_plain_basic_config = logging.basicConfig


def install(joined: bool) -> None:
    logging.lastResort = _LastResort(logging.lastResort if joined else None)
    logger_class: Any = logging.Logger
    logger_class.isEnabledFor, logger_class.handle = _is_enabled, _handle
    if not joined:
        vars(logging)["basicConfig"] = _basic_config


def _httpd_level(level: int) -> int:
    return next((ours for theirs, ours in _LEVELS if level >= theirs), _log.DEBUG)


def _write(record: logging.LogRecord) -> None:
    level = _httpd_level(record.levelno)
    try:
        message = record.getMessage()
    except Exception as error:
        message = f"cannot format the message of {record.pathname}:{record.lineno}: {error}"
    _log.write("message", level, f"{record.name}: {message}")
    if record.exc_info and record.exc_info[1]:
        _log.write_traceback(record.exc_info[1], level)


class _Handler(logging.Handler):
    """Keeps each record's level, and leaves the choice among them to `LogLevel`."""

    def emit(self, record: logging.LogRecord) -> None:
        _write(record)


class _LastResort(_Handler):
    """Gets what no handler takes. The records of the interpreter's owner go to the owner's."""

    def __init__(self, owners: logging.Handler | None) -> None:
        super().__init__()
        self._owners = owners

    def emit(self, record: logging.LogRecord) -> None:
        if self._owners is None or host.current_record() or callers.calling_loader():
            _write(record)
        elif record.levelno >= self._owners.level:
            self._owners.handle(record)


def _basic_config(**options: Any) -> None:
    """Standard error is httpd's log too, but there every line would count as a warning."""
    if not options.keys() & {"filename", "stream", "handlers", "format"}:
        # `logging.warning()` calls this without options, and must not make a later call idle.
        if not options:
            return
        options["handlers"] = [_Handler()]
    _plain_basic_config(**options)


def _is_for_log_level_alone(logger: logging.Logger, level: int) -> bool:
    """Whether this is a callback's own info or debug line, which only Python's default hides.

    `LogLevel` may show it. No handler gets it, as none would in plain Python.
    """
    if level >= logging.WARNING or not host.is_logged(_httpd_level(level)):
        return False
    caller: FrameType | None = sys._getframe(2)
    while caller and caller.f_globals.get("__name__") == "logging":
        caller = caller.f_back
    if not caller or not callers.loader_of(caller.f_globals):
        return False
    if logger.disabled or level <= logger.manager.disable:
        return False
    while logger.parent and not logger.level:
        logger = logger.parent
    return logger.parent is None and logger.level == logging.WARNING


def _is_enabled(self: logging.Logger, level: int) -> bool:
    return _plain_is_enabled(self, level) or _is_for_log_level_alone(self, level)


def _handle(self: logging.Logger, record: logging.LogRecord) -> None:
    if not _is_for_log_level_alone(self, record.levelno):
        _plain_handle(self, record)
    elif self.filter(record):
        _write(record)
