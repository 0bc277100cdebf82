"""Imports the modules of a callback's folder apart from all others.

Each folder becomes a package `_rust_auth_code.N`, so Python's own machinery provides locks and
circular imports. Its modules get an `__import__` that leads the name of a sibling into that
package. After an edit the whole package is replaced, so no module keeps another's old code.
"""

from __future__ import annotations

import builtins
import importlib
import importlib.util
import itertools
import os
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from . import _search
from ._errors import SetupError
from ._search import SearchPath
from ._source import SourceLoader, Sources

ROOT = "_rust_auth_code"

# Names that differ from the interpreter's own in the modules that we load.
builtin_overrides: dict[str, Any] = {}

_numbers = itertools.count(1)
# Guards the two tables, and is never held while a module runs.
_lock = threading.RLock()
_current: dict[tuple[str, SearchPath, bool], Scope] = {}
_by_package: dict[str, Scope] = {}


def scope_for(folder: str, path: SearchPath, *, reload: bool = False) -> Scope:
    """The modules of `folder` as imported under `path`; with `reload`, as the files are now."""
    key = _key(folder, path)
    seen = _current.get(key)
    stale = seen if reload and seen is not None and seen.sources.changed() else None
    with _lock:
        if stale is not None and _current.get(key) is stale:
            del _current[key]
            stale.retire()
        if key not in _current:
            _current[key] = Scope(folder, path)
        scope = _current[key]
        if path.adds(folder):
            scope.path = path
        return scope


def _key(folder: str, path: SearchPath) -> tuple[str, SearchPath, bool]:
    # Whether PythonPath names the folder itself matters only if the server's user can write there.
    vouched_for = path.adds(folder) and _search.writable_part(folder) is not None
    return folder, path.without(folder), vouched_for


