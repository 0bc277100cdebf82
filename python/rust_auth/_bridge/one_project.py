"""Keeps a second Django project out of the interpreter.

Django reads its settings once, and silently ignores whoever names others later. The script of a
second virtual host would then check passwords against the first one's database, and so admit the
first one's users. Hence every way of naming settings is watched, and other settings are a fault.
"""

from __future__ import annotations

import importlib
import os
import sys
import traceback
from types import FrameType
from typing import Any

from .._errors import SetupError
from .._importer import callers, clashes, copies, hooks, search, sections
from .._importer.sections import Section

VARIABLE = "DJANGO_SETTINGS_MODULE"
_SET_UP = {"setup", "configure", "environ", "get_wsgi_application", "get_asgi_application"}

# The settings that each section has named, or given to `settings.configure()`.
# None stands for code of no section, such as a script that mod_wsgi runs in our interpreter.
_named: dict[Section | None, str] = {}
_by_hand: dict[Section, str] = {}
_users: set[Section] = set()
_confirmed: set[Section | None] = set()


class _State:
    is_joined = False
    # Whether httpd was started with the variable, which is then meant for all.
    is_inherited = False
    first_failure: str | None = None


def is_joined() -> bool:
    return _State.is_joined


def install(joined: bool) -> None:
    _State.is_joined = joined
    _State.is_inherited = VARIABLE in os.environ and "django.conf" not in sys.modules
    os.environ.__class__ = _Environ
    hooks.observers["django"] = _after_import


class _Environ(os._Environ):  # type: ignore[type-arg]
    """To a section, the variable is unset until it has set it, so that `setdefault` does too."""

    def __getitem__(self, key: str) -> str:
        if key == VARIABLE and ((section := sections.current()) or _named):
            if section in _named:
                return _named[section]
            if not _State.is_inherited and _is_read_to_set_up():
                raise KeyError(key)
        value: str = super().__getitem__(key)
        return value

    def __setitem__(self, key: str, value: str) -> None:
        if key == VARIABLE:
            _claim(value)
        super().__setitem__(key, value)


def _is_read_to_set_up() -> bool:
    """By `setdefault` or `in`, as in a project's `wsgi.py`; or by `get` in a section's own code."""
    way = sys._getframe(2).f_code.co_name
    if way == "get":
        return callers.loader_of(_reader("os", "collections.abc").f_globals) is not None
    return way in ("setdefault", "__contains__")


def _reader(*passed_over: str) -> FrameType:
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__") in (__name__, *passed_over):
        frame = frame.f_back
    return frame


def _running() -> Any:
    """Django's settings, once it has read them."""
    lazy = getattr(sys.modules.get("django.conf"), "settings", None)
    wrapped = vars(lazy).get("_wrapped") if lazy is not None else None
    return wrapped if hasattr(wrapped, "SETTINGS_MODULE") else None


def _second_project(here: str, running: str | None) -> SetupError:
    return SetupError(
        f"{here} here, but this server's Python already runs Django with "
        f"{running or 'other settings'}; a second project needs a second httpd"
    )


def _claim(name: str) -> None:
    section = sections.current()
    if section is None and not _named:
        return  # None of our sections is concerned.
    with copies.lock:
        if running := _running():
            taken = [running.SETTINGS_MODULE]
        else:
            # The first section may be on another thread, between this step and `django.setup()`.
            taken = [other for owner, other in _named.items() if owner != section]
        if taken and taken[0] != name:
            raise _second_project(f"{VARIABLE} is {name}", taken[0])
        _named[section] = name


def name_settings(name: str) -> None:
    """For `rust_auth.django`. In another module's interpreter, the real variable is its own."""
    _claim(name)
    if not _State.is_joined and not _running():
        os.environ[VARIABLE] = name


def confirm(name: str) -> None:
    """Raises if this section means another project of the same name, or has none."""
    if (section := sections.current()) not in _confirmed and section:
        _claim(name)
        importlib.import_module(name)
        _confirmed.add(section)


def _after_import(section: Section) -> None:
    _users.add(section)
    _watch_django()
    if section in _named:
        check(section, is_final=False)


def check(section: Section, *, is_final: bool = True) -> None:
    """Raises if the section uses Django, but would not find the settings that it runs with.

    Unless `is_final`, the section's code may yet add its project's folder to `sys.path`.
    """
    running = _running() if section in _users or section in _named else None
    if running is None or (name := running.SETTINGS_MODULE) is None:
        return
    if _named.get(section, name) != name:
        raise _second_project(f"{VARIABLE} is {_named[section]}", name)
    top = name.partition(".")[0]
    loaded = clashes.loaded_spec(top)
    found = clashes.meaning(section, top) or search.from_import_hook(top)
    if found is None:
        # A script inside the project may have added a folder that counts as another section's.
        if not is_final or f"{section.home}/".startswith(f"{search.folder_of(loaded)}/"):
            return
    elif search.is_same(found, loaded):
        return
    raise SetupError(f"{clashes.taken(top, found)}; a second Django project needs a second httpd")


def _watch_django() -> None:
    """`if not settings.configured:` and `if not apps.ready:` must not skip a section's set-up."""
    lazy: Any = getattr(sys.modules.get("django.conf"), "LazySettings", None)
    if lazy and not isinstance(vars(lazy).get("configured"), _Unconfigured):
        configured, configure = lazy.configured.fget, lazy.configure
        lazy.configured = _Unconfigured(configured)
        lazy.configure = lambda self, *a, **options: _configure(configure, self, a, options)
    registry: Any = getattr(sys.modules.get("django.apps.registry"), "Apps", None)
    if registry and "ready" not in vars(registry):
        registry.ready = _Unconfigured(
            lambda self: vars(self)["ready"], lambda self, value: vars(self).update(ready=value)
        )


class _Unconfigured(property):
    """False to set-up code of a section that has not named its settings yet."""

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        reader = _reader("django.utils.functional")
        if callers.loader_of(reader.f_globals) and _SET_UP.intersection(reader.f_code.co_names):
            section = sections.current()
            if section and section not in _named and section not in _by_hand:
                return False
        return super().__get__(instance, owner)


def _configure(configure: Any, lazy: object, arguments: Any, options: dict[str, object]) -> None:
    section, given = sections.current(), repr((arguments, sorted(options.items())))
    if section is None or (running := _running()) is None:
        configure(lazy, *arguments, **options)
    elif given not in _by_hand.values():
        raise _second_project("settings.configure() is called", running.SETTINGS_MODULE)
    if section:
        _by_hand[section] = given


def with_first_cause(error: BaseException, cause: str) -> str:
    """After `django.setup()` has failed, every later call says only that it "isn't reentrant"."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    places = {(frame.f_globals.get("__name__"), frame.f_code.co_name) for frame in frames}
    if ("django.apps.registry", "populate") not in places:
        return cause
    if _State.first_failure is None:
        _State.first_failure = cause
        return cause
    return (
        f"{cause}, because django.setup() failed earlier in this child, with "
        f"{_State.first_failure}; mend that and reload httpd"
    )
