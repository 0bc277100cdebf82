"""The modules that came from sections' own folders: their names, users, imports and sources."""

from __future__ import annotations

import _imp
import os
import stat
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any, TypeVar

from .._errors import SetupError
from . import search
from .sections import Section

T = TypeVar("T")

# Globals that stand for the interpreter's builtins in callbacks and scripts.
builtin_overrides: dict[str, Any] = {}


class Lock:
    """Python's own lock for finding modules. It is never held while a module runs.

    Finders are called with it held, so a second lock of ours could deadlock with it.
    """

    def __enter__(self) -> None:
        _imp.acquire_lock()

    def __exit__(self, *error: object) -> None:
        _imp.release_lock()


lock = Lock()


class Findings(dict[tuple[Callable[..., object], tuple[object, ...]], object]):
    """What loading has found out about files, failures included, since code may catch those."""

    def watch(self, probe: Callable[..., T], *arguments: object) -> T:
        """Calls `probe`. Another result at a later time counts as a change."""
        finding = probe(*arguments)
        if self.setdefault((probe, arguments), finding) != finding:
            self[probe, arguments] = object()
        return finding

    def changed(self) -> bool:
        return any(probe(*given) != found for (probe, given), found in list(self.items()))


def read(path: str) -> tuple[int, bytes] | str:
    """A file's time and contents, as two edits can share a time; or why it cannot be read."""
    try:
        # Opening a FIFO would wait for a writer.
        if not stat.S_ISREG(os.stat(path).st_mode):
            return "Not a regular file"
        with open(path, "rb") as file:
            return os.fstat(file.fileno()).st_mtime_ns, file.read()
    except OSError as error:
        return str(error.strerror)


class Copy:
    """One top-level module or package, which stands in `sys.modules` as `name`."""

    def __init__(self, name: str, spec: ModuleSpec, *, is_beside: bool = False) -> None:
        self.name = name
        self.top = name.partition("~")[0]
        self.spec = spec
        self.folder = search.folder_of(spec)
        self.is_local = search.is_local(spec)
        # Whether it was first imported by a callback's own code, from that code's folder.
        self.is_beside = is_beside
        self.loaders: dict[str, Loader] = {}
        self.findings = Findings()
        # What it has imported, for whom; None for an installed module or a missing one.
        self.imports: dict[tuple[Section, str], Copy | None] = {}
        # Grows with `imports` and `loaders`. `checked` has the revision that suited a section.
        self.revision = 0
        self.checked: dict[Section, int] = {}
        # All sections that have it, also through another module.
        self.users: set[Section] = set()
        self.imports_under_way = 0
        by_name[name] = self

    def note_import(self, section: Section, top: str, got: Copy | None) -> None:
        if top != self.top and self.imports.get((section, top), self) is not got:
            self.imports[section, top] = got
            self.revision += 1


by_name: dict[str, Copy] = {}
private_names: dict[str, list[str]] = {}
# The names that have meant an installed module to a section, and go on to until an edit.
ordinary: set[tuple[Section, str]] = set()


def of(top: str) -> list[Copy]:
    return [by_name[name] for name in (top, *private_names.get(top, ())) if name in by_name]


class Loader(SourceFileLoader):
    """Loads one file of a copy. As a module's `__loader__`, it tells whose code is importing."""

    def __init__(self, name: str, path: str, copy: Copy, section: Section) -> None:
        super().__init__(name, path)
        self.copy = copy
        self.section = section.for_libraries()
        self.is_at_home = copy.folder == section.home
        # A package that a library imports first is never run anew: Django's models are such.
        is_flat = copy.spec.submodule_search_locations is None
        self.is_watched = is_flat or (self.is_at_home and section.home_first)
        self.is_evicted = False
        self.findings = Findings()
        # None stands for an installed library.
        self.importers: set[Loader | None] = set()

    # Two loaders of one file are two versions of it.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def get_code(self, fullname: str) -> CodeType | None:
        if not (self.is_watched or self.is_at_home):
            return super().get_code(fullname)
        # Without a .pyc file, which could be stale or uploaded.
        version = self.findings.watch(read, str(self.path))
        if isinstance(version, str):
            raise SetupError(f"cannot read {self.path}: {version}")
        return compile(version[1], self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        self.copy.loaders[self.name] = self
        self.copy.revision += 1
        if self.is_at_home:
            vars(module).update(builtin_overrides)
        # A package that runs anew gets back those of its modules that have stayed.
        for name in list(self.copy.loaders) if hasattr(module, "__path__") else ():
            parent, _, child = name.rpartition(".")
            if parent == self.name and name in sys.modules:
                setattr(module, child, sys.modules[name])
        super().exec_module(module)
