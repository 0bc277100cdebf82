"""Which sections may have a module that stands in `sys.modules` under its own name.

Libraries need their own names, and a name has room for one module. It suits a section that would
find the same file, and the same files for all that the module has imported.
"""

from __future__ import annotations

import os
import sys
import time
from importlib.machinery import ModuleSpec
from typing import NamedTuple

from . import _search, _sections
from ._errors import SetupError
from ._sections import Section

_WAY_OUT = (
    "all sections share the modules that libraries import, so rename one of the two, give both "
    "sections the same PythonPath, or run a second httpd"
)


class Answer(NamedTuple):
    """Where a section finds a top-level name, and why the loaded module is not that, if so."""

    place: str | None
    is_local: bool
    conflict: str | None = None
    # Whether the loaded module is merely an installed one, which no section has a claim on.
    is_harmless: bool = False


class _Import(NamedTuple):
    """Where a name was found, if at all, and for whom."""

    place: str | None
    section: Section
    # The section got a copy of its own, whose imports in turn are not recorded.
    is_copy: bool = False


# So that a mended conflict ends within a second.
_CONFLICT_LASTS = 0.4

# By top-level name: what a module has imported, directly or not.
_imported: dict[str, dict[str, _Import]] = {}
_answers: dict[tuple[Section, str], tuple[object, float, Answer]] = {}
_local_folders: dict[str, tuple[object, str | None]] = {}


def loaded_spec(name: str) -> ModuleSpec | None:
    return getattr(sys.modules.get(name), "__spec__", None)


def local_folder(top: str) -> str | None:
    """The folder that a loaded module came from, unless it is an installed one."""
    module, known = sys.modules.get(top), _local_folders.get(top)
    if known is None or known[0] is not module:
        place = _search.location(loaded_spec(top))
        folder = os.path.dirname(place) if place and _sections.is_local(place) else None
        known = _local_folders[top] = (module, folder)
    return known[1]


def ask(section: Section, top: str) -> Answer:
    """Searches again only if something has changed, as a function may import on every call."""
    state = (id(sys.modules.get(top)), len(_imported.get(top, ())), tuple(sys.path))
    known = _answers.get((section, top))
    if known and known[0] == state and top in sys.modules:
        _, found_at, answer = known
        if not answer.conflict or time.monotonic() - found_at < _CONFLICT_LASTS:
            return answer
    answer = _compare(section, top)
    _answers[section, top] = (state, time.monotonic(), answer)
    return answer


def _compare(section: Section, top: str) -> Answer:
    # Read first: if another thread loads the name after this, the next `ask` compares anew.
    is_loaded, loaded = sys.modules.get(top) is not None, loaded_spec(top)
    wanted = _wanted(section, top)
    place, taken = _search.location(wanted), _search.location(loaded)
    answer = Answer(place, _sections.is_local(place))
    if not is_loaded:
        return answer
    if (answer.is_local or _sections.is_local(taken)) and _real(wanted) != _real(loaded):
        conflict = f"{top!r} is already loaded from {taken}, but {_finds(place)}"
        return answer._replace(conflict=conflict, is_harmless=_is_installed(taken))
    return answer._replace(conflict=foreign_import(section, top))


def _wanted(section: Section, top: str) -> ModuleSpec | None:
    """As in any Python, a change to `sys.path` does not replace a loaded installed module."""
    wanted, loaded = section.find(top), loaded_spec(top)
    folder = os.path.dirname(_search.location(wanted) or "")
    is_own = section.path.adds(folder) or folder == section.home
    return loaded if loaded and not is_own and _is_installed(_search.location(loaded)) else wanted


def _is_installed(place: str | None) -> bool:
    return place is None or os.path.dirname(place) in _search.installed


def _real(spec: ModuleSpec | None) -> list[str]:
    return [os.path.realpath(place) for place in _search.locations(spec)]


def _finds(place: str | None) -> str:
    return f"this section has {place}" if place else "this section has no such module"


def foreign_import(section: Section, top: str) -> str | None:
    """What the loaded module `top` has imported that `section` would not have got."""
    for name, (taken, taker, is_copy) in _imported.get(top, {}).copy().items():
        if taker == section:
            continue
        place = _search.location(_wanted(section, name))
        if (place and os.path.realpath(place)) != (taken and os.path.realpath(taken)):
            source = f"from {taken}" if taken else "in vain"
            return f"{top!r} has imported {name!r} {source}, but {_finds(place)}"
        if is_copy:
            return f"{top!r} has imported another section's copy of {taken}"
    return None


def note_import(section: Section, importer: str, top: str, answer: Answer) -> None:
    """The standard library imports on behalf of others, and keeps nothing."""
    if _search.is_standard(importer):
        return
    found = {} if answer.conflict else _imported.get(top, {}).copy()
    # An installed module that got an installed one, or none, holds nothing of any section.
    is_local = local_folder(importer) is not None
    if is_local or (answer.is_local and not answer.conflict):
        found[top] = _Import(answer.place, section, bool(answer.conflict and answer.place))
    if found:
        kept = _imported.setdefault(importer, {})
        for name, entry in found.items():
            if name == importer or not (
                is_local or entry.is_copy or _sections.is_local(entry.place)
            ):
                continue
            # A second attempt, after a change to sys.path, supersedes a failed one.
            if kept.setdefault(name, entry) == _Import(None, section):
                kept[name] = entry


def fault(conflict: str) -> SetupError:
    return SetupError(f"{conflict}; {_WAY_OUT}")
