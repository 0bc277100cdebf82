"""Repeated logins with the right password."""

import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import chart
from harness import Folder, Httpd
from harness.passwords import run_tool
from harness.sections import area
from paired import compare, one_core
from report import Table, at_least, duration, figure
from sites import PASSWORD, QUERY, USER, bcrypt10, login, many_users, serving, sha1, user_table


class Case(NamedTuple):
    """`name` is our location; `rivals` maps another module to its own."""

    title: str
    name: str
    target: float | None
    rivals: dict[str, str]


CASES = [
    Case(
        "bcrypt 10, one user",
        "one",
        0.90,
        {"mod_authn_file": "one-s", "mod_authn_socache": "one-c"},
    ),
    Case(
        "Last of 1,000,000 users",
        "big",
        0.90,
        {"mod_authn_file": "big-s", "mod_authn_socache": "big-c"},
    ),
    Case(
        "bcrypt 10 and a group, 100,000 memberships", "grp", 0.80, {"mod_authz_groupfile": "grp-s"}
    ),
    Case("bcrypt 10 with the throttle on", "thr", 0.85, {}),
    Case("A one-line Python callback", "py", 0.80, {"mod_wsgi": "py-s"}),
    Case("bcrypt 10 from SQLite", "sql", None, {"mod_authn_dbd": "sql-s"}),
]
LIMIT = "anon"

CALLBACKS = f"""
def authbasicprovider(req, user, password):
    return password == {PASSWORD!r}

def check_password(environ, user, password):
    return password == {PASSWORD!r}
"""


def _sections() -> list[str]:
    anonymous = "Anonymous *\nAnonymous_MustGiveEmail Off\nAnonymous_LogEmail Off"
    sections = ["AuthnCacheSOCache shmcb", area(f"/{LIMIT}", anonymous, provider="anon")]
    for name in ("one", "big"):
        file = f"AuthUserFile {name}"
        # Without a context of its own, each location would get the other's cached hash.
        cached = f"AuthnCacheProvideFor file\nAuthnCacheContext {name}"
        sections += [
            area(f"/{name}", file),
            area(f"/{name}-s", file, provider="file"),
            area(f"/{name}-c", file, cached, provider="socache file"),
        ]
    groups = "AuthUserFile one\nAuthGroupFile groups"
    return [
        *sections,
        area("/grp", groups, require="rust-group staff"),
        area("/grp-s", groups, provider="file", require="group staff"),
        area("/thr", "AuthUserFile one", "RustAuthThrottle 10 300"),
        area("/py", "PythonAuthBasicProvider ${root}/code/callbacks.py"),
        area("/py-s", "WSGIAuthUserScript ${root}/code/callbacks.py", provider="wsgi"),
        area("/sql", QUERY),
        area("/sql-s", QUERY, provider="dbd"),
    ]


def _groups() -> str:
    """A thousand groups of a hundred, with `USER` at the very end."""
    members = [f"user{number:07}" for number in range(99_999)] + [USER]
    names = [f"group{number}" for number in range(999)] + ["staff"]
    return "".join(
        f"{name}: {' '.join(members[100 * n : 100 * n + 100])}\n" for n, name in enumerate(names)
    )


@contextmanager
def all_cases(**options: Any) -> Iterator[Httpd]:
    files = {
        "one": f"{USER}:{bcrypt10()}\n",
        "big": many_users(1_000_000),
        "groups": _groups(),
        "code/callbacks.py": CALLBACKS,
    }
    modules = ["authn_anon", "authn_file", "authz_groupfile", "authn_socache", "socache_shmcb"]
    modules += ["dbd", "authn_dbd", "wsgi"]
    with (
        user_table({USER: bcrypt10()}) as database,
        serving([database.dbd, *_sections()], files=files, modules=modules, **options) as server,
    ):
        yield server


