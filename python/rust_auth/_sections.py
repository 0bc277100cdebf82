"""On whose behalf an import is made, and where that section finds a name.

A `PythonPath` is never put on `sys.path`, where every other section would find its modules.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.machinery import ModuleSpec, PathFinder
from typing import NamedTuple

from . import _search
from ._errors import SetupError
from ._host import host
from ._search import SearchPath


class Section(NamedTuple):
    """All that decides which modules a callback gets. `home` is the folder of its file."""

    path: SearchPath
    home: str | None

    def find(self, top: str) -> ModuleSpec | None:
        """What an ordinary import would give if no other section existed."""
        live = _search.live_folders()
        homes = {section.home for section in known()}
        fixed = [*_search.installed, *_search.inherited]
        # Code has put these on sys.path, and there is no telling whose. A callback's own folder
        # is taken to be there for that callback.
        loose = [folder for folder in live if folder not in fixed and folder not in homes]
        common = [folder for folder in live if folder in fixed or folder in loose]
        home = [self.home] if self.home and self.home in live else []
        ahead = [*_search.STANDARD_FOLDERS, *self.path.before, *home]
        spec = _search.find(top, list(dict.fromkeys([*ahead, *common, *fixed, *self.path.after])))
        if spec is None:
            return from_import_hook(top)
        folder = os.path.dirname(_search.location(spec) or "")
        if folder in ahead or folder in _search.installed:
            return spec
        if _search.holds(top, self.path.after):
            return _search.find(top, self.path.after)
        rivals = {os.path.realpath(other) for other in loose if _search.holds(top, [other])}
        if len(rivals) > 1:
            raise SetupError(
                f"{top!r} is in {' and in '.join(sorted(rivals))}, which code has put on the "
                "sys.path that all sections share; name each section's folder in its PythonPath"
            )
        return spec


def from_import_hook(top: str) -> ModuleSpec | None:
    """As for an editable install."""
    later = sys.meta_path[sys.meta_path.index(PathFinder) + 1 :]
    specs = (finder.find_spec(top, None) for finder in later if hasattr(finder, "find_spec"))
    return next(filter(None, specs), None)


# Set while code loads, which may be without a request or under another path than the request's.
loading: ContextVar[Section | None] = ContextVar("section", default=None)
_known: set[Section] = set()
_by_directive: dict[object, Section] = {}


def known() -> list[Section]:
    return list(_known)


def server_root() -> str:
    return os.fsdecode(host.main_server("root"))


@contextmanager
def entered(section: Section) -> Iterator[None]:
    _known.add(section)
    token = loading.set(section)
    try:
        yield
    finally:
        loading.reset(token)


def remember(section: Section) -> None:
    """Later calls for the directive that this thread is serving are made for `section`."""
    if record := host.current_record():
        _by_directive[record.get("directive")] = section


def current() -> Section | None:
    """None on a thread that neither loads nor runs a callback."""
    if section := loading.get():
        return section
    record = host.current_record()
    if record is None:
        return None
    _, python_path, _ = directive = record.get("directive")
    if section := _by_directive.get(directive):
        return section
    expression = None if python_path is None else os.fsdecode(python_path)
    return Section(_search.evaluate(expression, server_root()), None)


def is_local(place: str | None) -> bool:
    """Whether a module's location is one that only some sections may have."""
    folder = os.path.dirname(place or "")
    if not folder or folder in _search.installed:
        return False
    is_named = any(section.path.adds(folder) or section.home == folder for section in known())
    return is_named or folder in _search.live_folders()
