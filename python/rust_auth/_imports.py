"""Leads each import to the module that its section means.

Python answers from `sys.modules` before it asks any finder, so `__import__` and
`importlib.import_module` are wrapped. An import that is made for no section passes through.
"""

from __future__ import annotations

import builtins
import importlib
import importlib.util
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from . import _search, _sections, _shared
from ._errors import SetupError
from ._scopes import MARK, Scope, scope_for
from ._sections import Section
from ._shared import Answer
from ._source import FolderLoader

Globals = Mapping[str, Any]

_lock = threading.Lock()
_plain_import: Callable[..., ModuleType] = builtins.__import__
_plain_import_module = importlib.import_module


def install() -> None:
    global _plain_import
    with _lock:
        if _Finder not in sys.meta_path:
            _plain_import = builtins.__import__
            vars(builtins)["__import__"] = _import
            vars(importlib)["import_module"] = _import_module
            sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)


def _import(
    name: str,
    globals: Globals | None = None,
    locals: Globals | None = None,
    fromlist: Sequence[str] | None = (),
    level: int = 0,
) -> ModuleType:
    caller = sys._getframe().f_back
    importer = globals if globals and "__name__" in globals else caller.f_globals if caller else {}
    scope: Scope | None = importer.get(MARK)
    full_name = name
    if level:
        package = importer.get("__package__")
        if not package:
            return _plain_import(name, globals, locals, fromlist, level)
        full_name = importlib.util.resolve_name("." * level + name, package)
        if scope:
            return scope.load(full_name.removeprefix(scope.package).lstrip("."), fromlist or ())
    top = full_name.partition(".")[0]
    if scope is None and _search.is_standard(top):
        return _plain_import(name, globals, locals, fromlist, level)
    # C code imports with an empty list, and then expects the name in sys.modules.
    from_c = fromlist == [] and not (caller and "__import__" in caller.f_code.co_names)
    found = _route(
        top, importer, lambda: _plain_import(name, globals, locals, fromlist, level), from_c
    )
    if type(found) is not Scope:
        return found  # type: ignore[return-value]
    module = found.load(full_name, fromlist or ())
    return module if fromlist or full_name == top else found.load(top)


def _import_module(name: str, package: str | None = None) -> ModuleType:
    caller = sys._getframe().f_back
    full_name = importlib.util.resolve_name(name, package) if package else name
    found = _route(
        full_name.partition(".")[0],
        caller.f_globals if caller else {},
        lambda: _plain_import_module(name, package),
    )
    return found.load(full_name) if type(found) is Scope else found  # type: ignore[return-value]


def _route(
    top: str, importer: Globals, plain: Callable[[], ModuleType], by_name: bool = False
) -> ModuleType | Scope:
    """The result of `plain`, or the scope to load from instead. `by_name` rules out a scope."""
    scope: Scope | None = importer.get(MARK)
    if scope and top and not by_name and (folder := scope.place(top)):
        owner = scope if folder == scope.folder else scope_for(folder, scope.path)
        if not owner.shares(top):
            return owner
    if not top or _search.is_standard(top):
        return plain()
    if scope:
        return _import_for(scope.section, top, None, plain, may_copy=not by_name)
    library = str(importer.get("__name__")).partition(".")[0]
    folder = _shared.local_folder(library)
    section = _sections.current() or (_only_user(folder, top) if folder else None)
    if section is None:
        return plain()
    # An installed library serves all sections, so it must not be handed one section's copy.
    may_copy = folder is not None and library != top and not by_name
    return _import_for(section, top, library, plain, may_copy=may_copy)


def _import_for(
    section: Section,
    top: str,
    library: str | None,
    plain: Callable[[], ModuleType],
    *,
    may_copy: bool,
) -> ModuleType | Scope:
    answer = _shared.ask(section, top)
    token = _sections.loading.set(section)
    try:
        if may_copy and answer.place is None and top not in sys.modules:
            _refuse_if_hidden(section, top)
        if not _is_barred(answer, may_copy):
            # Another section may take the name meanwhile, and then its outcome is not ours.
            try:
                module = plain()
            except Exception:
                if not _is_barred(answer := _shared.ask(section, top), may_copy):
                    raise
            else:
                if not _is_barred(answer := _shared.ask(section, top), may_copy):
                    return module
    finally:
        _sections.loading.reset(token)
        if library and library != top:
            _shared.note_import(section, library, top, answer)
    if answer.place is None and _shared.local_folder(top):
        _refuse_if_hidden(section, top)
        raise _not_ours(top, _search.location(_shared.loaded_spec(top)))
    if may_copy and answer.place and (answer.is_local or not _shared.foreign_import(section, top)):
        return scope_for(os.path.dirname(answer.place), section.path)
    raise _shared.fault(str(answer.conflict))


def _is_barred(answer: Answer, may_copy: bool) -> bool:
    return answer.conflict is not None and (may_copy or not answer.is_harmless)


def _refuse_if_hidden(section: Section, top: str) -> None:
    """A module that may be there, out of sight, must not pass for an absent one."""
    for folder in (*section.path.before, *section.path.after):
        if obstacle := _search.obstacle(top, folder):
            raise SetupError(obstacle)


def _not_ours(top: str, place: str | None) -> ModuleNotFoundError:
    remedy = "to share it, name its folder in this section's PythonPath"
    text = f"No module named {top!r} ({place} is another section's; {remedy})"
    return ModuleNotFoundError(text, name=top)


def _only_user(folder: str, top: str) -> Section | None:
    """For a library in `folder` that imports `top` on a thread of its own."""
    users = [section for section in _sections.known() if section.path.adds(folder)]
    places = {_shared.ask(section, top).place for section in users}
    if len(places) > 1:
        raise SetupError(
            f"a module in {folder} imports {top!r} on a thread that belongs to no section, and "
            f"that may mean {' or '.join(sorted(place or 'nothing' for place in places))}; "
            "import it at the top of the module"
        )
    return next(iter(users), None)


def calling_scope() -> Scope | None:
    """That of the innermost of our modules on this thread's stack."""
    marks = (frame.f_globals.get(MARK) for frame, _ in traceback.walk_stack(sys._getframe()))
    return next(filter(None, marks), None)


def _section() -> Section | None:
    return _sections.current() or getattr(calling_scope(), "section", None)


class _Finder:
    """Stands right before the search of `sys.path`, and takes its place for a section."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        section = _section() if path is None else None
        if section is None:
            return None
        spec = section.find(name)
        if spec is None and (foreign := PathFinder.find_spec(name)):
            raise _not_ours(name, _search.location(foreign))
        place = _search.location(spec)
        if spec and place and spec.loader is None and _sections.is_local(place):
            _refuse_if_hidden(section, name)
            # Python's own namespace package would look for its folders in sys.path again.
            spec.submodule_search_locations = _search.locations(spec)
            spec.loader = FolderLoader(place)
        return spec

    @staticmethod
    def find_distributions(context: Any = None) -> Iterable[object]:
        """Lets `importlib.metadata` see what pip has put into a folder of `PythonPath`."""
        section = _section()
        if section is None or context is None or "path" in vars(context):
            return ()
        from importlib.metadata import MetadataPathFinder

        folders = [*section.path.before, *section.path.after]
        ours = MetadataPathFinder.Context(name=context.name, path=folders)
        return MetadataPathFinder().find_distributions(ours)
