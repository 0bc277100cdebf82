"""Repeated logins from an unchanged file skip the search, and admit nobody whom it would not."""

import os
import time

import pytest

from harness import password_hash, wait_until
from harness.sections import area

FILE = "AuthUserFile users"
CONFIG = "".join(
    [
        area("/file", FILE),
        area("/other-file", "AuthUserFile others"),
        area("/strict", FILE, "RustAuthWeakHashes Deny"),
        area("/uncached", FILE, "RustAuthCache Off"),
        area("/brief", FILE, "RustAuthCache 2"),
        area("/callback", FILE, "PythonAuthBasicProvider ${root}/deny.py"),
        area("/dbm-first", FILE, "AuthDBMUserFile users.db", "RustAuthProvider dbm file"),
        area("/undecided", FILE, "AuthDBMUserFile users.db"),
        area("/listing", FILE, "Options +Indexes"),
    ]
)


def users(password):
    # The usual way computes a quick hash every time, so its absence shows the shortcut.
    quick, slow = password_hash(password, "-s"), password_hash(password)
    return f"ann:{quick}\njörg:{quick}\nbob:{password_hash('bob', '-s')}\nslow:{slow}\n"


FILES = {
    "users": users("right"),
    "others": users("other"),
    "deny.py": "def authbasicprovider(req, user, password):\n    return False\n",
    **{f"htdocs/listing/file{number}": "" for number in range(20)},
}


def hashes_for_login(server, path="/file", user="ann"):
    before = server.metrics()
    assert server.basic(path, user, "right").granted
    return (server.metrics() - before).total("rust_auth_hashes_total")


def open_shortcut(server):
    wait_until(lambda: hashes_for_login(server) == 0, "the shortcut")
    return server


@pytest.fixture(scope="module")
def server(module_httpd):
    server = module_httpd(CONFIG, files=FILES, modules=["autoindex", "dir", "wsgi"])
    server.htdbm("users.db", "ann", "from dbm")
    return open_shortcut(server)


@pytest.mark.parametrize(
    ("path", "user", "password", "status"),
    [
        ("/file", "ann", "wrong", 401),
        ("/file", "bob", "right", 401),
        ("/file", "an", "nright", 401),
        ("/other-file", "ann", "right", 401),
        ("/strict", "ann", "right", 401),
        ("/callback", "ann", "right", 401),
        ("/dbm-first", "ann", "right", 401),
        ("/undecided", "ann", "right", 500),
    ],
)
def test_it_serves_no_other_question(server, path, user, password, status):
    assert [server.basic(path, user, password).status for _ in range(2)] == [status] * 2


def test_it_is_off_with_the_cache(server):
    assert [hashes_for_login(server, "/uncached") for _ in range(2)] == [1, 1]


def test_a_name_is_respelled_every_time(server):
    sent = "jörg".encode("latin-1")
    assert [server.basic("/file", sent, "right").user for _ in range(3)] == ["jörg"] * 3


def test_a_listing_counts_as_one_login(server):
    before = server.metrics()
    assert server.basic("/listing/", "ann", "right").text.count('href="file') == 20
    counted = server.metrics() - before
    assert counted.total("rust_auth_logins_total") == 1
    assert counted.total("rust_auth_hashes_total") == 0


def rewrite_in_disguise(path):
    before = path.stat()
    path.write_text(users("other"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


@pytest.mark.parametrize(
    ("change", "status"),
    [(rewrite_in_disguise, 401), (lambda path: path.chmod(0), 500), (os.unlink, 500)],
    ids=["rewrite", "chmod", "remove"],
)
def test_any_change_to_the_file_closes_it(httpd, change, status):
    server = open_shortcut(httpd(CONFIG, files=FILES))
    change(server.path("users"))
    assert server.basic("/file", "ann", "right").status == status


def test_it_does_not_prolong_a_cached_password(httpd):
    server = httpd(CONFIG, files=FILES)
    assert hashes_for_login(server, "/file", "slow") == 1
    time.sleep(2)
    # A new version gets a new shortcut, from the hash of two seconds ago.
    server.path("users").touch()
    open_shortcut(server)
    assert hashes_for_login(server, "/file", "slow") == 0
    assert hashes_for_login(server, "/brief", "slow") == 1
