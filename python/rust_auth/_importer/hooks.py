"""Leads each import to the module that its section means.

Python answers from `sys.modules` before it asks any finder, so `__import__` and
`importlib.import_module` are wrapped. An import that is made for no section passes through.
"""

from __future__ import annotations

import builtins
import importlib
import importlib.util
import sys
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import PathFinder
from types import ModuleType

from .._errors import SetupError
from . import callers, clashes, copies, reloading, search, sections
from .callers import Globals
from .copies import Copy, Loader
from .finder import Finder
from .sections import Section

Plain = Callable[[str], ModuleType]

# By top-level name: called after a section's own code has imported that installed library.
observers: dict[str, Callable[[Section], None]] = {}

_plain_import: Callable[..., ModuleType] = builtins.__import__
_plain_import_module = importlib.import_module


def install() -> None:
    global _plain_import
    with copies.lock:
        if Finder not in sys.meta_path:
            _plain_import = builtins.__import__
            vars(builtins)["__import__"] = _import
            vars(importlib)["import_module"] = _import_module
            sys.meta_path.insert(sys.meta_path.index(PathFinder), Finder)


def load(section: Section, name: str, *, reload: bool) -> ModuleType:
    """The module that a directive names."""
    install()
    sections.known.add(section)
    if section.home is None:
        return _import_for(section, name, _plain_import_module, may_be_private=False)
    if reload:
        reloading.refresh(section)
    else:
        reloading.kept_folders.add(section.home)
    own = section.for_code_in(section.home)
    return _import_for(own, name, _plain_import_module, may_be_private=True)


def _import(
    name: str,
    globals: Globals | None = None,
    locals: Globals | None = None,
    fromlist: Sequence[str] | None = (),
    level: int = 0,
) -> ModuleType:
    caller = sys._getframe().f_back
    importer = globals if globals and "__name__" in globals else caller.f_globals if caller else {}
    loader = callers.loader_of(importer)
    if level and loader:
        package = [loader.copy.top, *str(importer.get("__package__")).split(".")[1:]]
        depth = (len(package) if importer.get("__package__") else 0) + 1 - level
        # One step above the top is the callback's folder, as if that were a package too.
        if depth > 0 or (depth == 0 and loader.is_at_home):
            name, level = ".".join(filter(None, [*package[:depth], name])), 0
        if not name and not level:
            folder = ModuleType("")
            vars(folder).update({each: _import(each, importer) for each in fromlist or ()})
            return folder
    if level or _passes(name, importer, loader):
        return _plain_import(name, globals, locals, fromlist, level)
    # C code, such as pickle's, imports with an empty list and then reads `sys.modules`.
    from_c = fromlist == [] and not (caller and "__import__" in caller.f_code.co_names)

    def plain(name: str) -> ModuleType:
        return _plain_import(name, globals, locals, fromlist, 0)

    return _route(name, fromlist or (), importer, plain, from_c)


def _import_module(name: str, package: str | None = None) -> ModuleType:
    caller = sys._getframe().f_back
    importer = caller.f_globals if caller else {}
    full_name = importlib.util.resolve_name(name, package) if package else name
    if _passes(full_name, importer, callers.loader_of(importer)):
        return _plain_import_module(name, package)
    return _route(full_name, (), importer, _plain_import_module, False)


def _passes(name: str, importer: Globals, loader: Loader | None) -> bool:
    """Whether this import means the same in every section."""
    top = name.partition(".")[0]
    if not top or "~" in top:
        return True
    if loader and loader.is_at_home:
        return search.is_reserved(top)
    return search.is_standard(top) or (not loader and top == callers.top_name(importer))


def _route(
    name: str, fromlist: Sequence[str], importer: Globals, plain: Plain, from_c: bool
) -> ModuleType:
    top, loader = name.partition(".")[0], callers.loader_of(importer)
    # The standard library and C code import on behalf of their caller, and keep nothing.
    keeps = not from_c and (
        loader is not None or not search.is_standard(callers.top_name(importer))
    )
    section = callers.section_for(loader, top)
    if section is None:
        if keeps:
            _make_way(top)
        return plain(name)
    if loader and loader.is_watched and not from_c:
        section = section.for_code_in(loader.copy.folder)
    is_old_code = from_c and loader is not None and loader.is_evicted
    if is_old_code and loader and search.folder_of(section.find(top)) == loader.copy.folder:
        # It would get objects of new classes, which equal none of its own: no role is `BANNED`.
        raise SetupError(f"{loader.path} was reloaded before it could unpickle from {name!r}")
    # An installed library serves all sections, so it must not be handed a private copy.
    may_be_private = loader is not None and not from_c
    module = _import_for(section, name, plain, may_be_private, fromlist, loader, keeps)
    if loader and top in observers:
        observers[top](section.for_libraries())
    return module


def _import_for(
    section: Section,
    name: str,
    plain: Plain,
    may_be_private: bool,
    fromlist: Sequence[str] = (),
    importer: Loader | None = None,
    keeps: bool = False,
) -> ModuleType:
    top = name.partition(".")[0]
    copy = None
    token = sections.importing.set(section)
    try:
        while True:
            with copies.lock:
                copy = first = clashes.choose(section, top, may_be_private=may_be_private)
                if first:
                    first.imports_under_way += 1
            try:
                module = plain((first.name if first else top) + name[len(top) :])
            finally:
                with copies.lock:
                    if first:
                        first.imports_under_way -= 1
                    # Another section may have been loading it meanwhile, with modules of its own.
                    copy = clashes.choose(section, top, may_be_private=may_be_private)
            if (copy.name if copy else top) == (first.name if first else top):
                break
    except (ModuleNotFoundError, SetupError) as error:
        if importer and copy is None and getattr(error, "name", top) == top:
            _note_absence(section, top, importer)
        raise
    finally:
        sections.importing.reset(token)
        if keeper := importer.copy if importer else copy and callers.loading_library():
            keeper.note_import(section, top, copy)
    for loader in _loaders_behind(copy, name, fromlist) if copy else ():
        clashes.refuse_foreign_part(loader.copy, section, name, str(loader.path))
        if keeps:
            loader.importers.add(importer)
    return module


def _loaders_behind(copy: Copy, name: str, fromlist: Sequence[str]) -> Iterator[Loader]:
    parts = [copy.name, *name.split(".")[1:]]
    names = [".".join(parts[:count]) for count in range(1, len(parts) + 1)]
    names += [f"{names[-1]}.{member}" for member in fromlist]
    return filter(None, map(copy.loaders.get, names))


def _note_absence(section: Section, top: str, importer: Loader) -> None:
    """Code may go on without the module, and must then run anew once it is there."""
    if section.home_first:
        importer.copy.findings.watch(_availability, section, top)
    if obstacle := section.obstacle(top):
        raise SetupError(obstacle) from None


def _availability(section: Section, top: str) -> object:
    try:
        return search.locations(section.find(top)), section.obstacle(top)
    except SetupError as error:
        return str(error)


def _make_way(top: str) -> None:
    """Code of no section, such as mod_wsgi's application, must not get a callback's module."""
    with copies.lock:
        holder = copies.by_name.get(top)
        if not holder or not holder.is_beside:
            return
        theirs = PathFinder.find_spec(top)
        if theirs and theirs.origin and not search.is_same(theirs, holder.spec):
            reloading.give_up_name(holder)
        elif not theirs and len(rivals := copies.of(top)) > 1:
            raise callers.ambiguous(top, [search.location(copy.spec) for copy in rivals])
