"""Logins and permissions from a Django project's users. docs/django.md is the reference.

PythonAuthBasicProvider rust_auth.django
PythonOption DJANGO_SETTINGS_MODULE mysite.settings
"""

from __future__ import annotations

import functools
import io
import os
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import django
from django import db
from django.apps import apps
from django.conf import Settings, settings
from django.contrib import auth
from django.contrib.auth import hashers

from . import _log, apache, verify_password
from ._bridge import one_project
from ._errors import SetupError
from ._host import host
from ._request.request import Request
from ._status import Status

T = TypeVar("T")

_OPTION = one_project.VARIABLE
_MODEL_BACKEND = "django.contrib.auth.backends.ModelBackend"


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
        one_project.confirm(wanted)

    def _start(self, wanted: str) -> None:
        with self._lock:
            one_project.name_settings(wanted)
            if not settings.configured:
                lazy_settings: Any = settings
                lazy_settings._wrapped = _read_settings(wanted)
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


def _read_settings(name: str) -> Settings:
    """Django moves the whole process to its TIME_ZONE, and with it httpd's logs and its rules.

    That is undone, unless the interpreter is another module's, whose applications rely on it.
    """
    zone = os.environ.get("TZ")
    read = Settings(name)
    if not one_project.is_joined() and os.environ.get("TZ") != zone:
        del os.environ["TZ"]
        os.environ.update({} if zone is None else {"TZ": zone})
        time.tzset()
    return read


_project = _Project()


def _with_database(req: Request, work: Callable[[], T]) -> T:
    """Opens and closes connections as Django's own requests do.

    A connection that was kept over a restart of the database fails at its next use. Then `work`
    runs again, with a new one.
    """
    _project.set_up(req.get_options().get(_OPTION))
    connections = _connections()
    for connection in connections:
        connection.queries_log.clear()
        connection.close_if_unusable_or_obsolete()
    kept = [connection for connection in connections if connection.connection is not None]
    try:
        try:
            return work()
        except db.Error:
            if not _close_broken(kept):
                raise
        return work()
    finally:
        is_complete = len(connections) == len(settings.DATABASES)
        for connection in connections if is_complete else _connections():
            connection.close_if_unusable_or_obsolete()


def _connections() -> Sequence[Any]:
    """This thread's. Since Django 4.1, a database that is never used needs no driver."""
    return (
        db.connections.all(initialized_only=True)
        if django.VERSION >= (4, 1)
        else db.connections.all()
    )


def _close_broken(connections: list[Any]) -> bool:
    broken = [c for c in connections if c.connection is None or not c.is_usable()]
    for connection in broken:
        connection.close()
    return bool(broken)


def _user_named(name: str) -> Any:
    model: Any = auth.get_user_model()
    try:
        return model._default_manager.get_by_natural_key(name)
    except model.DoesNotExist:
        return None


def authbasicprovider(req: Request, user: str, password: str) -> Status:
    """Checks the password against the user model, with a cached hash."""

    def look_up() -> tuple[Any, bool | None]:
        found = _user_named(user)
        if found and found.is_active and type(found).check_password is not _usual_check():
            return found, bool(found.check_password(password))
        return found, None

    # The connection has been given back before any hashing of ours.
    found, own_verdict = _with_database(req, look_up)
    _warn_of_other_backends()
    if own_verdict is not None:
        return _verdict(req, found, own_verdict)
    if found and found.is_active and found.password and found.has_usable_password():
        return _verdict(req, found, _matches(password, found.password))
    if _is_ours(_decoy()):
        # Paid only if the request ends refused, so users of a later provider pay nothing.
        host.owe_hash(user.encode(), password.encode(), _decoy().encode())
    else:
        hashers.check_password(password, _decoy())
    return apache.AUTH_USER_NOT_FOUND if found is None else apache.AUTH_DENIED


def authenticate(req: Request, user: str, password: str) -> Status:
    """Asks the project's AUTHENTICATION_BACKENDS, as its own login page does."""

    def ask() -> Status:
        found = auth.authenticate(_http_request(req), username=user, password=password)
        if found is not None:
            # Some backends return inactive users, and leave it to the login form to refuse them.
            return _verdict(req, found, getattr(found, "is_active", True))
        # A backend does not say why it refuses. A name that it may know, such as the address of
        # a banned user, must not get a second chance with the next provider.
        is_unknown = not _other_backends() and _user_named(user) is None
        return apache.AUTH_USER_NOT_FOUND if is_unknown else apache.AUTH_DENIED

    return _with_database(req, ask)


def _http_request(req: Request) -> Any:
    """For backends that count failures by address, or choose the site by host. It has no body."""
    from django.core.handlers.wsgi import WSGIRequest

    # As in any WSGI server, `X_User` must not pass for the `X-User` that a proxy has set.
    environ: dict[str, object] = {
        "HTTP_" + name.upper().replace("-", "_"): value
        for name, value in req.headers_in.items()
        if name.replace("-", "").isalnum() and not name.lower().endswith("authorization")
    }
    return WSGIRequest(
        {
            **environ,
            "REQUEST_METHOD": req.method,
            "PATH_INFO": req.uri.encode().decode("latin-1"),
            "QUERY_STRING": (req.args or "").encode().decode("latin-1"),
            "REMOTE_ADDR": req.useragent_ip,
            "SERVER_NAME": req.server.server_hostname,
            "SERVER_PORT": str(req.connection.local_addr[1]),
            "wsgi.url_scheme": "https" if req.is_https() else "http",
            "wsgi.input": io.BytesIO(),
        }
    )


def _other_backends() -> list[str]:
    return [name for name in settings.AUTHENTICATION_BACKENDS if name != _MODEL_BACKEND]


@functools.cache
def _warn_of_other_backends() -> None:
    if others := ", ".join(_other_backends()):
        text = f"rust_auth.django does not ask the project's AUTHENTICATION_BACKENDS ({others})"
        remedy = "to ask them, write PythonAuthBasicProvider rust_auth.django::authenticate"
        _log.write("other backends", _log.WARNING, f"{text}; {remedy}")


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
        def decide() -> bool:
            found = _user_named(user)
            return bool(found is not None and found.is_active and holds(found))

        return _with_database(req, decide)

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
