"""Logins and permissions from a Django project's users. docs/django.md is the reference.

PythonAuthBasicProvider rust_auth.django
PythonOption DJANGO_SETTINGS_MODULE mysite.settings
"""

from __future__ import annotations

import functools
import importlib
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import django
from django import db
from django.apps import apps
from django.conf import Settings, settings
from django.contrib import auth
from django.contrib.auth import hashers

from . import _log, apache, verify_password
from ._errors import SetupError
from ._host import host
from ._request import Request
from ._status import Status

_OPTION = "DJANGO_SETTINGS_MODULE"


class _Project:
    """The one project that an interpreter can hold."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._ready: str | None = None
        self._failure: str | None = None

    def set_up(self, wanted: str | None) -> None:
        if not wanted:
            raise SetupError(f"add PythonOption {_OPTION} with the name of the settings module")
        if wanted != self._ready:
            self._start(wanted)
        # Raises if this section's PythonPath has another project of the same name, or none.
        importlib.import_module(wanted)

    def _start(self, wanted: str) -> None:
        with self._lock:
            if not settings.configured:
                # The environment variable would also steer every application of mod_wsgi.
                lazy_settings: Any = settings
                lazy_settings._wrapped = Settings(wanted)
            if wanted != (running := getattr(settings, "SETTINGS_MODULE", None)):
                raise SetupError(
                    f"{_OPTION} is {wanted} here, but this server's Python already runs Django "
                    f"with {running or 'other settings'}; a second project needs a second httpd"
                )
            self._load_apps()
            self._ready = wanted

    def _load_apps(self) -> None:
        # A second attempt would only say that it is one, or run on half-loaded applications.
        if self._failure:
            raise SetupError(
                f"django.setup() failed earlier in this child, with {self._failure}; its "
                "traceback is in this log. Mend the cause and reload httpd"
            )
        try:
            if not apps.ready:
                django.setup(set_prefix=False)
        except BaseException as error:
            self._failure = _log.describe(error)
            raise


_project = _Project()


@contextmanager
def _active_user(req: Request, name: str) -> Iterator[tuple[Any, Status]]:
    """The user, or None and the refusal. Connections are handled as in Django's own requests."""
    _project.set_up(req.get_options().get(_OPTION))
    model: Any = auth.get_user_model()
    db.reset_queries()
    db.close_old_connections()
    try:
        try:
            user = model._default_manager.get_by_natural_key(name)
        except model.DoesNotExist:
            user = None
        if user is None:
            yield None, apache.AUTH_USER_NOT_FOUND
        else:
            yield user if user.is_active else None, apache.AUTH_DENIED
    finally:
        db.close_old_connections()


def authbasicprovider(req: Request, user: str, password: str) -> Status:
    with _active_user(req, user) as (found, refusal):
        if found and type(found).check_password is not _usual_check():
            return _verdict(req, found, found.check_password(password))
    # The connection has been given back before any hashing.
    if found and found.password and found.has_usable_password():
        return _verdict(req, found, _matches(password, found.password))
    if _is_ours(_decoy()):
        # Paid only if the request ends refused, so users of a later provider pay nothing.
        host.owe_hash(user.encode(), password.encode(), _decoy().encode())
    else:
        hashers.check_password(password, _decoy())
    return refusal


@functools.cache
def _usual_check() -> object:
    # Django's models can be imported only once it is set up.
    from django.contrib.auth.base_user import AbstractBaseUser

    return AbstractBaseUser.check_password


def _verdict(req: Request, user: Any, matches: bool) -> Status:
    if not matches:
        return apache.AUTH_DENIED
    req.user = str(user.get_username())
    return apache.AUTH_GRANTED


@functools.cache
def _decoy() -> str:
    """Makes a name that cannot log in take as long as a wrong password."""
    return hashers.make_password(secrets.token_urlsafe())


def _matches(password: str, stored: str) -> bool:
    if _is_ours(stored):
        return verify_password(password, stored)
    return hashers.check_password(password, stored)


def _is_ours(stored: str) -> bool:
    """Whether we know this scheme, and the project accepts it and computes it as Django does."""
    if not host.knows_scheme(stored.encode()):
        return False
    try:
        hasher = type(hashers.identify_hasher(stored))
    except ValueError:
        return False
    own = [kind for kind in hasher.__mro__ if kind.__module__ not in (hashers.__name__, "builtins")]
    return not any({"encode", "decode", "verify", "digest"} & vars(kind).keys() for kind in own)


Check = Callable[[Request, str], bool]


def _check(holds: Callable[[Any], object]) -> Check:
    def check(req: Request, user: str) -> bool:
        with _active_user(req, user) as (found, _):
            return found is not None and bool(holds(found))

    return check


class _Named:
    """A check whose argument is the rest of its dotted name, or a subscript."""

    def __init__(self, holds: Callable[[Any, str], object], name: str = "") -> None:
        self._holds = holds
        self._name = name

    def __getitem__(self, name: str) -> _Named:
        return _Named(self._holds, f"{self._name}.{name}" if self._name else name)

    def __getattr__(self, name: str) -> _Named:
        if name.startswith("__"):
            raise AttributeError(name)
        return self[name]

    def __call__(self, req: Request, user: str) -> bool:
        if not self._name:
            raise SetupError("name it, as in ::group.editors or ::permission.blog.change_post")
        return _check(lambda found: self._holds(found, self._name))(req, user)


active = _check(lambda user: True)
staff = _check(lambda user: user.is_staff)
superuser = _check(lambda user: user.is_superuser)
group = _Named(lambda user, name: user.groups.filter(name=name).exists())
permission = _Named(lambda user, name: user.has_perm(name))
