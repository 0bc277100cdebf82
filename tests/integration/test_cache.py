"""The cache and the decoy, by counting hash computations."""

import os
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from harness import password_hash, user_file
from harness.sections import area
from integration import guessing

CONFIG = """
<Location /private>
    AuthType Basic
    AuthName Area
    AuthBasicProvider rust_auth
    AuthUserFile users
    Require valid-user
</Location>
<Location /private/off>
    RustAuthCache Off
</Location>
<Location /private/brief>
    RustAuthCache 1
</Location>
<Location /private/slow>
    AuthUserFile slow
</Location>
<Location /private/chain>
    AuthBasicProvider rust_auth anon
    Anonymous guest
</Location>
<Location /private/dbm>
    AuthDBMUserFile users.db
    RustAuthProvider dbm
</Location>
"""
NAMES = ["ann", "bob", "cy", "di", "ed", "flo"]
SLOW = ("-B", "-C", "12")


@pytest.fixture
def start(httpd):
    def start(extra="", modules=(), **options):
        users = user_file({name: f"{name}-pw" for name in NAMES} | {"lat": "pä"})
        files = {
            "users": users + f"locked:!{password_hash('x')}\n",
            "slow": user_file(dict.fromkeys(NAMES, "pw"), *SLOW),
        }
        return httpd(CONFIG + extra, files=files, modules=["authn_anon", *modules], **options)

    return start


@contextmanager
def hashes(server, real=0, decoy=0):
    before = server.metrics()
    yield
    spent = server.metrics() - before
    counted = [spent.total("rust_auth_hashes_total", kind=kind) for kind in ("real", "decoy")]
    assert counted == [real, decoy]


def log_in(server, name, path="/private", **options):
    assert server.basic(path, name, f"{name}-pw", **options).user == name


def at_once(server, credentials):
    return guessing.at_once(lambda pair: server.basic("/private/slow", *pair), credentials)


def test_a_repeated_login_is_hashed_once_and_a_wrong_one_each_time(start):
    server = start()
    with hashes(server, real=1):
        for _ in range(5):
            log_in(server, "ann")
    with hashes(server, real=3):
        for _ in range(3):
            assert server.basic("/private", "ann", "wrong").status == 401
        log_in(server, "ann")
    with hashes(server, real=2):
        log_in(server, "ann", "/private/off")
        log_in(server, "ann", "/private/off")


def test_a_latin_1_password_is_cached_as_one_attempt(start):
    server = start()
    with hashes(server, real=2):
        for _ in range(3):
            assert server.basic("/private", "lat", b"p\xe4").granted


def test_a_section_accepts_no_entry_older_than_its_own_time(start):
    server = start()
    log_in(server, "ann")
    time.sleep(1.1)
    with hashes(server, real=0):
        log_in(server, "ann")
    with hashes(server, real=1):
        log_in(server, "ann", "/private/brief")


def test_prefork_children_share_the_cache_and_it_outlives_them(start):
    server = start(mpm="prefork")
    with hashes(server, real=1), ExitStack() as open_connections:
        for _ in range(3):
            log_in(server, "ann", over=open_connections.enter_context(server.connection()))
    with hashes(server, real=0):
        for child in server.children():
            server.kill_child(child)
        log_in(server, "ann")


def test_the_cache_outlasts_a_reload_and_not_a_stop(start):
    server = start()
    log_in(server, "ann")
    for reload in (server.graceful, server.restart):
        reload()
        with hashes(server, real=0):
            log_in(server, "ann")
    server.stop()
    server.start()
    with hashes(server, real=1):
        log_in(server, "ann")


def test_a_password_that_changes_during_a_reload_is_not_remembered(start):
    server = start()
    log_in(server, "ann")
    server.write("users", user_file({"ann": "new"}))
    server.graceful()
    assert server.basic("/private", "ann", "ann-pw").status == 401


@pytest.mark.parametrize("line", ["RustAuthCache Off", "RustAuthCache 1", "RustAuthCacheSize 9"])
def test_a_reload_honours_a_changed_setting(start, line):
    server = start()
    log_in(server, "ann")
    time.sleep(1.1)
    server.configure(CONFIG + line)
    server.graceful()
    with hashes(server, real=1):
        log_in(server, "ann")


def test_a_cache_of_another_size_replaces_the_old_one_in_memory(start):
    def shared_bytes():
        lines = Path(f"/proc/{server.pid}/maps").read_text().splitlines()
        spans = (line.split()[0].split("-") for line in lines if " rw-s " in line)
        return sum(int(end, 16) - int(begin, 16) for begin, end in spans)

    server = start()
    before = shared_bytes()
    for line in ("RustAuthCacheSize 1000000", ""):
        server.configure(CONFIG + line)
        server.graceful()
    assert 0 < shared_bytes() == before


