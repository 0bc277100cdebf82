"""Where code may come from: `PythonPath`, and folders that no upload can reach."""

from __future__ import annotations

import functools
import importlib
import os
import stat
import sys
import threading
import types
from collections.abc import Sequence
from importlib.machinery import BuiltinImporter, FrozenImporter, ModuleSpec, PathFinder
from typing import NamedTuple

from ._errors import SetupError
from ._log import describe

_STANDARD_LIBRARY = os.path.dirname(os.__file__)
_sys_path_lock = threading.Lock()


class _Added(str):
    """An entry of `sys.path` that some section's `PythonPath` put there."""


def installed_folders() -> list[str]:
    return [entry for entry in sys.path if isinstance(entry, str) and not isinstance(entry, _Added)]


class SearchPath(NamedTuple):
    """The folders that a `PythonPath` puts before and after the installed packages."""

    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()

    def folders(self) -> list[str]:
        return [*self.before, *installed_folders(), *self.after]

    def adds(self, folder: str) -> bool:
        return folder in self.before or folder in self.after

    def without(self, folder: str) -> SearchPath:
        return SearchPath(*(tuple(entry for entry in part if entry != folder) for part in self))

    def publish(self) -> None:
        """Lets ordinary imports, such as Django's, see the folders, behind the standard library."""
        with _sys_path_lock:
            for folder in reversed(self.before):
                if folder not in sys.path:
                    sys.path.insert(first_site_index(), _Added(folder))
            sys.path.extend([_Added(folder) for folder in self.after if folder not in sys.path])


def first_site_index() -> int:
    """The place in `sys.path` right after the standard library."""
    extensions = os.path.join(_STANDARD_LIBRARY, "lib-dynload")
    places = [i for i, entry in enumerate(sys.path) if entry in (_STANDARD_LIBRARY, extensions)]
    return max(places, default=-1) + 1


@functools.lru_cache(maxsize=1024)
def evaluate(expression: str | None, server_root: str) -> SearchPath:
    """In the expression, `sys.path` is without the folders of other sections."""
    if expression is None:
        return SearchPath()
    installed = installed_folders()
    view = types.SimpleNamespace(**{**vars(sys), "path": list(installed)})
    remedy = "it must give a list of folders, as in \"['/srv/auth'] + sys.path\""
    try:
        entries = eval(expression, {"sys": view})
    except Exception as error:
        raise SetupError(f"PythonPath raised {describe(error)}; {remedy}") from None
    if not isinstance(entries, (list, tuple)) or not all(isinstance(e, str) for e in entries):
        raise SetupError(f"PythonPath gives a {type(entries).__name__}; {remedy} with str in it")
    split = next((i for i, entry in enumerate(entries) if entry in installed), len(entries))

    def added(part: Sequence[str]) -> tuple[str, ...]:
        return tuple(os.path.normpath(os.path.join(server_root, entry)) for entry in part)

    # A folder that is named ahead counts as added even if some module has put it on sys.path.
    if split and len(entries) >= len(installed) and list(entries[-len(installed) :]) == installed:
        split = len(entries) - len(installed)
    after = [entry for entry in entries[split:] if entry not in installed]
    return SearchPath(added(entries[:split]), added(after))


def is_reserved(name: str) -> bool:
    """Whether no file can stand for this top-level name."""
    ours = name in ("rust_auth", "_rust_auth", "_rust_auth_code", "mod_python", "__main__")
    return ours or bool(BuiltinImporter.find_spec(name) or FrozenImporter.find_spec(name))


def find(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """Looks for a top-level name, without importing it."""
    spec = PathFinder.find_spec(name, folders)
    if spec is None:
        # Python remembers a folder that was missing or unreadable.
        for folder in set(folders) - set(installed_folders()):
            if sys.path_importer_cache.pop(folder, True) is None:
                importlib.invalidate_caches()
        spec = PathFinder.find_spec(name, folders)
    return spec


def location(spec: ModuleSpec | None) -> str | None:
    """A package's folder, or a module's file."""
    if spec is None:
        return None
    if spec.submodule_search_locations is not None and not spec.has_location:
        # Iterating over a namespace package's path would search sys.path afresh.
        folders = getattr(spec.submodule_search_locations, "_path", spec.submodule_search_locations)
        return next(iter(folders), None)
    if spec.origin is None or not spec.has_location:
        return None
    is_package = spec.submodule_search_locations is not None
    return os.path.normpath(os.path.dirname(spec.origin) if is_package else spec.origin)


def is_published(folder: str) -> bool:
    """Whether `folder` is on `sys.path` only because some `PythonPath` names it."""
    return folder in sys.path and folder not in installed_folders()


def writable_part(path: str) -> str | None:
    """The file or folder through which the server's user could replace `path`, if any."""
    for start in dict.fromkeys((path, os.path.realpath(path))):
        if os.access(start, os.W_OK):
            return start
        child = start
        while (parent := os.path.dirname(child)) != child:
            if os.access(parent, os.W_OK) and not _is_pinned(child, parent):
                return parent
            child = parent
    return None


def _is_pinned(child: str, parent: str) -> bool:
    """In a sticky folder such as /tmp, only an owner can replace an entry."""
    folder = os.stat(parent)
    owners = (folder.st_uid, os.lstat(child).st_uid)
    return bool(folder.st_mode & stat.S_ISVTX) and os.geteuid() not in owners


def refusal(path: str, writable: str) -> str:
    return (
        f"{path} is not loaded, because the server's user can write to {writable} and an upload "
        "must never become code; make that read-only, or name the folder in PythonPath"
    )
