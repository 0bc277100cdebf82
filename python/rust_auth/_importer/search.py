"""Where code may come from: the installed packages, and `PythonPath`."""

from __future__ import annotations

import functools
import importlib
import itertools
import os
import sys
import types
from collections.abc import Sequence
from importlib.machinery import BuiltinImporter, FrozenImporter, ModuleSpec, PathFinder
from typing import NamedTuple

from .._errors import SetupError
from .._host import host
from .._log import describe

_LIBRARY = os.path.dirname(os.__file__)
STANDARD_FOLDERS = (_LIBRARY, os.path.join(_LIBRARY, "lib-dynload"))

# `sys.path` as it was before any callback could change it.
installed: list[str] = []
# The part of it that is the work of the interpreter's owner or its applications: WSGIPythonPath,
# but also the folder of a mod_python handler.
inherited: list[str] = []


def live_folders() -> list[str]:
    return [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]


def note_installed(joined: bool) -> None:
    def is_inherited(folder: str) -> bool:
        is_site = os.path.basename(folder) in ("site-packages", "dist-packages")
        return joined and not is_site and folder not in STANDARD_FOLDERS

    folders = live_folders()
    installed[:] = [folder for folder in folders if not is_inherited(folder)]
    inherited[:] = filter(is_inherited, folders)


class SearchPath(NamedTuple):
    """The folders that a `PythonPath` puts before and after the installed packages."""

    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()

    def folders(self) -> list[str]:
        return [*self.before, *installed, *self.after]

    def adds(self, folder: str) -> bool:
        return folder in self.before or folder in self.after


def from_server_root(path: str) -> str:
    return os.path.normpath(os.path.join(os.fsdecode(host.main_server("root")), path))


@functools.lru_cache(maxsize=1024)
def evaluate(expression: bytes | None) -> SearchPath:
    """In the expression, `sys.path` is the installed packages."""
    if expression is None:
        return SearchPath()
    view = types.SimpleNamespace(**{**vars(sys), "path": list(installed)})
    remedy = "it must give a list of folders, as in \"['/srv/auth'] + sys.path\""
    try:
        entries = eval(os.fsdecode(expression), {"sys": view})
    except Exception as error:
        raise SetupError(f"PythonPath raised {describe(error)}; {remedy}") from None
    if not isinstance(entries, (list, tuple)) or not all(isinstance(e, str) for e in entries):
        raise SetupError(f"PythonPath gives a {type(entries).__name__}; {remedy} with str in it")
    split = next((i for i, entry in enumerate(entries) if entry in installed), len(entries))
    # A folder that is named ahead counts as added even if it is an installed one too.
    if split and len(entries) >= len(installed) and list(entries[-len(installed) :]) == installed:
        split = len(entries) - len(installed)
    after = [entry for entry in entries[split:] if entry not in installed]
    return SearchPath(*(tuple(map(from_server_root, part)) for part in (entries[:split], after)))


@functools.lru_cache(maxsize=4096)
def is_reserved(name: str) -> bool:
    """Whether no file can stand for this top-level name."""
    ours = name in ("rust_auth", "_rust_auth", "mod_python", "__main__")
    return ours or bool(BuiltinImporter.find_spec(name) or FrozenImporter.find_spec(name))


@functools.lru_cache(maxsize=4096)
def is_standard(name: str) -> bool:
    """Whether an ordinary import of this top-level name means the same in every section."""
    return is_reserved(name) or holds(name, STANDARD_FOLDERS)


def holds(name: str, folders: Sequence[str]) -> bool:
    """Whether there is a module or a package of this name. A mere folder is neither."""
    spec = PathFinder.find_spec(name, folders)
    return spec is not None and spec.origin is not None


def find(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """Looks for a module, without importing it."""
    spec = PathFinder.find_spec(name, folders)
    if spec is None:
        # Python remembers a folder that was missing or unreadable.
        for folder in set(folders) - set(installed):
            if sys.path_importer_cache.pop(folder, True) is None:
                importlib.invalidate_caches()
        spec = PathFinder.find_spec(name, folders)
    return spec


def from_import_hook(top: str) -> ModuleSpec | None:
    """As for an editable install."""
    later = sys.meta_path[sys.meta_path.index(PathFinder) + 1 :]
    specs = (finder.find_spec(top, None) for finder in later if hasattr(finder, "find_spec"))
    return next(filter(None, specs), None)


def locations(spec: ModuleSpec | None) -> list[str]:
    """A module's file, a package's folder, or all folders of a namespace package."""
    folders = spec and spec.submodule_search_locations
    if spec and spec.origin and spec.has_location:
        return [os.path.normpath(spec.origin if folders is None else os.path.dirname(spec.origin))]
    # Iterating over a namespace package's path would search sys.path afresh.
    return list(getattr(folders, "_path", folders or ()))


def location(spec: ModuleSpec | None) -> str | None:
    """The first of its locations, passing over the installed parts of a namespace package."""
    return min(locations(spec), key=lambda place: os.path.dirname(place) in installed, default=None)


def file_of(spec: ModuleSpec | None) -> str | None:
    """The file that runs, or the folder of a namespace package."""
    return spec.origin if spec and spec.origin else location(spec)


def folder_of(spec: ModuleSpec | None) -> str:
    return os.path.dirname(location(spec) or "")


def is_local(spec: ModuleSpec | None) -> bool:
    """Whether a top-level module is one that only some sections may have."""
    return folder_of(spec) not in ("", *installed, *STANDARD_FOLDERS)


def is_same(one: ModuleSpec | None, other: ModuleSpec | None) -> bool:
    ours, theirs = locations(one), locations(other)
    return ours == theirs or [*map(os.path.realpath, ours)] == [*map(os.path.realpath, theirs)]


def is_inside(spec: ModuleSpec | None, top: ModuleSpec) -> bool:
    """Whether a module belongs to `top`, and not to one of its installed parts."""
    foreign = [place for place in locations(top) if os.path.dirname(place) in installed]
    return not f"{location(spec)}/".startswith(tuple(f"{place}/" for place in foreign))


def is_part_of_namespace(part: ModuleSpec | None, whole: ModuleSpec) -> bool:
    is_namespace = part is not None and part.origin is None and whole.origin is None
    return is_namespace and not is_local(part) and set(locations(part)) <= set(locations(whole))


def obstacle(name: str, folders: Sequence[str]) -> str | None:
    """Why a module that Python does not find in `folders` may be there all the same."""
    for folder, file in itertools.product(folders, (f"{name}.py", f"{name}/__init__.py")):
        path = os.path.join(folder, file)
        try:
            os.lstat(path)
        except PermissionError as error:
            return f"cannot look into {os.path.dirname(path)}: {error.strerror}"
        except OSError:
            continue
        try:
            os.stat(path)
            os.listdir(folder)
        except OSError as error:
            return f"cannot read {error.filename}: {error.strerror}"
    return None


# Until the module says otherwise, and for good outside httpd.
note_installed(joined=False)
