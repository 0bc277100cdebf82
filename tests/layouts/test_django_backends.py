"""`rust_auth.django` with a project's own backends, its time zone, and PostgreSQL."""

import time

import pytest

from harness import run_tool
from harness.services import PostgreSQL
from integration.python_sections import callback, python_path

SETTINGS = """
import os
assert os.environ["DJANGO_SETTINGS_MODULE"] == "mysite.settings"
SECRET_KEY = "not secret"
TIME_ZONE = "Asia/Tokyo"
INSTALLED_APPS = ["django.contrib.auth", "django.contrib.contenttypes"]
MIGRATION_MODULES = {"auth": None, "contenttypes": None}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
AUTHENTICATION_BACKENDS = ["mysite.backends.ByMail", "django.contrib.auth.backends.ModelBackend"]
DATABASES = {"default": {
    "ENGINE": "django.db.backends.postgresql", "CONN_MAX_AGE": None,
    "HOST": "127.0.0.1", "PORT": @, "USER": "auth", "NAME": "postgres",
}}
"""
BACKENDS = """
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied

class ByMail:
    def authenticate(self, request, username, password):
        print("asked for", username)
        if request.META["REMOTE_ADDR"] == "127.0.0.2" or request.headers.get("X-Banned"):
            raise PermissionDenied
        user = User.objects.filter(email=username).first()
        return user if user and user.check_password(password) else None
"""
FILL = """
import os, django
os.environ["DJANGO_SETTINGS_MODULE"] = "mysite.settings"
django.setup()
from django.contrib.auth.models import User
from django.core.management import call_command
call_command("migrate", run_syncdb=True, verbosity=0)
for name in ("ann", "bob", "eve"):
    User.objects.create_user(name, f"{name}@example.org", "open", is_active=name != "eve")
"""
ASKING = "rust_auth.django::authenticate"
CONFIG = "".join(
    [
        f"{python_path('site')}\nPythonOption DJANGO_SETTINGS_MODULE mysite.settings\n",
        'Header always set X-Hour "expr=%{TIME_HOUR}"\n',
        callback("/model", "rust_auth.django"),
        callback("/backends", ASKING, "AuthBasicProvider anon", "Anonymous eve@example.org"),
        callback("/cached", ASKING, "RustAuthCacheResults 60"),
        callback("/active", ASKING, require="python rust_auth.django::active"),
    ]
)


@pytest.fixture(scope="module")
def database(module_daemon):
    return module_daemon(PostgreSQL())


@pytest.fixture(scope="module")
def server(module_httpd, environment, database):
    files = {
        "site/mysite/__init__.py": "",
        "site/mysite/settings.py": SETTINGS.replace("@", str(database.port)),
        "site/mysite/backends.py": BACKENDS,
        "site/fill.py": FILL,
    }
    config = f"RustAuthPythonHome {environment.home}\n{CONFIG}"
    server = module_httpd(config, files=files, threads=1, modules=["authn_anon"], env={"TZ": "UTC"})
    run_tool(environment.python, server.root / "site/fill.py")
    return server


def outcome(server, path, user, password="open", **options):
    response = server.basic(path, user, password, timeout=60, **options)
    return response.user or response.status


def test_the_default_callback_warns_once_of_other_backends_and_moves_no_clock(server):
    assert [outcome(server, "/model", name) for name in ("ann", "ann@example.org")] == ["ann", 401]
    assert len(server.log.lines(r"RA0514.*\(mysite.backends.ByMail\).*::authenticate")) == 1
    before = time.gmtime().tm_hour
    assert int(server.get("/page").headers["X-Hour"]) in (before, time.gmtime().tm_hour)


@pytest.mark.parametrize(
    ("user", "password", "options", "result"),
    [
        ("ann@example.org", "open", {}, "ann"),
        ("ann", "open", {}, "ann"),
        ("ann", "open", {"headers": {"X_Banned": "1"}}, "ann"),
        ("ann", "open", {"headers": {"X-Banned": "1"}}, 401),
        ("ann", "open", {"source": "127.0.0.2"}, 401),
        ("ann@example.org", "wrong", {}, 401),
        ("eve@example.org", "open", {}, 401),
        ("eve@example.org", "wrong", {}, 401),
        ("nobody", "open", {}, 401),
    ],
)
def test_authenticate_asks_the_backends(server, user, password, options, result):
    assert outcome(server, "/backends", user, password, **options) == result


def test_its_grant_is_cached_with_the_name_that_django_gave(server):
    log = server.log.mark()
    assert [outcome(server, "/cached", "bob@example.org") for _ in range(3)] == ["bob"] * 3
    assert len(log.lines("asked for bob")) == 1
    assert outcome(server, "/cached", "bob@example.org", "wrong") == 401


@pytest.mark.parametrize("path", ["/model", "/active"])
def test_a_restarted_database_costs_no_login(server, database, path):
    assert outcome(server, path, "ann") == "ann"
    assert database.sql("SELECT count(*) FROM pg_stat_activity WHERE client_port > 0") == "2"
    database.stop()
    database.start()
    assert outcome(server, path, "ann") == "ann"


def test_a_database_that_stays_down_is_a_fault(server, database):
    assert outcome(server, "/model", "ann") == "ann"
    database.stop()
    assert [outcome(server, path, "ann") for path in ("/model", "/backends")] == [500, 500]
    database.start()
    assert outcome(server, "/model", "ann") == "ann"
