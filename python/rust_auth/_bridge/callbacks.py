"""From `module[::object]` in a directive to something that can be called."""

from __future__ import annotations

import hashlib
import hmac
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

from .. import _log
from .._errors import MissingModule, SetupError
from .._host import host
from .._importer import callers, hooks, search, sections, uploads
from .._importer.search import SearchPath
from .._importer.sections import Section
from .._request.request import Request
from .._status import Status
from . import one_project

Callback = Callable[..., object]


class Place(NamedTuple):
    """Where a directive stands."""

    path: SearchPath
    folder: str | None
    reload: bool


def place_of(python_path: bytes | None, folder: bytes | None, reload: bool) -> Place:
    normal = os.path.normpath(os.fsdecode(folder)) if folder else None
    return Place(search.evaluate(python_path), normal, reload)


def import_module(name: str, reload: bool, folders: Sequence[str]) -> ModuleType:
    """Looks in `folders`, then beside the calling module, and then as a directive does."""
    section = sections.current() or getattr(callers.calling_loader(), "section", None)
    section = section or Section(SearchPath())
    top, first = name.partition(".")[0], [os.path.abspath(folder) for folder in folders]
    if section.home and top and not _is_file(name):
        own, given = section.for_code_in(section.home), search.find(top, first)
        found = own.find(top)
        if search.folder_of(found) == section.home and (not given or search.is_same(given, found)):
            return hooks.load(section, name, reload=reload)
    record = host.current_record()
    place = place_of(None, record.get("folder") if record else None, reload)
    path = SearchPath(tuple(dict.fromkeys((*first, *section.path.before))), section.path.after)
    return find_module(name, place._replace(path=path))[0]


def find_module(name: str, place: Place) -> tuple[ModuleType, Section]:
    if _is_file(name):
        file = _find_file(name, place)
        section = Section(place.path, os.path.dirname(file), file)
        name = section.module_name()
    elif all(name.split(".")):
        section = Section(place.path, _find_folder(name.partition(".")[0], place))
    else:
        raise SetupError(f"{name!r} is neither the dotted name of a module nor the path of a file")
    return hooks.load(section, name, reload=place.reload), section


def _is_file(name: str) -> bool:
    return "/" in name or name.endswith(".py")


def _find_file(name: str, place: Place) -> str:
    file = search.from_server_root(name)
    if os.path.isabs(name) or place.folder is None or os.path.exists(file):
        return file
    file = os.path.normpath(os.path.join(place.folder, name))
    if os.path.exists(file) and (refusal := uploads.refusal(file)):
        raise SetupError(refusal)
    return file


def _find_folder(top: str, place: Place) -> str | None:
    """The folder that holds the module; None if it is an installed one.

    What code has put on `sys.path` does not count: it may be another section's, or hold uploads.
    """
    if search.is_reserved(top):
        return None
    own = [place.folder] if place.folder else []
    if not search.find(top, place.path.folders()) and search.from_import_hook(top):
        return None
    found = search.find(top, [*place.path.folders(), *own, *search.inherited])
    if found is None:
        raise _missing(top, [*place.path.before, *place.path.after, *own])
    folder = search.folder_of(found)
    if place.path.adds(folder):
        return folder
    if folder in own and folder not in search.installed:
        if refusal := uploads.refusal(str(search.file_of(found))):
            raise SetupError(refusal)
        return folder
    if not search.is_same(usual := Section(place.path).find(top), found):
        raise SetupError(
            f"{top!r} is both {search.location(found)} and {search.location(usual)}, whose folder "
            "code has put on sys.path; rename one, or name the right folder first in PythonPath"
        )
    return None


def _missing(top: str, folders: Sequence[str]) -> SetupError:
    errors = {folder: _listing_error(folder) for folder in folders}
    problem = f"there is no module {top!r} among the installed packages" + "".join(
        f" or in {folder}" + (f" ({error.strerror})" if error else "")
        for folder, error in errors.items()
    )
    if closed := [folder for folder in folders if isinstance(errors[folder], PermissionError)]:
        remedy = f"let the server's user read {' and '.join(closed)} and enter the folders above"
        return SetupError(f"{problem}; {remedy}")
    if obstacle := search.obstacle(top, folders):
        return SetupError(obstacle)
    return MissingModule(f"{problem}; name its folder in PythonPath")


def _listing_error(folder: str) -> OSError | None:
    try:
        os.listdir(os.path.join(folder, "."))  # The dot needs the right to enter, too.
    except OSError as error:
        return error
    return None


def find_callback(spec: str, default: str, place: Place) -> Callback:
    """`default` is the object's name if `spec` has none, and tells the kind of callback."""
    module_name, _, object_name = spec.partition("::")
    object_name = object_name or default
    if not object_name:
        raise SetupError("the function is missing; write module::function")
    module, section = find_module(module_name, place)
    sections.remember(section)
    one_project.check(section)
    first, *rest = object_name.split(".")
    try:
        target = getattr(module, first)
    except AttributeError:
        where = getattr(module, "__file__", None) or module_name
        raise SetupError(f"{where} has no object {first!r}") from None
    if not rest:
        return _as_callback(target, object_name, default)

    def call_member(req: Request, *arguments: str) -> object:
        found = target
        for name in rest:
            # As in mod_python, a class on the way is instantiated for each call.
            found = getattr(found(req) if isinstance(found, type) else found, name)
        return _as_callback(found, object_name, default)(req, *arguments)

    return call_member


def _as_callback(target: Any, name: str, default: str) -> Callback:
    if isinstance(target, Mapping) and default in _PASSWORD_TABLES:
        check = _PASSWORD_TABLES[default]
        return lambda req, user, detail: _ask_table(target, user, partial(check, req, detail))
    if not callable(target):
        raise SetupError(f"{name} is a {type(target).__name__}, which cannot be called")
    callback: Callback = target
    return callback


def _ask_table(
    passwords: Mapping[str, object], user: str, check: Callable[[str, str], object]
) -> object:
    if user not in passwords:
        return Status.AUTH_USER_NOT_FOUND
    stored = passwords[user]
    if stored is None or stored == "":
        _log.write("message", _log.WARNING, f"the dict has no password for {user!r}: denied")
        return Status.AUTH_DENIED
    if not isinstance(stored, str):
        raise TypeError(f"the password of {user!r} must be a str, not {type(stored).__name__}")
    return check(user, stored)


def password_matches(stored: str, user: str, password: str) -> bool:
    return hmac.compare_digest(password.encode(), stored.encode())


def realm_hash(stored: str, user: str, realm: str, algorithm: str | None) -> str:
    text = f"{user}:{realm}:{stored}".encode()
    return hashlib.new(DIGEST_HASHES[algorithm or "MD5"], text).hexdigest()


# hashlib's names for the algorithms of Digest.
DIGEST_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}

_PASSWORD_TABLES: dict[str, Callable[[Request, str, str, str], object]] = {
    "authbasicprovider": lambda req, password, user, stored: password_matches(
        stored, user, password
    ),
    "authdigestprovider": lambda req, realm, user, stored: realm_hash(
        stored, user, realm, req.digest_algorithm
    ),
}
