"""`rust_auth.django`, and Django's own script for mod_wsgi, with two releases of Django."""

import importlib.util
import shutil
from pathlib import Path

import pytest

from harness.staging import give_to_server
from integration.python_sections import (
    PYTHON,
    callback,
    example,
    make_venv,
    python_path,
    section,
    sql,
    teller,
    told,
)

SETTINGS = """
import os
SECRET_KEY = "not secret"
INSTALLED_APPS = ["django.contrib.auth", "django.contrib.contenttypes", "accounts"]
DATABASES = {"default": {
    "ENGINE": "django.db.backends.sqlite3",
    "NAME": os.path.dirname(__file__) + "/../data/site.sqlite",
}}
PASSWORD_HASHERS = ["accounts.hashers." + name for name in ("Quick", "Reversed", "Peppered")]
AUTH_USER_MODEL = "accounts.Member"
MIGRATION_MODULES = {"auth": None, "contenttypes": None}
DEFAULT_AUTO_FIELD = "django.db.models.AutoField"
"""
HASHERS = """
from django.contrib.auth import hashers

class Quick(hashers.PBKDF2PasswordHasher):
    iterations = 2000

class Reversed(hashers.BasePasswordHasher):
    algorithm = "reversed"
    def encode(self, password, salt):
        return "reversed$" + password[::-1]
    def verify(self, password, encoded):
        return encoded == self.encode(password, "")

class Peppered(hashers.PBKDF2SHA1PasswordHasher):
    iterations = 2000
    def encode(self, password, salt, iterations=None):
        return super().encode(password + "pepper", salt, iterations)
"""
MODELS = """
from django.contrib.auth.models import AbstractBaseUser, BaseUserManager, PermissionsMixin
from django.db import models

class Members(BaseUserManager):
    def get_by_natural_key(self, name):
        return self.get(handle__iexact=name)

class Member(AbstractBaseUser, PermissionsMixin):
    handle = models.CharField(max_length=40, unique=True)
    is_active = models.BooleanField(default=True)
    is_staff = models.BooleanField(default=False)
    objects = Members()
    USERNAME_FIELD = "handle"
"""
SET_UP = """
import os, sys
sys.path.insert(0, os.path.dirname(__file__))
os.environ["DJANGO_SETTINGS_MODULE"] = "mysite.settings"
import django
django.setup()
"""
FILL = f"""{SET_UP}
from accounts.models import Member
from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import Group, Permission
from django.core.management import call_command

call_command("migrate", run_syncdb=True, verbosity=0)
def member(handle, password="open", hasher="default", **fields):
    stored = make_password(password, hasher=hasher)
    return Member.objects.create(handle=handle, password=stored, **fields)

editors = Group.objects.create(name="editors")
editors.permissions.add(Permission.objects.get(codename="change_group"))
member("ann", is_staff=True).groups.add(editors)
member("gone", is_staff=True, is_active=False).groups.add(editors)
member("bob")
member("changing")
member("spare", "new")
member("unusable", None)
member("reversed", hasher="reversed")
member("peppered", hasher="pbkdf2_sha1")
Member.objects.create(handle="foreign", password="{{PLAIN}}open")
print(django.__file__)
"""
PROJECT_FILES = {
    "mysite/mysite/__init__.py": "",
    "mysite/mysite/settings.py": SETTINGS,
    "mysite/mysite/other.py": SETTINGS,
    "mysite/accounts/__init__.py": "",
    "mysite/accounts/hashers.py": HASHERS,
    "mysite/accounts/models.py": MODELS,
    "mysite/fill.py": FILL,
    "mysite/auth.wsgi": SET_UP
    + "from django.contrib.auth.handlers.modwsgi import check_password, groups_for_user\n",
    "mysite/own.py": teller(
        "Member.objects.get(handle=user).is_staff", SET_UP + "from accounts.models import Member\n"
    ),
}
SCRIPTS = [f"WSGIAuth{role}Script ${{root}}/mysite/auth.wsgi" for role in ("User", "Group")]
CONFIG = "".join(
    [
        example("django"),
        "<Location /django/other>\nPythonOption DJANGO_SETTINGS_MODULE mysite.other\n</Location>\n",
        "<Location /django/unset>\nPythonOption DJANGO_SETTINGS_MODULE\n</Location>\n",
        section("/script", *SCRIPTS),
        "<Location /script/editors>\nRequire rust-group editors\n</Location>\n",
        callback("/own", "own", python_path("mysite")),
    ]
)
GUESTS = """
<Location /django/guests>
    AuthBasicProvider rust_auth anon
    Anonymous guest
</Location>
<Location /django/guests/asking>
    PythonAuthBasicProvider rust_auth.django::authenticate
    Anonymous guest bob
</Location>
"""


@pytest.fixture(scope="module", params=["Debian's Django", "the current Django"])
def server(request, module_httpd):
    in_venv = request.param == "the current Django"
    config = CONFIG + GUESTS + ("RustAuthPythonHome venv\n" if in_venv else "")
    server = module_httpd(config, files=PROJECT_FILES, modules=["authn_anon"], start=False)
    if in_venv:
        packages = make_venv(server)
        for name in ("django", "asgiref", "sqlparse", "typing_extensions"):
            origin = Path(importlib.util.find_spec(name).origin)
            source = origin.parent if origin.stem == "__init__" else origin
            copy_package(source, packages)
    data = server.mkdir("mysite/data", writable=True)
    python = server.root / "venv/bin/python" if in_venv else PYTHON
    filled = server.run(python, server.root / "mysite/fill.py")
    assert filled.returncode == 0, filled.stdout
    assert ("/venv/" in filled.stdout) == in_venv
    give_to_server(data / "site.sqlite")
    return server.start()


