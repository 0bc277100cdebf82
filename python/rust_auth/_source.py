"""Running a source file, and noticing when it has changed."""

from __future__ import annotations

import os
import pathlib
import stat
from collections.abc import Callable, Mapping
from importlib.abc import Loader
from types import ModuleType
from typing import TypeVar, Union

from ._errors import SetupError

# A file's time and contents, or why it cannot be read.
Version = Union[tuple[int, bytes], str]
_Finding = TypeVar("_Finding")


def _read(path: str) -> Version:
    try:
        # Opening a FIFO would wait for a writer.
        if not stat.S_ISREG(os.stat(path).st_mode):
            return "Not a regular file"
        with open(path, "rb") as file:
            return os.fstat(file.fileno()).st_mtime_ns, file.read()
    except OSError as error:
        return str(error.strerror)


class Sources:
    """What loading has found out about files, failures included, since code may catch those.

    Contents are compared, as two edits can share a time.
    """

    def __init__(self) -> None:
        self._findings: dict[tuple[Callable[..., object], tuple[str, ...]], object] = {}
        self._mixed = False

    def watch(self, probe: Callable[..., _Finding], *arguments: str) -> _Finding:
        """Calls `probe`. Another result at a later time counts as a change."""
        finding = probe(*arguments)
        self._mixed |= self._findings.setdefault((probe, arguments), finding) != finding
        return finding

    def read(self, path: str) -> bytes:
        version = self.watch(_read, path)
        if isinstance(version, str):
            raise SetupError(f"cannot read {path}: {version}")
        return version[1]

    def changed(self) -> bool:
        known = self._findings.copy().items()
        return self._mixed or any(probe(*given) != found for (probe, given), found in known)


class FolderLoader(Loader):
    """A namespace package, with its data files for `pkgutil` and `importlib.resources`."""

    def __init__(self, folder: str) -> None:
        self._folder = folder

    def exec_module(self, module: ModuleType) -> None:
        """There is no code to run."""

    def get_data(self, path: str) -> bytes:
        return pathlib.Path(path).read_bytes()

    def get_resource_reader(self, name: str) -> object:
        return _Resources(pathlib.Path(self._folder))


class _Resources:
    """`importlib.resources.abc.TraversableResources`, whose home differs between versions."""

    def __init__(self, folder: pathlib.Path) -> None:
        self._folder = folder

    def files(self) -> pathlib.Path:
        return self._folder

    def open_resource(self, name: str) -> object:
        return (self._folder / name).open("rb")

    def resource_path(self, name: str) -> str:
        return str(self._folder / name)

    def is_resource(self, name: str) -> bool:
        return (self._folder / name).is_file()

    def contents(self) -> list[str]:
        return os.listdir(self._folder)


class SourceLoader(FolderLoader):
    """Never reads or writes a .pyc file, which could be stale or uploaded."""

    def __init__(self, path: str, sources: Sources, names: Mapping[str, object]) -> None:
        super().__init__(os.path.dirname(path))
        self._path = path
        self._sources = sources
        self._names = names

    def exec_module(self, module: ModuleType) -> None:
        code = compile(self._sources.read(self._path), self._path, "exec", dont_inherit=True)
        vars(module).update(self._names)
        exec(code, vars(module))
