"""From `module[::object]` in a directive to something that can be called."""

from __future__ import annotations

import hashlib
import hmac
import importlib
import os
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple

from . import _log, _search
from ._errors import SetupError
from ._host import host
from ._request import Request
from ._scopes import scope_for, usual_spec
from ._search import SearchPath
from ._status import Status
from ._table import detached

Callback = Callable[..., object]


class Place(NamedTuple):
    """Where a directive stands."""

    path: SearchPath
    folder: str | None
    reload: bool


def server_root() -> str:
    return os.fsdecode(host.main_server("root"))


def place_of(python_path: str | None, folder: str | None, reload: bool) -> Place:
    path = _search.evaluate(python_path, server_root())
    path.publish()
    return Place(path, folder and os.path.normpath(folder), reload)


def import_module(name: str, reload: bool, folders: Sequence[str]) -> ModuleType:
    record = host.current_record()
    config = detached(record.get("config") if record else ())
    folder = record.get("folder") if record else None
    place = place_of(config.get("PythonPath"), folder and os.fsdecode(folder), reload)
    before = (*map(os.path.abspath, folders), *place.path.before)
    path = SearchPath(tuple(dict.fromkeys(before)), place.path.after)
    return find_module(name, place._replace(path=path))


def find_module(name: str, place: Place) -> ModuleType:
    if "/" in name or name.endswith(".py"):
        file = _find_file(name, place)
        return scope_for(os.path.dirname(file), place.path, reload=place.reload).load_file(file)
    if not all(name.split(".")):
        raise SetupError(f"{name!r} is neither the dotted name of a module nor the path of a file")
    folder = _find_folder(name.partition(".")[0], place)
    if folder is None:
        return importlib.import_module(name)
    return scope_for(folder, place.path, reload=place.reload).load(name)


def _find_file(name: str, place: Place) -> str:
    file = os.path.normpath(os.path.join(server_root(), name))
    if os.path.isabs(name) or place.folder is None or os.path.exists(file):
        return file
    file = os.path.normpath(os.path.join(place.folder, name))
    if os.path.exists(file) and (writable := _search.writable_part(file)):
        raise SetupError(_search.refusal(file, writable))
    return file


def _find_folder(top: str, place: Place) -> str | None:
    """The folder that holds the module; None if it is an installed one."""
    if _search.is_reserved(top):
        return None
    own = [place.folder] if place.folder else []
    spec = _search.find(top, place.path.folders())
    found, usual = _search.location(spec), usual_spec(top)
    usual_place = _search.location(usual)
    is_foreign = usual_place is not None and _search.is_published(os.path.dirname(usual_place))
    if found is None and usual is not None and not is_foreign:
        return None  # An import hook provides it, as for an editable install.
    if spec is None or spec.origin is None:
        found = _search.location(_search.find(top, [*place.path.folders(), *own]))
    if found is None:
        folders = [*place.path.before, *place.path.after, *own]
        searched = "".join(f" or in {folder}{_trouble(folder)}" for folder in folders)
        raise SetupError(
            f"there is no module {top!r} among the installed packages{searched}; "
            "name its folder in PythonPath"
        )
    folder = os.path.dirname(found)
    is_installed = not place.path.adds(folder) and folder in _search.installed_folders()
    return None if is_installed and not is_foreign else folder


def _trouble(folder: str) -> str:
    try:
        os.listdir(folder)
    except OSError as error:
        return f" ({error.strerror})"
    return ""


def find_callback(spec: str, default: str, place: Place) -> Callback:
    """`default` is the object's name if `spec` has none, and tells the kind of callback."""
    module_name, _, object_name = spec.partition("::")
    object_name = object_name or default
    if not object_name:
        raise SetupError("the function is missing; write module::function")
    module = find_module(module_name, place)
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
        return lambda req, user, detail: _ask_table(target, check, user, detail)
    if not callable(target):
        raise SetupError(f"{name} is a {type(target).__name__}, which cannot be called")
    callback: Callback = target
    return callback


def _ask_table(
    passwords: Mapping[str, object],
    check: Callable[[str, str, str], object],
    user: str,
    detail: str,
) -> object:
    if user not in passwords:
        return Status.AUTH_USER_NOT_FOUND
    stored = passwords[user]
    if stored is None or stored == "":
        _log.write("message", _log.WARNING, f"the dict has no password for {user!r}: denied")
        return Status.AUTH_DENIED
    if not isinstance(stored, str):
        raise TypeError(f"the password of {user!r} must be a str, not {type(stored).__name__}")
    return check(stored, user, detail)


def password_matches(stored: str, user: str, password: str) -> bool:
    return hmac.compare_digest(password.encode(), stored.encode())


def realm_hash(stored: str, user: str, realm: str) -> str:
    return hashlib.md5(f"{user}:{realm}:{stored}".encode()).hexdigest()


_PASSWORD_TABLES: dict[str, Callable[[str, str, str], object]] = {
    "authbasicprovider": password_matches,
    "authdigestprovider": realm_hash,
}
