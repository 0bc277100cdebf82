"""Imports the modules of a callback's folder apart from all others.

Each folder becomes a package `_rust_auth_code.N`, so Python's own machinery provides locks and
circular imports. `_imports` leads the name of a sibling into that package. After an edit the whole
package is replaced, so no module keeps another's old code.
"""

from __future__ import annotations

import importlib
import importlib.util
import itertools
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from . import _search, _shared, _uploads
from ._errors import SetupError
from ._search import SearchPath
from ._sections import Section
from ._source import FolderLoader, SourceLoader, Sources

ROOT = "_rust_auth_code"
# The global in which each module that we load has its scope.
MARK = "__rust_auth_scope__"

# Globals that stand for the interpreter's builtins in the modules that we load.
builtin_overrides: dict[str, Any] = {}

_Key = tuple[str, SearchPath, bool, bool]

_numbers = itertools.count(1)
# Guards the two tables, and is never held while a module runs.
_lock = threading.RLock()
_current: dict[_Key, Scope] = {}
_by_package: dict[str, Scope] = {}
# Outlasts reloads, so that a later import by some library cannot end the reloading of a module.
_is_shared: dict[tuple[_Key, str], bool] = {}


def scope_for(
    folder: str, path: SearchPath, *, reload: bool = False, script: bool = False
) -> Scope:
    """The modules of `folder` as imported under `path`; with `reload`, as the files are now."""
    key = _key(folder, path, script)
    seen = _current.get(key)
    stale = seen if reload and seen is not None and seen.sources.changed() else None
    with _lock:
        if stale is not None and _current.get(key) is stale:
            del _current[key]
            stale.retire()
        if key not in _current:
            _current[key] = Scope(folder, path, script)
        return _current[key]


def _key(folder: str, path: SearchPath, script: bool = False) -> _Key:
    # A folder that PythonPath names is trusted, which must not benefit a section without it.
    return folder, path.without(folder), path.adds(folder), script


class Scope:
    """One version of the modules in one folder. Scripts of mod_wsgi have no siblings."""

    def __init__(self, folder: str, path: SearchPath, script: bool) -> None:
        self.folder = folder
        self.path = path
        self.script = script
        self.section = Section(path, folder)
        self.sources = Sources()
        self.package = f"{ROOT}.{next(_numbers)}"
        self._key = _key(folder, path, script)
        self._named_files: dict[str, str] = {}
        self._places: dict[str, str | None] = {}
        self._imports_under_way = 0
        self._retired = False
        _by_package[self.package] = self
        root = ModuleSpec(self.package, None, is_package=True)
        sys.modules[self.package] = importlib.util.module_from_spec(root)

    def load(self, name: str, fromlist: Sequence[str] = ()) -> ModuleType:
        """The module of this dotted name in the folder."""
        with self._importing() as scope:
            full_name = f"{scope.package}.{name}".rstrip(".")
            __import__(full_name, globals(), None, fromlist)
            module = sys.modules.get(full_name)
        if module is None:
            raise SetupError(f"{name} has failed to load on another thread")
        return module

    def load_file(self, path: str) -> ModuleType:
        """A file that a directive names."""
        stem, suffix = os.path.splitext(os.path.basename(path))
        name = stem if suffix == ".py" and "." not in stem else (stem + suffix).replace(".", "-")
        with self._importing() as scope:
            scope._named_files[name] = path
            return scope.load(name)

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
            is_whole = self.package in _by_package
            scope = self if is_whole else scope_for(self.folder, self.path, script=self.script)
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
            found, refusal = self._look(last, os.path.join(self.folder, *parents))
            if refusal:
                raise SetupError(refusal)
            place = _search.location(found)
            if found is None or place is None:
                return None
            if self.shares(name):
                return ModuleSpec(full_name, _Alias(name))
            if found.origin is None:
                spec = ModuleSpec(full_name, FolderLoader(place))
                spec.submodule_search_locations = [place]
                return spec
            if not found.origin.endswith(".py"):
                return importlib.util.spec_from_file_location(full_name, found.origin)
            file = found.origin
            package_folder = None if found.submodule_search_locations is None else [place]
        loader = SourceLoader(file, self.sources, {**builtin_overrides, MARK: self})
        return importlib.util.spec_from_file_location(
            full_name, file, loader=loader, submodule_search_locations=package_folder
        )

    def _look(self, name: str, folder: str) -> tuple[ModuleSpec | None, str | None]:
        """What `folder` has of this name, and why that cannot be loaded, if so."""
        found = _search.find(name, [folder])
        if (found is None or found.origin is None) and _search.obstacle(name, folder):
            return found, self.sources.watch(_search.obstacle, name, folder)
        file = found and (found.origin or _search.location(found))
        if file and not self.path.adds(self.folder) and _uploads.refusal(file):
            return found, self.sources.watch(_uploads.refusal, file)
        return found, None

    def shares(self, name: str) -> bool:
        """Whether a package, or a module in one, was in use under its own name before we met it.

        Such a one must not exist twice: Django refuses a second copy of a model.
        """
        key = (self._key, name)
        if key not in _is_shared:
            _is_shared.setdefault(key, self._is_in_use(name))
        return _is_shared[key]

    def _is_in_use(self, name: str) -> bool:
        top, parent = name.partition(".")[0], name.rpartition(".")[0]
        if parent and self.shares(parent):
            return True
        if name not in sys.modules or _search.is_standard(top):
            return False
        answer = _shared.ask(self.section, top)
        return answer.place == os.path.join(self.folder, top) and not answer.conflict

    def place(self, top: str) -> str | None:
        """The folder whose scope gives this one a top-level name; None for an ordinary import."""
        if top not in self._places:
            self._places[top] = None if self.script else self._find_place(top)
        return self._places[top]

    def _find_place(self, top: str) -> str | None:
        if top in self._named_files:
            return self.folder
        if _search.is_reserved(top):
            return None
        sibling, refusal = self._look(top, self.folder)
        if sibling and sibling.origin and not refusal:
            return self.folder
        others = self.path.without(self.folder)
        if _search.is_standard(top):
            ahead = _search.find(top, others.before) if _search.holds(top, others.before) else None
            return os.path.dirname(_search.location(ahead) or "") or None
        usual = self.section.find(top)
        folder = os.path.dirname(_search.location(usual) or "")
        is_elsewhere = usual is not None and folder != self.folder
        if refusal and not is_elsewhere:
            raise SetupError(refusal)
        if sibling and not refusal and not (is_elsewhere and usual and usual.origin):
            return self.folder
        if usual is None or usual.origin is None:
            self._miss(top)
        # What PythonImport or a directive has loaded from there is not loaded a second time.
        neighbour = _current.get(_key(folder, self.path)) if self.path.adds(folder) else None
        return folder if neighbour and f"{neighbour.package}.{top}" in sys.modules else None

    def _miss(self, top: str) -> None:
        """Code may go on without the module, and must then run anew once it is there."""
        for folder in (self.folder, *self.path.before, *self.path.after):
            self.sources.watch(_search.holds_file, top, folder)


class _Alias(Loader):
    """Puts the module that is in use under its own name into a scope's package."""

    def __init__(self, name: str) -> None:
        self._name = name

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._name)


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


sys.modules[ROOT] = importlib.util.module_from_spec(ModuleSpec(ROOT, None, is_package=True))
sys.meta_path.insert(0, _Finder)