class Scope:
    """One version of the modules in one folder."""

    def __init__(self, folder: str, path: SearchPath) -> None:
        self.folder = folder
        self.path = path
        self.sources = Sources()
        self.package = f"{ROOT}.{next(_numbers)}"
        self._builtins = {**vars(builtins), **builtin_overrides, "__import__": self._import}
        self._named_files: dict[str, str] = {}
        self._places: dict[str, str | None] = {}
        self._imports_under_way = 0
        self._retired = False
        _by_package[self.package] = self
        sys.modules[self.package] = _empty_package(self.package)

    def load(self, name: str) -> ModuleType:
        """The module of this dotted name in the folder."""
        if self._is_shared(name.partition(".")[0], self.folder):
            return importlib.import_module(name)
        with self._importing() as scope:
            return importlib.import_module(f"{scope.package}.{name}")

    def load_file(self, path: str, *, script: bool = False) -> ModuleType:
        """A file that a directive names. A script of mod_wsgi imports in the ordinary way."""
        stem, suffix = os.path.splitext(os.path.basename(path))
        name = stem if suffix == ".py" and "." not in stem else (stem + suffix).replace(".", "-")
        name += _SCRIPT if script else ""
        with self._importing() as scope:
            scope._named_files[name] = path
            return importlib.import_module(f"{scope.package}.{name}")

    def retire(self) -> None:
        self._retired = True
        if not self._imports_under_way:
            del _by_package[self.package]
            for name in list(sys.modules):
                if name == self.package or name.startswith(self.package + "."):
                    sys.modules.pop(name, None)

    @contextmanager
    def _importing(self) -> Iterator[Scope]:
        """This scope, kept whole meanwhile; or its successor, if old code imports late."""
        with _lock:
            scope = self if self.package in _by_package else scope_for(self.folder, self.path)
            scope._imports_under_way += 1
        try:
            yield scope
        finally:
            with _lock:
                scope._imports_under_way -= 1
                if scope._retired:
                    scope.retire()

    def find_spec(self, full_name: str, name: str) -> ModuleSpec | None:
        file = self._named_files.get(name)
        package_folder = None
        if file is None:
            *parents, last = name.split(".")
            found = _search.find(last, [os.path.join(self.folder, *parents)])
            place = _search.location(found)
            if found is None or place is None:
                return None
            if writable := self._writable_part(found.origin or place):
                raise SetupError(_search.refusal(found.origin or place, writable))
            if found.origin is None:
                return _empty_package(full_name).__spec__
            if not found.origin.endswith(".py"):
                return importlib.util.spec_from_file_location(full_name, found.origin)
            file = found.origin
            package_folder = None if found.submodule_search_locations is None else [place]
        names = self._builtins
        if name.endswith(_SCRIPT):
            names = {**names, "__import__": builtins.__import__}
        loader = SourceLoader(file, self.sources, names)
        return importlib.util.spec_from_file_location(
            full_name, file, loader=loader, submodule_search_locations=package_folder
        )

    def _writable_part(self, path: str) -> str | None:
        return None if self.path.adds(self.folder) else _search.writable_part(path)

    def _is_shared(self, top: str, folder: str) -> bool:
        """A package that is in use under its own name, as a Django app is, must not exist twice."""
        spec = getattr(sys.modules.get(top), "__spec__", None)
        return _search.location(spec) == os.path.join(folder, top)

    def _place(self, top: str) -> str | None:
        """The folder from which this scope takes a top-level name; None for the usual way."""
        if top in self._named_files:
            return self.folder
        if _search.is_reserved(top):
            return None
        others = self.path.without(self.folder).folders()
        found = _search.find(top, [self.folder, *others])
        place = _search.location(found)
        refused = None
        if found and place and os.path.dirname(place) == self.folder:
            writable = self._writable_part(found.origin or place)
            if not writable:
                return self.folder
            refused = _search.refusal(found.origin or place, writable)
            place = _search.location(_search.find(top, others))
        usual = usual_spec(top)
        usual_place = _search.location(usual)
        is_foreign = usual_place is not None and _search.is_published(os.path.dirname(usual_place))
        if place is None:
            if usual is None or is_foreign:
                raise ModuleNotFoundError(refused or f"No module named {top!r}", name=top)
            return None
        folder = os.path.dirname(place)
        if place != usual_place and (is_foreign or self.path.adds(folder)):
            return folder
        # What PythonImport or a directive has loaded from there is not loaded a second time.
        neighbour = _current.get(_key(folder, self.path)) if self.path.adds(folder) else None
        return folder if neighbour and f"{neighbour.package}.{top}" in sys.modules else None

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        if level:
            package = (globals or {}).get("__package__") or ""
            name = importlib.util.resolve_name("." * level + name, package)
            name = name.removeprefix(self.package).lstrip(".")
        top = name.partition(".")[0]
        # C code imports with an empty list, and then expects the name in sys.modules.
        if fromlist == []:
            folder = None
        elif level:
            folder = self.folder
        elif top in self._places:
            folder = self._places[top]
        else:
            folder = self._places[top] = self._place(top)
        if folder is None or (top and self._is_shared(top, folder)):
            return builtins.__import__(name, None, None, fromlist or ())
        owner = self if folder == self.folder else scope_for(folder, self.path)
        with owner._importing() as scope:
            full_name = f"{scope.package}.{name}".rstrip(".")
            builtins.__import__(full_name, None, None, fromlist or ())
            module = sys.modules.get(full_name if fromlist else f"{scope.package}.{top}")
        if module is None:
            raise ImportError(f"{name} has failed to load on another thread", name=name)
        return module


_SCRIPT = "-script"


def usual_spec(top: str) -> ModuleSpec | None:
    """What an ordinary import of a top-level name would give."""
    if top in sys.modules:
        return getattr(sys.modules[top], "__spec__", None) or ModuleSpec(top, None)
    return importlib.util.find_spec(top)


def _empty_package(name: str) -> ModuleType:
    return importlib.util.module_from_spec(ModuleSpec(name, None, is_package=True))


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        parts = name.split(".", 2)
        if len(parts) < 3 or parts[0] != ROOT:
            return None
        scope = _by_package.get(f"{ROOT}.{parts[1]}")
        spec = scope.find_spec(name, parts[2]) if scope else None
        if spec is None:
            # Raised here so that no later finder loads the name past our checks.
            raise ModuleNotFoundError(f"No module named {parts[2]!r}", name=name)
        return spec


sys.modules[ROOT] = _empty_package(ROOT)
sys.meta_path.insert(0, _Finder)
