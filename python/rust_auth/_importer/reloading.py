"""After an edit, takes a folder's modules out of `sys.modules`, so that all of them run anew."""

from __future__ import annotations

import os
import sys
import time

from .. import _log
from .._host import host
from . import copies, search
from .copies import Copy, Loader
from .sections import Section

# The folders of `PythonImport` and `PythonAutoReload Off`, whose code must not run twice unasked.
kept_folders: set[str | None] = set()


def _in_folder(folder: str) -> list[Copy]:
    real = os.path.realpath(folder)
    local = [c for c in list(copies.by_name.values()) if c.is_local and not _is_script(c)]
    same = {f for f in {copy.folder for copy in local} if os.path.realpath(f) == real}
    return [copy for copy in local if copy.folder in same]


def _is_script(copy: Copy) -> bool:
    return copy.top.startswith("_mod_wsgi_")


def _watched(group: list[Copy]) -> set[Loader]:
    return {loader for copy in group for loader in list(copy.loaders.values()) if loader.is_watched}


def _held(watched: set[Loader]) -> set[Loader]:
    """Those that code which stays has imported. Running them anew would make two versions."""
    held: set[Loader] = set()
    while more := {
        loader
        for loader in watched - held
        for user in list(loader.importers)
        if user is None or user in held or not (user in watched or user.is_evicted)
    }:
        held |= more
    return held


def refresh(section: Section) -> None:
    """Evicts the section's script, or its callback's folder, if a file of it has changed."""
    name, home = section.module_name(), str(section.home)
    # Python's import fails if its module leaves `sys.modules` meanwhile. If one is still under way
    # after these tries, the edit waits for the next check.
    for _ in range(20):
        group = copies.of(name) if section.is_script else _in_folder(home)
        watched = _watched(group)
        edited = {loader for loader in watched if loader.findings.changed()}
        others_changed = any(copy.findings.changed() for copy in group)
        if not edited and not others_changed:
            return
        # Files are read without the lock, so the findings hold only if nothing has loaded since.
        with copies.lock:
            now = copies.of(name) if section.is_script else _in_folder(home)
            is_quiet = not any(copy.imports_under_way for copy in now)
            if is_quiet and now == group and _watched(now) == watched:
                held = _held(watched)
                if held and (others_changed or edited & held):
                    _warn_of_two_versions(held)
                    held = set()
                _evict(group, watched - held)
                return
        time.sleep(0.01)


def _warn_of_two_versions(held: set[Loader]) -> None:
    files = ", ".join(sorted(str(loader.path) for loader in held))
    text = f"after an edit, {files} will run anew, but a library keeps the old version"
    _log.write("two versions", _log.WARNING, f"{text}; reload httpd to have only the new one")


def give_up_name(copy: Copy) -> bool:
    """Frees the name of a module beside a callback, which can do with a private one."""
    group = _in_folder(copy.folder) if copy.is_beside else [copy]
    if any(member.imports_under_way for member in group):
        return False
    watched = _watched(group)
    leaving = watched - _held(watched)
    if copy.name in sys.modules and (
        not copy.is_beside or copy.folder in kept_folders or _staying(copy, leaving)
    ):
        return False
    _evict(group, leaving)
    return copy.name not in copies.by_name


def _names(copy: Copy) -> list[str]:
    return [name for name in list(sys.modules) if f"{name}.".startswith(f"{copy.name}.")]


def _staying(copy: Copy, leaving: set[Loader]) -> set[str]:
    def stays(name: str) -> bool:
        if name in copy.loaders:
            return copy.loaders[name] not in leaving
        # An extension module stays with its library, and so does an installed part of a namespace.
        spec = getattr(sys.modules.get(name), "__spec__", None)
        is_library = not copy.is_beside or not search.is_inside(spec, copy.spec)
        return is_library and getattr(spec, "origin", None) is not None

    names = _names(copy)
    files = set(filter(stays, names))
    folders = (name for name in names if name not in copy.loaders)
    return files | {name for name in folders if any(f.startswith(f"{name}.") for f in files)}


def _evict(group: list[Copy], leaving: set[Loader]) -> None:
    for copy in group:
        staying = _staying(copy, leaving)
        for name in set(_names(copy)) - staying:
            module = sys.modules.pop(name, None)
            parent, _, child = name.rpartition(".")
            if parent in staying and getattr(sys.modules[parent], child, None) is module:
                delattr(sys.modules[parent], child)
        for name in set(copy.loaders) - staying:
            copy.loaders.pop(name).is_evicted = True
        for loader in copy.loaders.values():
            loader.importers -= leaving
        copy.findings.clear()
        if not staying:
            del copies.by_name[copy.name]
    copies.ordinary.clear()
    host.forget_callbacks()
