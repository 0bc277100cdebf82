"""Repeated logins through Python: a callback, a mod_wsgi script and Django."""

import sysconfig
from collections.abc import Sequence
from pathlib import Path

from harness import Folder
from harness.passwords import run_tool
from harness.sections import area
from logins import LIMIT, LIMIT_SECTION
from paired import compare, one_core
from report import Table
from sites import PASSWORD, USER, login, serving

ONE_LINERS = f"""
def authbasicprovider(req, user, password):
    return password == {PASSWORD!r}

def check_password(environ, user, password):
    return password == {PASSWORD!r}
"""
READS_ENVIRON = f"""
def check_password(environ, user, password):
    return password == {PASSWORD!r} and environ["REQUEST_METHOD"] == "GET"
"""

DJANGO_SETTINGS = """
import pathlib
SECRET_KEY = "benchmark"
INSTALLED_APPS = ["django.contrib.auth", "django.contrib.contenttypes"]
NAME = str(pathlib.Path(__file__).with_name("site.sqlite"))
DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": NAME}}
DATABASES["default"]["CONN_MAX_AGE"] = SECONDS
"""
DJANGO_SET_UP = """
import os, sys, django
sys.path.insert(0, os.path.dirname(__file__))
os.environ["DJANGO_SETTINGS_MODULE"] = "site_settings"
django.setup()
from django import db
from django.contrib.auth.models import User
"""
DJANGO_SCRIPT = "from django.contrib.auth.handlers.modwsgi import check_password\n"
# The least that a login can do which sees a change at once. It checks no password.
DJANGO_QUERY = """
def authbasicprovider(req, user, password):
    found = User.objects.get_by_natural_key(user)
    db.connection.close_if_unusable_or_obsolete()
    return found.is_active
"""
DJANGO_FILL = f"""
from django.core.management import call_command
call_command("migrate", verbosity=0)
user = User.objects.create_user({USER!r}, "", {PASSWORD!r})
print(django.__version__, user.password.split("$")[1])
"""


def _one_liners(table: Table) -> None:
    sections = [LIMIT_SECTION, area("/callback", "PythonAuthBasicProvider ${root}/code/lines.py")]
    for name in ("lines", "reads"):
        script = f"WSGIAuthUserScript ${{root}}/code/{name}.py"
        sections += [area(f"/{name}", script), area(f"/{name}-s", script, provider="wsgi")]
    files = {"code/lines.py": ONE_LINERS, "code/reads.py": READS_ENVIRON}
    with serving(sections, files=files, modules=["authn_anon", "wsgi"]) as server:
        for title, ours, other, target in (
            ("A one-line callback, against mod_authn_anon", "callback", LIMIT, 0.80),
            ("A one-line script, against mod_wsgi", "lines", "lines-s", 1.2),
            ("… that reads its `environ`", "reads", "reads-s", 1.2),
        ):
            result = compare(server, login(ours), login(other))
            table.add_comparison(title, result, target)


def _django(table: Table, packages: Sequence[str] = (), max_age: int = 0) -> None:
    """With the system's Django, or with `packages` from our own environment."""
    site = Folder()
    for name in packages:
        site.copy(Path(sysconfig.get_path("purelib"), name))
    site.write("site_settings.py", DJANGO_SETTINGS.replace("SECONDS", str(max_age)))
    site.write("query.py", DJANGO_SET_UP + DJANGO_QUERY)
    script = site.write("auth.wsgi", DJANGO_SET_UP + DJANGO_SCRIPT)
    fill = site.write("fill.py", DJANGO_SET_UP + DJANGO_FILL)
    version, rounds = run_tool("/usr/bin/python3", fill).split()
    sections = [
        f"PythonPath \"['{site.root}'] + sys.path\"",
        "PythonOption DJANGO_SETTINGS_MODULE site_settings",
        area("/ours", "PythonAuthBasicProvider rust_auth.django"),
        area("/query", "PythonAuthBasicProvider query"),
        area("/wsgi", f"WSGIAuthUserScript {script}", provider="wsgi"),
    ]
    with serving(sections, modules=["wsgi"]) as server:
        result = compare(server, login("ours"), login("query"))
        kept = f" with `CONN_MAX_AGE = {max_age}`" if max_age else ""
        title = f"Django {version}{kept}, against its own query for the user"
        table.add_comparison(title, result, 0.90)
        if not max_age:
            title = f"… against its handler under mod_wsgi (PBKDF2, {int(rounds):,} rounds)"
            table.add_comparison(title, compare(server, login("ours"), login("wsgi")), None)


def repeated() -> Table:
    table = Table("Repeated login", "rust_auth", "The other", "Our speed")
    with one_core():
        _one_liners(table)
        _django(table)
        _django(table, max_age=60)
        _django(table, ("django", "asgiref", "sqlparse"))
    return table
