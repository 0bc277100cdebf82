"""`RustAuthDigest` over each source of users."""

import pytest

from harness import ha1
from harness.databases import SQLite, insert
from harness.digest import (
    HASHES,
    Session,
    challenges,
    digest_file,
    hashed,
    log_in,
    outcome,
    session,
    stored_form,
)
from harness.passwords import run_tool
from integration import digest_sections

STORED = {
    "ann": stored_form("ann", "R", "right"),
    "old": ha1("old", "R", "right"),
    "jörg": stored_form("jörg", "R", "pä"),
}
CALLBACKS = f"""
import hashlib
from rust_auth import apache

STORED = {STORED!r}
PASSWORDS = {{"ann": "right", "jörg": "pä"}}
calls = []

def stored(req, user, realm):
    calls.append(user)
    req.subprocess_env["CALLS"] = str(len(calls))
    if user == "broken":
        raise RuntimeError("no database")
    return apache.AUTH_DENIED if user == "banned" else STORED.get(user)

def bare(req, user, realm):
    if user in PASSWORDS:
        name = {HASHES!r}[req.digest_algorithm]
        return hashlib.new(name, f"{{user}}:{{realm}}:{{PASSWORDS[user]}}".encode()).hexdigest()

def delegating(req, user, realm):
    return req.get_realm_hash(user, realm)

def renaming(req, user, realm):
    req.user = "Ann"
    return STORED.get(user)
"""
SCRIPT = f"def get_realm_hash(environ, user, realm):\n    return {STORED!r}.get(user)\n"
QUERY = 'AuthDBDUserRealmQuery "SELECT hash, mail FROM users WHERE name = %s AND realm = %s"'


def area(path, *lines, users="", **options):
    return digest_sections.area(path, *lines, offer=" ".join(HASHES), users=users, **options)


def callback(name):
    return f"PythonAuthDigestProvider ${{root}}/code/logins.py::{name}"


CONFIG = f"""
<AuthnProviderAlias rust_auth ours>
    AuthUserFile users
</AuthnProviderAlias>
<AuthnProviderAlias file theirs>
    AuthUserFile users
</AuthnProviderAlias>
<AuthnProviderAlias file nobody>
    AuthUserFile bobs
</AuthnProviderAlias>
{area("/file", users="users")}
{area("/plain", users="plain")}
{area("/dbm", "AuthDBMUserFile dbm", "AuthDBMType DB")}
{area("/sql", QUERY)}
{area("/stored", callback("stored"))}
{area("/bare", callback("bare"), provider="mod_python")}
{area("/dict", callback("PASSWORDS"))}
{area("/delegating", callback("delegating"), users="users")}
{area("/renaming", callback("renaming"))}
{area("/script", "WSGIAuthUserScript ${root}/code/script.wsgi")}
{area("/alias", provider="ours")}
{area("/chain", provider="nobody rust_auth", users="users")}
{area("/listed-alias", "RustAuthProvider ours")}
{area("/stock", provider="file", users="users")}
{area("/stock-alias", provider="theirs")}
{area("/listed-stock", "RustAuthProvider theirs")}
{area("/staff", "AuthGroupFile groups", users="users", require="rust-group staff")}
{area("/cached", callback("bare"), "RustAuthCacheResults 60")}
<Location /unreached>
    AuthType Digest
    AuthName R
    RustAuthDigest MD5
    AuthUserFile users
    {callback("stored")}
    Require valid-user
</Location>
"""
FILES = {
    "users": "".join(f"{user}:R:{value}\n" for user, value in STORED.items()) + "dash:R:-\n",
    "bobs": digest_file({"bob": "right"}),
    "plain": "ann:{PLAIN}right\njörg:{PLAIN}pä\n",
    "groups": "staff: ann\n",
    "dbm.txt": "".join(f"{user}:R {value}\n" for user, value in STORED.items()),
    "code/logins.py": CALLBACKS,
    "code/script.wsgi": SCRIPT,
}
WITH_STORED_FORM = ["/file", "/dbm", "/sql", "/stored", "/script", "/alias", "/listed-alias"]
COMPUTING = ["/plain", "/bare", "/dict", "/delegating", "/cached"]


@pytest.fixture(scope="module")
def server(module_httpd, module_daemon):
    database = module_daemon(SQLite())
    database.sql("CREATE TABLE users (name text, realm text, hash text, mail text);")
    rows = {**STORED, "bare": hashed("SHA-256", "bare:R:right")}
    insert(database, "users", [(user, "R", value, f"{user}@x") for user, value in rows.items()])
    server = module_httpd(
        database.dbd + CONFIG,
        files=FILES,
        modules=["dbd", "authn_file"],
        without=["auth_digest"],
        echo=["AUTHENTICATE_MAIL"],
    )
    source, target = server.root / "dbm.txt", server.root / "dbm"
    run_tool("/usr/sbin/httxt2dbm", "-f", "DB", "-i", source, "-o", target)
    return server


