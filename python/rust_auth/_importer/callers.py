"""Whose import this is, as told by the frames on the thread's stack."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib.machinery import PathFinder
from types import FrameType
from typing import Any

from .._errors import SetupError
from . import clashes, copies, search, sections
from .copies import Copy, Loader
from .sections import Section

Globals = Mapping[str, Any]


def loader_of(module: Globals) -> Loader | None:
    """None unless the module came from a section's own folders."""
    loader = module.get("__loader__")
    return loader if type(loader) is Loader else None


def top_name(module: Globals) -> str:
    return str(module.get("__name__")).partition(".")[0]


def _frames() -> Iterator[FrameType]:
    frame: FrameType | None = sys._getframe(1)
    while frame:
        yield frame
        frame = frame.f_back


def calling_loader() -> Loader | None:
    return next(filter(None, (loader_of(frame.f_globals) for frame in _frames())), None)


def loading_library() -> Copy | None:
    """The installed library whose top level makes this import, and so keeps the module for good."""
    for frame in _frames():
        if loader_of(frame.f_globals):
            break
        top = top_name(frame.f_globals)
        spec = frame.f_code.co_name == "<module>" and clashes.loaded_spec(top)
        if spec and not search.is_standard(top):
            return copies.by_name.get(top) or Copy(top, spec)
    return None


def section_for(loader: Loader | None, top: str) -> Section | None:
    """The section being served; on another thread, or in another section's code, that code's."""
    section = sections.current()
    if section and loader and section not in loader.copy.users:
        if search.is_same(section.find(loader.copy.top), loader.copy.spec):
            return section
    elif section:
        return section
    loader = loader or calling_loader()
    if loader is None:
        return None
    return _any_of(loader.copy.users or {loader.section}, top, loader.copy.folder)


def _any_of(users: Iterable[Section], top: str, folder: str | None) -> Section | None:
    """One of the sections, if it makes no difference which."""
    users = list(users)
    if len(users) > 1:
        places = {search.location(clashes.meaning(u.for_code_in(folder), top)) for u in users}
        loaded = [copy for copy in copies.of(top) if not copy.users.isdisjoint(users)]
        if len(places) > 1 or len(loaded) > 1:
            raise ambiguous(top, places)
    return next(iter(users), None)


def ambiguous(top: str, places: Iterable[str | None]) -> SetupError:
    return SetupError(
        f"{top!r} is imported on a thread that belongs to no section, and may mean "
        f"{' or '.join(sorted(place or 'nothing' for place in places))}; "
        "import it at the top of the module"
    )


def last_resort(top: str) -> Section | None:
    """For a library on a pool's thread that imports what only `PythonPath` has."""
    *_, outermost = _frames()
    if top_name(outermost.f_globals) != "threading" or PathFinder.find_spec(top):
        return None
    return _any_of((s for s in list(sections.known) if s.find(top)), top, None)
