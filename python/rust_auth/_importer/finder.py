"""Tells Python which file to load, and with which loader."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterable, Sequence
from importlib.abc import FileLoader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from typing import Any

from .._errors import SetupError
from . import callers, clashes, copies, search, sections
from .copies import Copy, Loader
from .sections import Section


def _installed_spec(section: Section, top: str) -> ModuleSpec | None:
    spec = section.find(top) or search.from_import_hook(top)
    if spec is None and (foreign := PathFinder.find_spec(top)):
        raise clashes.not_ours(top, search.location(foreign))
    return spec


class _NamespacePath(list[str]):
    """Python's own would search sys.path again. `importlib.resources` asks for this class name."""

    def __repr__(self) -> str:
        return f"_NamespacePath({list(self)!r})"


def _top_spec(copy: Copy) -> ModuleSpec | None:
    if copy.name != copy.top:
        clashes.report_private(copy)
    if copy.spec.origin is None:
        spec = ModuleSpec(copy.name, None)
        spec.submodule_search_locations = _NamespacePath(search.locations(copy.spec))
        return spec
    loader = copy.spec.loader
    if isinstance(loader, FileLoader):
        loader = type(loader)(copy.name, loader.path)
    elif copy.name != copy.top:
        # An extension module, or one in a zip file, loads under its own name only.
        raise clashes.fault(clashes.taken(copy.top, copy.spec))
    return importlib.util.spec_from_file_location(copy.name, copy.spec.origin, loader=loader)


def _inner_spec(copy: Copy, section: Section, name: str, path: Sequence[str]) -> ModuleSpec | None:
    spec, problem = search.find(name, path), None
    if search.is_inside(spec, copy.spec):
        if spec:
            clashes.refuse_foreign_part(copy, section, name, search.location(spec))
        if copy.folder == section.home:
            problem = copy.findings.watch(_inner_problem, copy.folder, section, name, tuple(path))
    if problem:
        raise SetupError(problem)
    return spec


def _inner_problem(folder: str, section: Section, name: str, path: Sequence[str]) -> str | None:
    last = name.rpartition(".")[2]
    spec = search.find(last, path)
    hidden = None if spec and spec.origin else search.obstacle(last, path)
    return hidden or section.refusal(folder, search.file_of(spec))


class Finder:
    """Stands right before the search of `sys.path`, and takes its place for a section."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        copy = copies.by_name.get(name.partition(".")[0])
        if path is None and not (copy and (copy.imports_under_way or copy.name != copy.top)):
            # An installed module, or an import that has gone round the wrappers.
            section = callers.section_for(None, name) or callers.last_resort(name)
            if section is None:
                return None
            copy = clashes.choose(section, name, may_be_private=False)
            if not (copy and copy.is_local):
                return _installed_spec(section, name)
        if not (copy and copy.is_local):
            return None
        section = sections.importing.get() or next(iter(copy.users), Section(search.SearchPath()))
        spec = _top_spec(copy) if path is None else _inner_spec(copy, section, name, path)
        if spec and type(spec.loader) is SourceFileLoader and search.is_inside(spec, copy.spec):
            spec.loader = Loader(name, str(spec.origin), copy, section)
        return spec

    @staticmethod
    def find_distributions(context: Any = None) -> Iterable[object]:
        """Lets `importlib.metadata` see what pip has put into a folder of `PythonPath`."""
        section = sections.current() or getattr(callers.calling_loader(), "section", None)
        if section is None or context is None or "path" in vars(context):
            return ()
        from importlib.metadata import MetadataPathFinder

        folders = [*section.path.before, *section.path.after]
        ours = MetadataPathFinder.Context(name=context.name, path=folders)
        return MetadataPathFinder().find_distributions(ours)
