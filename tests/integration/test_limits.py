"""Each limit is refused at once, in a server with too little memory to go past it."""

import os

import pytest

from harness import password_hash, user_file
from harness.databases import SQLite, insert
from harness.sections import area
from harness.vectors import written_by

GIB = 1 << 30
# Far more than a refusal takes on a busy machine, and less than any of these hashes would.
QUICK = 5

COSTLY = {
    "bcrypt": ("htpasswd -B", "$05$", "$18$", "bcrypt cost 17"),
    "wordpress": ("WordPress 6.8, by its formula in PHP", "$10$", "$31$", "bcrypt cost 17"),
    "sha512crypt": ("htpasswd -5 -r 20000", "20000", "999999999", "ten million rounds"),
    "sha1crypt": ("libxcrypt sha1crypt", "480", "4000000000", "ten million rounds"),
    "phpass": ("passlib phpass H (phpBB)", "$H$9", "$H$S", "ten million rounds"),
    "pbkdf2": ("Django 5.2.20 pbkdf2_sha256", "1000000", "1000000000", "ten million rounds"),
    "argon2": ("doveadm ARGON2ID", "65536", "4194304", "1 GiB of memory"),
    "yescrypt": ("mkpasswd yescrypt", "j9T", "jHT", "1 GiB of memory"),
    "scrypt": ("Django 5.2.20 scrypt", "16384", "16777216", "1 GiB of memory"),
    "argon2-passes": ("doveadm ARGON2ID", "t=3", "t=1000000", "memory times passes"),
    "scrypt-lanes": ("Django 5.2.20 scrypt", "$8$5$", "$8$10000$", "memory times passes"),
}
# Within the limits, but not within this server's memory.
GREEDY = {
    "greedy-argon2": ("doveadm ARGON2ID", "65536", "1048576"),
    "greedy-yescrypt": ("mkpasswd yescrypt", "j9T", "jFT"),
    "greedy-scrypt": ("Django 5.2.20 scrypt", "16384", "1048576"),
}
HASHES = {
    name: written_by(writer).stored.replace(old, new, 1)
    for name, (writer, old, new, *_) in (COSTLY | GREEDY).items()
} | {"ann": password_hash("a"), "long": password_hash("p" * 72)}


@pytest.fixture(scope="module")
def server(module_httpd, module_daemon):
    database = module_daemon(SQLite())
    database.sql("CREATE TABLE users (name text, hash text);")
    insert(database, "users", HASHES.items())
    files = ["huge", "pipe", "folder", "long-lines", *(f"{name}-file" for name in HASHES)]
    config = [
        database.dbd,
        area("/sql", "AuthDBDUserPWQuery 'SELECT hash FROM users WHERE name = %s'"),
        *(area(f"/{name}", f"AuthUserFile {name}") for name in files),
        *(area(f"/{name}", f"AuthUserFile /dev/{name}") for name in ("null", "zero")),
        area("/group", "AuthUserFile ann-file", "AuthGroupFile groups", require="rust-group staff"),
    ]
    return module_httpd(
        "".join(config),
        modules=["dbd"],
        files={f"{name}-file": f"{name}:{stored}\n" for name, stored in HASHES.items()},
        limits={"as": GIB},
        threads=4,
    )


@pytest.mark.parametrize("store", ["file", "sql"])
@pytest.mark.parametrize("name", COSTLY)
def test_a_stored_cost_over_the_limit_is_not_computed(server, store, name):
    log, before = server.log.mark(), server.metrics()
    path = "/sql" if store == "sql" else f"/{name}-file"
    assert server.basic(path, name, "open sesame", timeout=QUICK).status == 401
    assert log.lines(f"rust_auth:.*{COSTLY[name][-1]}")
    assert (server.metrics() - before).total("rust_auth_hashes_total", kind="real") == 0
    assert HASHES[name][-20:] not in log


def test_an_unknown_name_does_not_imitate_a_cost_over_the_limit(server):
    assert server.basic("/wordpress-file", "nobody", "a", timeout=QUICK).status == 401


@pytest.mark.parametrize("name", GREEDY)
def test_a_hash_without_memory_is_a_fault_and_kills_no_child(server, name):
    log, children = server.log.mark(), server.children()
    assert server.basic(f"/{name}-file", name, "open sesame", timeout=QUICK).status == 500
    assert log.lines("rust_auth:error.*not enough memory")
    assert server.children() == children


def test_a_password_over_1024_bytes_is_not_hashed(server):
    assert server.basic("/long-file", "long", "p" * 1024).granted
    log, before = server.log.mark(), server.metrics()
    assert server.basic("/long-file", "long", "p" * 1025).status == 401
    assert log.lines("rust_auth:.*1024")
    assert (server.metrics() - before).total("rust_auth_hashes_total") == 0


def test_a_file_over_one_gib_is_not_read(server):
    os.truncate(server.write("huge", user_file({"ann": "a"})), GIB + 1)
    log = server.log.mark()
    assert server.basic("/huge", "ann", "a", timeout=QUICK).status == 500
    assert log.lines("rust_auth:error.*1 GiB")


def test_only_a_regular_file_or_dev_null_is_read(server):
    os.mkfifo(server.path("pipe"))
    server.mkdir("folder")
    for path in ("/pipe", "/folder", "/zero"):
        log = server.log.mark()
        assert server.basic(path, "ann", "a", timeout=QUICK).status == 500
        assert log.lines("rust_auth:error.*regular file")
    assert server.basic("/null", "ann", "a").status == 401


def test_a_line_over_8190_bytes_is_skipped_and_the_rest_is_read(server):
    lengths = {"fits": 8190, "over": 8191, "after": 100}
    lines = [f"{user}:{HASHES['ann']}:".ljust(length, "x") for user, length in lengths.items()]
    server.write("long-lines", "\n".join(lines) + "\n")
    log = server.log.mark()
    statuses = {user: server.basic("/long-lines", user, "a").status for user in lengths}
    assert statuses == {"fits": 200, "over": 401, "after": 200}
    assert log.lines("rust_auth:.*8190")


def test_a_group_line_over_16_mib_admits_nobody(server):
    server.write("groups", "staff: ann " + "x" * (16 << 20) + "\n")
    log = server.log.mark()
    assert server.basic("/group", "ann", "a", timeout=QUICK).status == 500
    assert log.lines("rust_auth:.*16 MiB")