def repeated() -> Table:
    table = Table("Repeated login", "rust_auth", "Time", "Target", "Others")
    groups = []
    with one_core(), all_cases() as server:
        for case in CASES:
            ours = compare(server, login(case.name), login(LIMIT))
            others = {
                module: compare(server, login(name), login(LIMIT)).speed
                for module, name in case.rivals.items()
            }
            table.add(
                case.title,
                figure(ours.speed),
                duration(ours.seconds),
                at_least(ours.speed, case.target) if case.target else "see below",
                ", ".join(f"{module} {figure(speed)}" for module, speed in others.items()),
            )
            if others:
                groups.append((case.title, {"rust_auth": ours.speed, **others}))
    table.add("The limit, mod_authn_anon", "", duration(ours.baseline_seconds), "", "")
    table.chart = chart.draw(groups)
    return table


DJANGO_SETTINGS = """
import pathlib
SECRET_KEY = "benchmark"
INSTALLED_APPS = ["django.contrib.auth", "django.contrib.contenttypes"]
NAME = str(pathlib.Path(__file__).with_name("site.sqlite"))
DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": NAME}}
DATABASES["default"]["CONN_MAX_AGE"] = SECONDS
"""
DJANGO_SCRIPT = """
import os, sys, django
sys.path.insert(0, os.path.dirname(__file__))
os.environ["DJANGO_SETTINGS_MODULE"] = "site_settings"
django.setup()
from django.contrib.auth.handlers.modwsgi import check_password
"""
DJANGO_SETUP = f"""
from django.contrib.auth.models import User
from django.core.management import call_command
call_command("migrate", verbosity=0)
user = User.objects.create_user({USER!r}, "", {PASSWORD!r})
print(django.__version__, user.password.split("$")[1])
"""


def _against_dbd(table: Table) -> None:
    with user_table({USER: bcrypt10(), "bob": sha1()}) as database:
        sections = [database.dbd, area("/sql", QUERY), area("/dbd", QUERY, provider="dbd")]
        with serving(sections, modules=["dbd", "authn_dbd"]) as server:
            result = compare(server, login("sql"), login("dbd", "bob"))
    table.add_comparison(
        "bcrypt 10 from SQLite, against mod_authn_dbd on a SHA-1 row",
        result,
        at_least(result.speed, 0.90),
    )


def _against_django_handler(table: Table, packages: Sequence[str] = (), max_age: int = 0) -> None:
    """With the system's Django, or with `packages` from our own environment."""
    site = Folder()
    for name in packages:
        site.copy(Path(sysconfig.get_path("purelib"), name))
    site.write("site_settings.py", DJANGO_SETTINGS.replace("SECONDS", str(max_age)))
    script = site.write("auth.wsgi", DJANGO_SCRIPT)
    setup = site.write("setup.py", DJANGO_SCRIPT + DJANGO_SETUP)
    version, rounds = run_tool("/usr/bin/python3", setup).split()
    ours = (
        f"PythonPath \"['{site.root}'] + sys.path\"",
        "PythonAuthBasicProvider rust_auth.django",
        "PythonOption DJANGO_SETTINGS_MODULE site_settings",
    )
    sections = [
        area("/ours", *ours),
        area("/wsgi", f"WSGIAuthUserScript {script}", provider="wsgi"),
    ]
    with serving(sections, modules=["wsgi"]) as server:
        result = compare(server, login("ours"), login("wsgi"))
    title = f"Django {version} (PBKDF2, {int(rounds):,} rounds), against its handler under mod_wsgi"
    if max_age:
        title = f"… with `CONN_MAX_AGE = {max_age}` on both sides"
    table.add_comparison(title, result, at_least(result.speed, 100))


def rivals() -> Table:
    table = Table("Repeated login", "rust_auth", "The other", "Our speed", "Target")
    with one_core():
        _against_dbd(table)
        _against_django_handler(table)
        _against_django_handler(table, max_age=60)
        _against_django_handler(table, ("django", "asgiref", "sqlparse"))
    return table