def copy_package(source, packages):
    """With its compiled files and without its bulkiest parts, which saves seconds."""
    if source.is_file():
        shutil.copy2(source, packages)
    else:
        unused = shutil.ignore_patterns("*.po", "admin", "admindocs", "gis")
        shutil.copytree(source, packages / source.name, ignore=unused)


def change(server, statement):
    sql(server.root / "mysite/data/site.sqlite", statement)


@pytest.mark.parametrize(
    ("user", "password", "result"),
    [
        ("ann", "open", "ann"),
        ("ANN", "open", "ann"),
        ("reversed", "open", "reversed"),
        ("peppered", "open", "peppered"),
        ("peppered", "openpepper", 401),
        ("reversed", "wrong", 401),
        ("ann", "wrong", 401),
        ("nobody", "open", 401),
        ("gone", "open", 401),
        ("unusable", "", 401),
        ("foreign", "open", 401),
    ],
)
def test_who_logs_in(server, user, password, result):
    response = server.basic("/django", user, password)
    assert (response.user or response.status) == result


def test_a_repeated_login_hashes_once_and_a_change_applies_at_once(server):
    before = server.metrics()
    assert all(server.basic("/django", "changing", "open").granted for _ in range(4))
    assert (server.metrics() - before).total("rust_auth_hashes_total") == 1

    new = "(SELECT password FROM accounts_member WHERE handle = 'spare')"
    change(server, f"UPDATE accounts_member SET password = {new} WHERE handle = 'changing'")
    assert server.basic("/django", "changing", "open").status == 401
    assert server.basic("/django", "changing", "new").granted
    change(server, "UPDATE accounts_member SET is_active = 0 WHERE handle = 'changing'")
    assert server.basic("/django", "changing", "new").status == 401


@pytest.mark.parametrize("user", ["nobody", "gone", "unusable"])
def test_a_name_that_cannot_log_in_costs_a_hash_too(server, user):
    before = server.metrics()
    assert server.basic("/django", user, "open").status == 401
    assert (server.metrics() - before).total("rust_auth_hashes_total") == 1


def test_a_user_of_a_later_provider_pays_no_hash(server):
    before = server.metrics()
    assert server.basic("/django/guests", "guest", "a@example.org").granted
    assert (server.metrics() - before).total("rust_auth_hashes_total") == 0


@pytest.mark.parametrize("path", ["/django/staff", "/django/editors", "/django/accounts"])
def test_staff_group_and_permission(server, path):
    assert server.basic(path, "ann", "open").granted
    assert server.basic(path, "bob", "open").status == 401


def test_no_connection_outlasts_a_login(server):
    assert told(server, "/django") == "ann"
    try:
        opened = [it.resolve().name for it in Path(f"/proc/{server.children()[0]}/fd").iterdir()]
    except PermissionError:
        pytest.skip("this user may not look at the open files of httpd's children")
    assert "error.log" in opened
    assert "site.sqlite" not in opened


def test_a_database_that_fails_is_a_fault_and_logins_recover(server):
    change(server, "ALTER TABLE accounts_member RENAME TO away")
    try:
        assert told(server, "/django") == 500
    finally:
        change(server, "ALTER TABLE away RENAME TO accounts_member")
    assert told(server, "/django") == "ann"


def test_a_second_or_missing_settings_module_is_a_fault(server):
    assert [told(server, f"/django/{page}") for page in ("x", "other", "unset")] == [
        "ann",
        500,
        500,
    ]
    assert server.log.lines("mysite.other here.*already runs Django with mysite.settings")
    assert "add PythonOption DJANGO_SETTINGS_MODULE" in server.log


def test_djangos_script_for_mod_wsgi_runs_unchanged(server):
    assert server.basic("/script/editors", "ann", "open").granted
    assert server.basic("/script/editors", "bob", "open").status == 401
    assert server.basic("/script", "bob", "open").granted
    for user, password in (("ann", "wrong"), ("nobody", "open"), ("gone", "open")):
        assert server.basic("/script", user, password).status == 401


def test_a_callback_inside_the_project_uses_djangos_own_models(server):
    assert told(server, "/own") == "True"


def test_the_cause_of_a_failed_set_up_stays_in_the_log(httpd):
    files = {**PROJECT_FILES, "mysite/accounts/models.py": "raise OSError('the first cause')"}
    server = httpd(CONFIG, files=files)
    assert told(server, "/django") == 500
    assert server.log.lines(r"RA0520.*accounts/models.py")
    log = server.log.mark()
    assert told(server, "/django") == 500
    assert log.lines("failed earlier.*OSError: the first cause")


def test_with_the_model_backend_alone_authenticate_passes_on_an_unknown_name(server):
    assert server.basic("/django/guests/asking", "ann", "open").user == "ann"
    assert server.basic("/django/guests/asking", "guest", "a@example.org").granted
    assert server.basic("/django/guests/asking", "bob", "a@example.org").status == 401
    assert "RA0514" not in server.log
