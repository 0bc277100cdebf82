"""The ways from Python to httpd's error log: `log_error`, streams and tracebacks."""

from __future__ import annotations

import builtins
import io
import linecache
import sys
import threading
import traceback
from collections.abc import Iterator
from typing import Any

from ._credentials import redact
from ._host import Record, host
from ._text import decode

CRITICAL, ERROR, WARNING, INFO, DEBUG = 2, 3, 4, 6, 7
# Bounds on what one failure writes.
_MAX_FRAMES = 40
_MAX_EXCEPTIONS = 8
_MAX_TEXT = 2000


def lines(text: str, record: Record | None) -> list[bytes]:
    if not isinstance(text, str):
        raise TypeError(f"a message must be a str, not {type(text).__name__}")
    shown = redact(text, record).encode(errors="backslashreplace")
    return [line for line in shown.split(b"\n") if line.strip()]


def write(source: str, level: int, text: str) -> None:
    """Logs each line, with the request that this thread is serving."""
    for line in lines(text, host.current_record()):
        host.log(source, level, line)


def httpd_level(level: int) -> int:
    """mod_python's rule: flags above the level are dropped, and zero means an error."""
    return level & 7 or ERROR


def log_error(message: str, level: int) -> None:
    write("message", httpd_level(level), message)


class _Partial(threading.local):
    line = b""


class _LineWriter(io.RawIOBase):
    """Collects whole lines, apart for each thread."""

    name = "<error log>"

    def __init__(self) -> None:
        self._partial = _Partial()

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 2  # httpd points standard error at its error log.

    def write(self, data: Any) -> int:
        written = bytes(data)
        whole, _, self._partial.line = (self._partial.line + written).rpartition(b"\n")
        if whole:
            write("output", WARNING, decode(whole))
        if self._partial.line:
            host.flush_after_call()
        return len(written)

    def flush(self) -> None:
        if self._partial.line:
            self.write(b"\n")

    def close(self) -> None:
        """All callbacks share the stream, so none may close it."""


_writer: Any = _LineWriter()
stream = io.TextIOWrapper(_writer, "utf-8", "backslashreplace", write_through=True)


def print_to_log(*values: object, **options: Any) -> None:
    """`print` for callbacks in an interpreter whose streams belong to another module."""
    if options.get("file") in (None, sys.stdout, sys.stderr):
        options["file"] = stream
    builtins.print(*values, **options)


def describe(error: BaseException) -> str:
    """The type and text of an exception, fit for the log."""
    kind = type(error)
    module = kind.__module__
    name = kind.__qualname__ if module == "builtins" else f"{module}.{kind.__qualname__}"
    try:
        text = str(error)
    except BaseException:
        text = "(its text cannot be shown)"
    return f"{name}: {redact(text, host.current_record())[:_MAX_TEXT]}" if text else name


def write_traceback(error: BaseException, level: int = ERROR) -> None:
    """Source lines can hold passwords, so they are shown only under `PythonDebug On`."""
    record = host.current_record()
    with_source = record is not None and record.get("debug")
    for text in _story(error, [], with_source):
        for line in text.encode(errors="backslashreplace").split(b"\n"):
            host.log("traceback", level, line)


def _story(error: BaseException, told: list[BaseException], with_source: bool) -> Iterator[str]:
    """An exception after its causes, and each group before its members. `told` bounds them all."""
    chain: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and len(told) < _MAX_EXCEPTIONS and not any(link is e for e in told):
        chain.append(link)
        told.append(link)
        link = link.__cause__ if link.__suppress_context__ else link.__context__
    for link in reversed(chain):
        yield from ("Traceback (most recent call last):", *_frames(link, with_source))
        yield describe(link)
        members = _members(link)
        for index, member in enumerate(members):
            if len(told) == _MAX_EXCEPTIONS:
                yield f"({len(members) - index} more in that group)"
                break
            if not any(member is e for e in told):
                yield f"Member {index + 1} of {len(members)} in that group:"
                yield from _story(member, told, with_source)
        if link is not error:
            yield "That exception led to this one:"


def _members(error: BaseException) -> tuple[BaseException, ...]:
    """By the name of the class, which before Python 3.11 comes from a backport."""
    is_group = any(kind.__name__ == "BaseExceptionGroup" for kind in type(error).__mro__)
    return tuple(getattr(error, "exceptions", ())) if is_group else ()


def _frames(error: BaseException, with_source: bool) -> Iterator[str]:
    places = [
        (frame.f_code.co_filename, number, frame.f_code.co_name)
        for frame, number in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith(("<frozen importlib", "<rust_auth._importer."))
    ]
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno or 0, "<module>"))
    left_out = range(_MAX_FRAMES // 2, len(places) - _MAX_FRAMES // 2)
    for index, (file, number, function) in enumerate(places):
        if index in left_out:
            if index == left_out.start:
                yield f"  ({len(left_out)} more frames)"
            continue
        yield f'  File "{file}", line {number}, in {function}'
        if with_source:
            linecache.checkcache(file)
            if source := linecache.getline(file, number or 0).strip():
                yield f"    {redact(source, host.current_record())}"