def test_a_full_table_gives_way_to_new_logins_and_not_to_guesses(start):
    server = start("RustAuthCacheSize 4")
    with hashes(server, real=len(NAMES)):
        for name in NAMES:
            log_in(server, name)
    for number in range(10):
        assert server.basic("/private", "ann", f"guess{number}").status == 401
        assert server.basic("/private", f"name{number}", "guess").status == 401
    with hashes(server, real=0):
        for name in NAMES[-4:]:
            log_in(server, name)
    with hashes(server, real=1):
        log_in(server, NAMES[0])


def test_identical_checks_in_flight_share_one_hash(start):
    server = start()
    with hashes(server, real=1):
        assert at_once(server, [("ann", "pw")] * 6) == [200] * 6
    with hashes(server, real=1):
        assert at_once(server, [("ann", "wrong")] * 6) == [401] * 6
    assert server.basic("/private/slow", "nobody", "until the file has settled").status == 401
    with hashes(server, decoy=2):
        assert at_once(server, [("nobody", "wrong"), ("no one", "wrong")] * 3) == [401] * 6


def test_slow_hashes_queue_for_the_cores_and_none_is_refused(start):
    cores = len(os.sched_getaffinity(0))
    server = start(threads=cores + 8)
    guesses = [("ann", f"guess{number}") for number in range(cores + 3)]
    assert at_once(server, [*guesses, ("bob", "pw")]) == [401] * len(guesses) + [200]
    assert 1 <= server.metrics().total("rust_auth_hashes_at_once_max") <= cores


def test_a_name_without_a_usable_hash_pays_a_decoy_if_it_is_refused(start):
    server = start()
    for name, password, tries in [("nobody", "ann-pw", 1), ("locked", "x", 1), ("no", b"\xe4", 2)]:
        with hashes(server, decoy=2 * tries):
            assert server.basic("/private", name, password).status == 401
            assert server.basic("/private/chain", name, password).status == 401
    with hashes(server):
        assert server.basic("/private/chain", "guest", "a@b.c").granted
        assert server.get("/private").status == 401


def test_a_dbm_decoy_imitates_what_any_child_saw_last(start):
    server = start(mpm="prefork")
    server.htdbm("users.db", "ann", "ann-pw", "-B", "-C", "4")
    with server.connection() as first:
        log_in(server, "ann", "/private/dbm", over=first)
        with hashes(server, decoy=1):
            assert server.basic("/private/dbm", "nobody", "ann-pw").status == 401


@pytest.mark.parametrize("modules", [[], ["wsgi"]])
def test_a_listing_of_300_files_is_one_check(httpd, modules):
    options = "<Directory ${root}/htdocs>\nOptions +Indexes\n</Directory>"
    files = {f"htdocs/private/off/file{number}": "" for number in range(300)}
    files["users"] = user_file({"ann": "ann-pw"})
    server = httpd(
        CONFIG + options, files=files, modules=["authn_anon", "autoindex", "dir", *modules]
    )
    with hashes(server, real=1):
        assert server.basic("/private/off/", "ann", "ann-pw").text.count('href="file') == 300


def test_a_listing_pays_no_decoy_for_the_folders_of_other_users(start):
    folder = "${root}/htdocs/listed"
    config = area(folder, "AuthUserFile users", "Options Indexes", tag="Directory")
    server = start(
        config + area(f"{folder}/*", "AuthUserFile slow", tag="Directory"), ["autoindex", "dir"]
    )
    server.mkdir("htdocs/listed/theirs")
    with hashes(server, real=1):
        assert "Index of /listed" in server.basic("/listed/", "lat", "pä").text
    with hashes(server, decoy=1):
        assert server.basic("/listed/theirs/", "lat", "pä").status == 401


def test_a_form_that_redirects_a_later_providers_user_pays_no_decoy(start):
    lines = ["Session On", "SessionCookieName session path=/", "AuthUserFile users"]
    lines += ["AuthFormLoginSuccessLocation /in", "AuthFormLoginRequiredLocation /out"]
    server = start(area("/form", *lines, "Anonymous guest", kind="Form", provider="rust_auth anon"))
    with hashes(server):
        assert server.form("/form", "guest", "a@b.c").headers["Location"] == "/in"
    # A client cannot spare itself the decoy by putting its guess into the session.
    cookie = {"Cookie": "session=R-user=nobody&R-pw=x"}
    with hashes(server, decoy=1):
        assert server.form("/form", "nobody", "x", headers=cookie).headers["Location"] == "/out"
