"""Repeated logins with the right password."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import chart
from harness import Httpd
from harness.sections import area
from paired import compare, one_core
from report import Table, at_least, duration, figure
from sites import QUERY, USER, bcrypt10, login, many_users, serving, sha1, user_table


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
    Case("bcrypt 10 from SQLite", "sql", None, {"mod_authn_dbd": "sql-s"}),
]
LIMIT = "anon"
LIMIT_SECTION = area(
    f"/{LIMIT}",
    "Anonymous *",
    "Anonymous_MustGiveEmail Off",
    "Anonymous_LogEmail Off",
    provider="anon",
)


def _sections() -> list[str]:
    sections = ["AuthnCacheSOCache shmcb", LIMIT_SECTION]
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
    }
    modules = ["authn_anon", "authn_file", "authz_groupfile", "authn_socache", "socache_shmcb"]
    modules += ["dbd", "authn_dbd"]
    with (
        user_table({USER: bcrypt10()}) as database,
        serving([database.dbd, *_sections()], files=files, modules=modules, **options) as server,
    ):
        yield server


def repeated() -> Table:
    table = Table("Repeated login", "rust_auth", "Time", "Others")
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
                at_least(ours.speed, case.target),
                duration(ours.seconds),
                ", ".join(f"{module} {figure(speed)}" for module, speed in others.items()),
            )
            if others:
                groups.append((case.title, {"rust_auth": ours.speed, **others}))
    table.add("The limit, mod_authn_anon", "", duration(ours.baseline_seconds), "")
    table.chart = chart.draw(groups)
    return table


def _against_dbd(table: Table) -> None:
    with user_table({USER: bcrypt10(), "bob": sha1()}) as database:
        sections = [database.dbd, area("/sql", QUERY), area("/dbd", QUERY, provider="dbd")]
        with serving(sections, modules=["dbd", "authn_dbd"]) as server:
            result = compare(server, login("sql"), login("dbd", "bob"))
    table.add_comparison(
        "bcrypt 10 from SQLite, against mod_authn_dbd on a SHA-1 row",
        result,
        0.90,
    )


def rivals() -> Table:
    table = Table("Repeated login", "rust_auth", "The other", "Our speed")
    with one_core():
        _against_dbd(table)
    return table
