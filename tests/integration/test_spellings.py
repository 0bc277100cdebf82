"""Passwords as users type them, where a client or an application has spelt them otherwise."""

import base64
import hashlib
import hmac

import pytest

from harness import PostgreSQL, ha1, password_hash
from harness.sections import area
from integration.guessing import Visitor

NFC, NFD = "p\u00e4", "pa\u0308"


def wordpress(hashed):
    key = base64.b64encode(hmac.digest(b"wp-sha384", hashed.encode(), hashlib.sha384))
    return "$wp" + password_hash(key.decode())


# What is stored, and what the user then sends.
# passlib made the phpass hashes, of `it\'s` and `a&amp;b`.
ENTRIES = {
    "wordpress": (lambda: wordpress(r"it\'s"), "it's"),
    "old-wordpress": (lambda: "$P$5qErpr2WVpuqX1TLSk9XS4kdHHwoAE1", "it's"),
    "phpbb": (lambda: "$H$5hegFmcsbtYSpfNfdmjkeXPQVhMRMK.", "a&b"),
    "labelled": (lambda: "{PHPBB}" + password_hash("&lt;&quot;'&gt;"), "<\"'>"),
    "both": (lambda: wordpress(rf"{NFC}\'"), f"{NFD}'"),
    "composed": (lambda: password_hash(NFC), NFD),
    "euro": (lambda: password_hash("5€"), "5€".encode("cp1252")),
    "quick": (lambda: password_hash(NFC, "-s"), NFD),
    "digest": (lambda: "R:" + ha1("digest", "R", "5€"), "5€".encode("cp1252")),
}


def as_bytes(password):
    return password if isinstance(password, bytes) else password.encode()


@pytest.fixture(scope="module")
def server(module_httpd):
    users = {name: stored() for name, (stored, _) in ENTRIES.items()}
    plain = {"slash": password_hash(r"it\'s"), "html": password_hash("a&amp;b")}
    files = {
        "users": "".join(f"{name}:{stored}\n" for name, stored in (users | plain).items()),
        "wordpress": f"ann:{users['wordpress']}\n",
    }
    config = [
        area("/ours", "AuthUserFile users"),
        area("/stock", "AuthUserFile users", provider="file"),
        area("/file", "AuthUserFile wordpress"),
        area("/dbm", "AuthDBMUserFile wordpress.db"),
        area("/throttled", "AuthUserFile wordpress", "RustAuthThrottle 3 60"),
    ]
    server = module_httpd("".join(config), modules=["authn_file"], files=files)
    server.htdbm("wordpress.db", "ann", users["wordpress"], "-p")
    return server


@pytest.mark.parametrize("user", ENTRIES)
def test_the_server_takes_what_was_typed(server, user):
    typed = as_bytes(ENTRIES[user][1])
    assert server.basic("/ours", user, typed).granted
    assert server.basic("/ours", user, typed + b"x").status == 401


@pytest.mark.parametrize("path", ["/ours", "/stock"])
def test_a_hash_that_stock_reads_gets_no_escapes(server, path):
    for user, password, other in [("slash", r"it\'s", "it's"), ("html", "a&amp;b", "a&b")]:
        assert server.basic(path, user, password).granted
        assert server.basic(path, user, other).status == 401


@pytest.mark.parametrize("path", ["/file", "/dbm"])
@pytest.mark.parametrize(
    ("guess", "hashes"), [(NFC, 1), ("a&b", 1), ("isn't", 2), (b"5\x80", 3), (f"{NFD}'", 4)]
)
def test_an_unknown_name_takes_as_many_hashes_as_a_wrong_password(server, path, guess, hashes):
    for user, kind in [("ann", "real"), ("nobody", "decoy")]:
        before = server.metrics()
        assert server.basic(path, user, guess).status == 401
        spent = server.metrics() - before
        assert spent.total("rust_auth_hashes_total", kind=kind) == hashes
        assert spent.total("rust_auth_hashes_total") == hashes


def test_all_spellings_are_one_attempt(server):
    visitor = Visitor(server)
    statuses = [visitor.basic("/throttled", "ann", f"{NFD}'{n}").status for n in range(4)]
    assert statuses == [401, 401, 401, 429]


def test_a_role_of_postgresql_logs_in_with_what_saslprep_changes(httpd, daemon):
    database = daemon(PostgreSQL())
    # PostgreSQL leaves the second as it is, since it has a character for private use.
    passwords = {"ann": "\u2168\u00ad\u00a0\ufb01", "bob": "\u2168\ue000"}
    for user, password in passwords.items():
        database.sql(f"CREATE ROLE {user} PASSWORD '{password}'")
    query = "AuthDBDUserPWQuery 'SELECT rolpassword FROM pg_authid WHERE rolname = %s'"
    server = httpd(database.dbd + area("/sql", query), modules=["dbd"])
    for user, password in passwords.items():
        assert server.basic("/sql", user, password).granted
    assert server.basic("/sql", "ann", "IX fi").granted
    assert server.basic("/sql", "bob", "IX\ue000").status == 401
