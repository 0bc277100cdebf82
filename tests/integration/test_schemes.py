"""Every hash scheme through a real httpd, and `RustAuthWeakHashes`."""

import re

import pytest

from harness import PROJECT, ha1, password_hash, run_tool
from harness.databases import SQLite, insert
from harness.sections import area
from harness.vectors import VECTORS, written_by

USERS = {f"user{number}": vector for number, vector in enumerate(VECTORS)}
WEAK = [
    *("htpasswd -d", "htpasswd -s", "doveadm PLAIN", "doveadm SSHA512", "libxcrypt NT"),
    *("passlib mysql41 (MySQL PASSWORD)", "passlib django_salted_md5"),
    *("Redmine, by its formula", "Mosquitto SHA-512 with 12 bytes of salt, by its formula"),
]
STRONG = ["htpasswd -m", "htpasswd -B", "passlib phpass H (phpBB)", "mosquitto_passwd 2.0.11"]
FILE = "AuthUserFile users"
QUERY = "AuthDBDUserPWQuery 'SELECT hash FROM users WHERE name = %s'"


def name_of(writer):
    return f"user{VECTORS.index(written_by(writer))}"


@pytest.fixture(scope="module")
def server(module_httpd, module_daemon):
    database = module_daemon(SQLite())
    database.sql("CREATE TABLE users (name text, hash text);")
    insert(database, "users", [(name, vector.stored) for name, vector in USERS.items()])
    lines = [f"{name}:{vector.stored}\n" for name, vector in USERS.items()]
    lines.append(f"digest:R:{ha1('digest', 'R', 'd')}\n")
    config = [
        database.dbd,
        area("/file", FILE, "RustAuthWeakHashes Allow"),
        area("/sql", QUERY, "RustAuthWeakHashes Allow"),
        area("/stock", FILE, provider="file"),
        area("/deny-file", FILE, "RustAuthWeakHashes Deny"),
        area("/as-digest", FILE, "AuthBasicUseDigestAlgorithm MD5"),
        "<Location /as-digest/deny>\nRustAuthWeakHashes Deny\n</Location>\n",
        area("/deny-sql", QUERY, "RustAuthWeakHashes Deny"),
        area("/deny-digest", FILE, "RustAuthWeakHashes Deny", kind="Digest"),
    ]
    files = {"users": "".join(lines)}
    return module_httpd("".join(config), modules=["dbd", "authn_file"], files=files)


@pytest.mark.parametrize("name", USERS, ids=[vector.writer for vector in VECTORS])
def test_a_vector_logs_in(server, name):
    _, password, stored = USERS[name]
    path = "/sql" if ":" in stored else "/file"
    assert server.basic(path, name, password).user == name
    assert server.basic(path, name, "X" + password[1:]).status == 401


def test_the_manual_says_which_schemes_stock_httpd_reads(server):
    page = (PROJECT / "docs/schemes.md").read_text()
    first_rows = re.findall(r"^\| `htpasswd`,.*", page, re.MULTILINE)
    stock_prefixes = tuple(start for row in first_rows for start in row.split("`")[3::2])
    for name, (writer, password, stored) in USERS.items():
        if password.isascii():
            is_des = writer in ("htpasswd -d", "libxcrypt bigcrypt")
            is_mosquitto = writer.lower().startswith("mosquitto")
            documented = is_des or (stored.startswith(stock_prefixes) and not is_mosquitto)
            assert server.basic("/stock", name, password).granted == documented, writer


@pytest.mark.parametrize("writer", ["MediaWiki 1.39", "libpq 15 SCRAM"])
def test_a_hash_with_colons_is_refused_from_a_file_and_the_log_says_why(server, writer):
    assert server.basic("/file", name_of(writer), written_by(writer).password).status == 401
    line = list(USERS).index(name_of(writer)) + 1
    assert server.log.lines(rf"line {line}: .*at a colon.*needs SQL or Python")


def test_the_manuals_forms_without_colons_work_from_a_file(httpd):
    wiki, postgresql = written_by("MediaWiki 1.39"), written_by("libpq 15 SCRAM")
    *_, rounds, _, salt, key = wiki.stored.split(":")
    users = f"wiki:{{PBKDF2-SHA512}}{rounds}${salt}${key}\n"
    users += f"pg:{{SCRAM-SHA-256}}{','.join(re.split('[$:]', postgresql.stored)[1:])}\n"
    server = httpd(area("/private", FILE), files={"users": users})
    assert server.basic("/private", "wiki", wiki.password).granted
    assert server.basic("/private", "pg", postgresql.password).granted


@pytest.mark.parametrize("path", ["/deny-file", "/deny-sql"])
def test_deny_makes_a_weak_hash_a_wrong_password(server, path):
    log = server.log.mark()
    for writer in WEAK:
        assert server.basic(path, name_of(writer), written_by(writer).password).status == 401
    assert len(log.lines("AH01617")) == len(WEAK)
    assert "RustAuthWeakHashes" in log
    for writer in STRONG:
        assert server.basic(path, name_of(writer), written_by(writer).password).granted


def test_an_ha1_is_weak_under_basic_only(server):
    assert server.basic("/file", "digest", "d").granted
    assert server.basic("/deny-file", "digest", "d").status == 401
    assert server.basic("/as-digest", "digest", "d").granted
    assert server.basic("/as-digest/deny", "digest", "d").status == 401
    assert server.digest("/deny-digest", "digest", "d").granted


def test_plain_text_serves_digest_unless_denied(server):
    name = name_of("doveadm PLAIN")
    assert server.digest("/deny-digest", name, "open sesame").status == 401


@pytest.mark.parametrize(("setting", "warns"), [("", True), ("RustAuthWeakHashes Allow", False)])
def test_a_weak_hash_is_warned_of_once_by_default(httpd, setting, warns):
    stored = password_hash("a", "-s")
    server = httpd(area("/private", FILE, setting), files={"users": f"ann:{stored}\n"})
    for _ in range(3):
        assert server.basic("/private", "ann", "a").granted
    assert len(server.log.lines("rust_auth:warn.*RA0303")) == warns
    assert stored not in server.log


def test_a_long_bcrypt_password_is_judged_as_stock_judges_it(httpd):
    stored = password_hash("p" * 72)
    users = "".join(f"{v}:{stored.replace('$2y$', f'$2{v}$')}\n" for v in "yab")
    config = area("/ours", FILE) + area("/stock", FILE, provider="file")
    server = httpd(config, modules=["authn_file"], files={"users": users})
    for user in "yab":
        for length in (71, 72, 80, 511, 512, 1024):
            ours, stock = (server.basic(path, user, "p" * length) for path in ("/ours", "/stock"))
            assert ours.status == stock.status, (user, length)
    assert server.basic("/ours", "y", "p" * 1024).granted


@pytest.mark.parametrize("form", ["-1", "-apr1"])
def test_md5crypt_agrees_with_openssl_across_block_boundaries(httpd, form):
    passwords = [("pass-word" * 15)[:length] for length in range(1, 131)]
    stored = run_tool("openssl", "passwd", form, "-stdin", stdin="\n".join(passwords)).split()
    users = "".join(f"user{number}:{value}\n" for number, value in enumerate(stored))
    server = httpd(area("/private", FILE), files={"users": users})
    for number, password in enumerate(passwords):
        assert server.basic("/private", f"user{number}", password).granted, len(password)
