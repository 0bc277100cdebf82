"""Running a source file, and noticing when it has changed."""

from __future__ import annotations

import os
import stat
from importlib.abc import Loader
from types import ModuleType
from typing import Any

from ._errors import SetupError

Version = tuple[int, bytes]


def _read(path: str) -> Version:
    # Opening a FIFO would wait for a writer.
    if not stat.S_ISREG(os.stat(path).st_mode):
        raise OSError(0, "Not a regular file")
    with open(path, "rb") as file:
        return os.fstat(file.fileno()).st_mtime_ns, file.read()


class Sources:
    """The files that were run. Their contents are compared, as two edits can share a time."""

    def __init__(self) -> None:
        self._versions: dict[str, Version] = {}
        self._mixed = False

    def read(self, path: str) -> bytes:
        try:
            version = _read(path)
        except OSError as error:
            raise SetupError(f"cannot read {path}: {error.strerror}") from None
        self._mixed |= self._versions.setdefault(path, version) != version
        return version[1]

    def changed(self) -> bool:
        try:
            known = self._versions.copy()
            return self._mixed or any(_read(path) != version for path, version in known.items())
        except OSError:
            return True


class SourceLoader(Loader):
    """Never reads or writes a .pyc file, which could be stale or uploaded."""

    def __init__(self, path: str, sources: Sources, builtins: dict[str, Any]) -> None:
        self._path = path
        self._sources = sources
        self._builtins = builtins

    def exec_module(self, module: ModuleType) -> None:
        code = compile(self._sources.read(self._path), self._path, "exec", dont_inherit=True)
        module.__dict__["__builtins__"] = self._builtins
        exec(code, module.__dict__)
