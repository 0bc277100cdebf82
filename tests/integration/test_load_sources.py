"""Sources that hang, with more logins than workers."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from harness import PostgreSQL, Slapd, password_hash, user_file, wait_until
from harness.sections import area
from integration import guessing, holding
from integration.guessing import MANAGER, Visitor
from integration.holding import assert_shed, callers, hanging, wait_for_calls

WORKERS, MOST, LOGINS = 8, 6, 20
HANGS, RECOVERED = "RA0804", "RA0805"
CALLBACK = "PythonAuthBasicProvider held::basic"
QUERY = 'AuthDBDUserPWQuery "SELECT hash FROM users WHERE name = %s"'


@pytest.fixture
def start(httpd):
    def start(config, mpm="event", modules=()):
        others = area("/file", "AuthUserFile users")
        others += area("/other", "PythonAuthBasicProvider held::other")
        return httpd(
            holding.PYTHON_PATH + "RustAuthThrottle 1000 60\n" + others + MANAGER + config,
            mpm=mpm,
            children=WORKERS if mpm == "prefork" else 1,
            threads=WORKERS,
            files=holding.FILES | guessing.files(),
            modules=modules,
        )

    return start


@contextmanager
def paused(service):
    service.pause()
    with ThreadPoolExecutor(LOGINS) as threads:
        try:
            yield threads
        finally:
            service.resume()


def check_hang(server, hang, log_in, name, meanwhile=lambda: None):
    """During `hang`, `log_in` takes no more than its share of workers; afterwards all is well."""
    with hang as threads:
        logins = [threads.submit(log_in) for _ in range(LOGINS)]
        wait_until(lambda: sum(login.done() for login in logins) >= LOGINS - MOST, "shedding")
        held = [login for login in logins if not login.done()]
        assert len(held) == MOST
        for login in set(logins) - set(held):
            assert_shed(login.result())
        assert server.get("/open").granted
        assert server.basic("/file", "ann", "right").granted
        assert server.basic("/other", "ann", "right").granted
        assert "A source hangs" in server.get("/manager").text
        metrics = server.metrics()
        assert metrics.total("rust_auth_shed_total", cause="source") == LOGINS - MOST
        assert metrics.total("rust_auth_throttle_failures_total") == 0
        meanwhile()
    assert all(login.result().granted for login in held)
    wait_until(lambda: log_in().granted and RECOVERED in server.log, "the recovery")
    hangs, recovered = server.log.lines(r"RA0\d\d\d")
    assert f"{HANGS}: {name} hangs" in hangs
    assert f"{RECOVERED}: {name} answers again" in recovered
    assert "No load is being shed" in server.get("/manager").text


def basic(server, **options):
    return lambda: server.basic("/held", "ann", "right", **options)


def test_a_callback(start, mpm):
    server = start(area("/held", CALLBACK), mpm)
    check_hang(server, hanging(server), basic(server), "the callback 'held::basic'")


def test_folders_that_name_one_callback_share_its_limit(start):
    folders = [area(f"${{root}}/htdocs/{name}", CALLBACK, tag="Directory") for name in "ab"]
    server, names = start("".join(folders)), itertools.cycle("ab")
    for name in "ab":
        server.mkdir(f"htdocs/{name}")
        server.url(f"/{name}/page")

    def log_in():
        return server.basic(f"/{next(names)}/page", "ann", "right")

    check_hang(server, hanging(server), log_in, "the callback 'held::basic'")


def test_a_callback_behind_a_form_and_an_alias(start):
    alias = f"<AuthnProviderAlias rust_auth inner>\n{CALLBACK}\n</AuthnProviderAlias>\n"
    server = start(alias + area("/held", "RustAuthProvider inner", kind="Form"))

    def log_in():
        return server.form("/held", "ann", "right")

    check_hang(server, hanging(server), log_in, "the provider 'inner'")


@pytest.mark.parametrize("front_end", ["Off", "MD5"])
def test_a_digest_callback(start, front_end):
    lines = ("PythonAuthDigestProvider held::digest", f"RustAuthDigest {front_end}")
    server = start(area("/held", *lines, kind="Digest"))

    def log_in():
        return Visitor(server).digest("/held", "ann", "right")

    check_hang(server, hanging(server), log_in, "the callback 'held::digest'")


def test_a_python_rule(start):
    server = start(area("/held", "AuthUserFile users", require="python held::rule"))
    check_hang(server, hanging(server), basic(server), "the callback 'held::rule'")


def test_postgresql_counts_once_for_its_virtual_hosts_and_apart_from_another_database(
    start, daemon
):
    database, other = daemon(PostgreSQL()), daemon(PostgreSQL())
    for each in (database, other):
        each.sql(f"CREATE TABLE users AS SELECT 'ann' AS name, '{password_hash('right')}' AS hash")
    hosts = {"first": "", "second": database.dbd, "apart": other.dbd}
    config = database.dbd + area("/held", QUERY)
    for name, lines in hosts.items():
        config += f"<VirtualHost *>\nServerName {name}\n{lines}</VirtualHost>\n"
    server = start(config, modules=["dbd"])
    assert basic(server)().granted

    def ask_the_other_hosts():
        assert_shed(basic(server, headers={"Host": "second"})())
        assert basic(server, headers={"Host": "apart"})().granted

    check_hang(server, paused(database), basic(server), "the database", ask_the_other_hosts)


def test_slapd(start, daemon):
    directory = daemon(Slapd({"ann": "right"}))
    lines = ("RustAuthProvider ldap", f"AuthLDAPURL {directory.url}")
    config = "LDAPSharedCacheSize 0\nLDAPCacheEntries 0\n" + area("/held", *lines)
    server = start(config, "prefork", modules=["ldap", "authnz_ldap"])
    check_hang(server, paused(directory), basic(server), "the provider 'ldap'")


def test_a_cached_grant_does_not_tell_a_right_password_from_a_wrong_one(start):
    server = start(area("/held", CALLBACK, "RustAuthCacheResults 300"))
    assert basic(server)().granted
    with hanging(server) as threads:
        for number in range(MOST):
            threads.submit(server.basic, "/held", f"user{number}", "right")
        wait_for_calls(server, MOST)
        for password in ("right", "wrong"):
            assert_shed(server.basic("/held", "ann", password))


def test_the_calls_of_a_killed_child_do_not_count(start):
    server = start(area("/held", CALLBACK), "prefork")
    with hanging(server) as threads:
        for _ in range(MOST):
            threads.submit(basic(server))
        wait_for_calls(server, MOST)
        assert_shed(basic(server)())
        server.kill_child(callers(server)[0])
        wait_until(lambda: len(server.children()) == WORKERS, "a new child")
        login = threads.submit(basic(server))
        wait_for_calls(server, MOST + 1)
    assert login.result().granted


def test_off_lets_a_source_take_all_workers(start):
    server = start("RustAuthShedLoad Off\n" + area("/held", CALLBACK))
    with hanging(server) as threads:
        logins = [threads.submit(basic(server)) for _ in range(WORKERS)]
        wait_for_calls(server, WORKERS)
    assert all(login.result().granted for login in logins)


def test_logins_that_queue_for_our_hashes_are_no_hang(start):
    server = start(area("/held", "AuthUserFile slow", "PythonAuthBasicProvider stores::check"))
    names = [f"user{number}" for number in range(WORKERS)]
    server.write("slow", user_file(dict.fromkeys(names, "right"), "-B", "-C", "14"))
    server.write("code/stores.py", "def check(req, u, p):\n    return req.check_password(u, p)\n")
    statuses = guessing.at_once(lambda name: server.basic("/held", name, "right"), names)
    assert statuses == [200] * WORKERS


def test_a_login_that_is_shed_is_not_passed_on_to_another_module(start):
    """A front end that is not authoritative passes faults on, but never a wrong password."""
    lines = ("AuthBasicAuthoritative Off", "PythonAuthenHandler anyone")
    server = start(area("/held", CALLBACK, *lines), modules=["python"])
    server.write("code/anyone.py", "def authenhandler(req):\n    req.user = 'eve'\n    return 0\n")
    assert server.basic("/held", "eve", "wrong").status == 401
    with hanging(server) as threads:
        for _ in range(MOST):
            threads.submit(basic(server))
        wait_for_calls(server, MOST)
        assert_shed(server.basic("/held", "eve", "wrong"))