@pytest.mark.parametrize("path", WITH_STORED_FORM + COMPUTING)
def test_a_source_serves_every_algorithm(server, path):
    for algorithm in HASHES:
        assert log_in(server, path, "ann", "right", algorithm).user == "ann"
        assert outcome(log_in(server, path, "ann", "wrong", algorithm)) == 401
        assert outcome(log_in(server, path, "nobody", "right", algorithm)) == 401


@pytest.mark.parametrize("path", WITH_STORED_FORM)
def test_a_user_without_the_needed_hash_is_refused_and_the_log_says_why(server, path):
    assert log_in(server, path, "old", "right", "MD5").granted
    assert outcome(log_in(server, path, "old", "right", "SHA-256")) == 401
    assert server.log.lines("'old'.*SHA-256|SHA-256.*'old'")


@pytest.mark.parametrize("path", ["/file", "/dbm", "/stored", "/dict"])
def test_requests_sends_a_name_in_latin_1_and_hashes_it_in_utf_8(server, path):
    sent = session(server, path, "jörg", "pä", "SHA-256").header(path)["Authorization"]
    response = server.get(path, headers={"Authorization": sent.decode().encode("latin-1")})
    assert response.granted


def test_a_query_may_give_one_bare_hash(server):
    assert log_in(server, "/sql", "bare", "right", "SHA-256").granted
    for algorithm in "MD5", "SHA-512-256":
        assert outcome(log_in(server, "/sql", "bare", "right", algorithm)) == 401


def test_a_querys_variables_are_set_only_for_a_login_that_succeeds(server):
    header = session(server, "/sql").header("/sql")
    granted, replayed = (server.get("/sql", headers=header) for _ in "12")
    assert granted.variables["AUTHENTICATE_MAIL"] == "ann@x"
    assert (outcome(replayed), replayed.variables) == ("stale", {})
    assert log_in(server, "/sql", "ann", "wrong").variables == {}


def test_a_callback_can_deny_fail_or_rename(server):
    log = server.log.mark()
    assert outcome(log_in(server, "/stored", "banned")) == 401
    assert "user `banned' in realm `R' denied by provider" in log
    assert log_in(server, "/stored", "broken").status == 500
    assert log_in(server, "/renaming", algorithm="SHA-256").user == "Ann"


@pytest.mark.parametrize("path", ["/stock", "/stock-alias", "/listed-stock"])
def test_another_provider_gives_md5_only(server, path):
    assert log_in(server, path, algorithm="MD5").granted
    assert outcome(log_in(server, path, algorithm="SHA-256")) == 401
    assert server.log.lines("only MD5.*rust_auth")
    placeholder = Session(challenges(server.get(path))[0], "dash", ha1="-")
    assert server.get(path, headers=placeholder.header(path)).status in (401, 500)


def test_the_first_provider_that_knows_the_name_decides(server):
    assert log_in(server, "/chain", "ann", algorithm="SHA-256").granted
    assert log_in(server, "/chain", "bob", algorithm="MD5").granted
    assert outcome(log_in(server, "/chain", "bob", algorithm="SHA-256")) == 401


def test_groups_apply(server):
    assert log_in(server, "/staff").granted
    assert outcome(log_in(server, "/staff", "old")) == 401


def test_a_callback_that_no_provider_line_reaches_is_a_fault(server):
    log = server.log.mark()
    header = Session(challenges(server.get("/file"))[0]).header("/unreached")
    assert server.get("/unreached", headers=header).status == 500
    assert "AuthDigestProvider rust_auth" in log


@pytest.mark.parametrize(
    ("lines", "logged"),
    [
        ("AuthDigestProvider rust_ath", "rust_ath"),
        ("AuthDigestProvider file", "AuthDigestProvider rust_auth"),
        ("AuthDigestProvider rust_auth\nAuthDigestNonceLifetime soon", "AuthDigestNonceLifetime"),
    ],
)
def test_a_shared_directive_that_we_cannot_use_is_a_fault(httpd, lines, logged):
    section = f"AuthType Digest\nAuthName R\nRustAuthDigest MD5\nAuthUserFile users\n{lines}"
    config = f"<Location /bad>\n{section}\nRequire valid-user\n</Location>\n"
    server = httpd(config + area("/good", users="users"), files=FILES, without=["auth_digest"])
    assert server.get("/bad", headers=session(server, "/good").header("/bad")).status == 500
    assert logged in server.log
