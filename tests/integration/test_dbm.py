"""The store `dbm`, on files that htdbm wrote."""

import re

import pytest

from harness import ha1, password_hash, user_file
from harness.passwords import run_tool
from harness.sections import area
from harness.vectors import written_by

TYPES = ["DB", "GDBM", "SDBM"]
STOCK = ["authn_dbm", "authz_dbm"]


def store(file, dbm_type=None):
    return f"AuthDBMUserFile {file}\nAuthDBMType {dbm_type or file}"


def fill(server, name):
    """Makes the file `name`, of the type of that name."""
    server.htdbm(name, "ann", "a", kind=name)
    server.htdbm(name, "jörg", "pä", "-m", kind=name)
    raw = {
        "bob": password_hash("b") + ":staff,guests:a comment",
        "wordpress": written_by("passlib phpass H (phpBB)").stored,
        "plain": "{PLAIN}p",
        "plain-and-more": "{PLAIN}p:q",
        "empty": ":staff",
        "bare": "secret",
        "locked": "!" + password_hash("a"),
    }
    for user, value in raw.items():
        server.htdbm(name, user, value, "-p", kind=name)
    digest = {
        "ann:R": ha1("ann", "R", "digest a") + ":SHA-256=" + "0" * 64,
        "bob:R": ha1("bob", "R", "digest b").upper() + ":staff",
        "elsewhere:Other": ha1("elsewhere", "R", "a"),
        "short:R": "xyz",
    }
    server.write("digest.txt", "".join(f"{key} {value}\n" for key, value in digest.items()))
    # htdbm refuses a colon in a name, which a Digest key has.
    source, target = server.root / "digest.txt", server.root / name
    run_tool("/usr/sbin/httxt2dbm", "-f", name, "-i", source, "-o", target)


@pytest.fixture(scope="module", params=[[], STOCK], ids=["alone", "beside-stock"])
def server(request, module_httpd):
    config = area("/default", "AuthDBMUserFile DB")
    for name in TYPES:
        config += area(f"/{name}", store(name))
        config += area(f"/digest-{name}", store(name), kind="Digest")
    for path, lines in {
        "missing": store("missing", "DB"),
        "wrong-type": store("GDBM", "DB"),
        "wrong-pair": store("DB", "SDBM"),
        "no-driver": store("DB", "NDBM"),
        "no-such-type": store("DB", "nonsense"),
        "then-file": store("DB"),
        "missing-then-file": store("missing", "DB"),
    }.items():
        order = "AuthUserFile users\nRustAuthProvider dbm file" if "then" in path else ""
        config += area(f"/{path}", lines, order)
    files = {"users": user_file({"ann": "from the file", "carl": "c"})}
    server = module_httpd(config, modules=request.param, files=files, start=False)
    for name in TYPES:
        fill(server, name)
    return server.start()


@pytest.mark.parametrize("name", [*TYPES, "default"])
def test_basic_tells_right_wrong_and_unknown_apart(server, name):
    log = server.log.mark()
    for user, password in [("ann", "a"), ("bob", "b"), ("wordpress", "open sesame")]:
        assert server.basic(f"/{name}", user, password).user == user
        assert server.basic(f"/{name}", user, "wrong").status == 401
    for user in ("ANN", "an", "", "x" * 2000):
        assert server.basic(f"/{name}", user, "a").status == 401
    assert len(log.lines("AH01617")) == 3
    assert len(log.lines("AH01618")) == 4


@pytest.mark.parametrize("name", TYPES)
@pytest.mark.parametrize("client", ["curl", "requests"])
def test_digest_takes_a_hash_in_either_case_or_plain_text(server, name, client):
    for user, password in [("ann", "digest a"), ("bob", "digest b"), ("plain", "p")]:
        assert server.digest(f"/digest-{name}", user, password, client=client).user == user
        assert server.digest(f"/digest-{name}", user, "wrong", client=client).status == 401


def test_plain_text_with_a_colon_admits_neither_the_whole_nor_a_part(server):
    for password in ("p", "p:q"):
        assert server.basic("/DB", "plain-and-more", password).status == 401
    assert server.digest("/digest-DB", "plain-and-more", "p").status == 401
    assert server.log.lines("RA0203: .*plain-and-more.*a colon follows")


def test_digest_needs_a_whole_hash_of_its_realm(server):
    for user, password in [("elsewhere", "a"), ("short", ""), ("wordpress", "open sesame")]:
        assert server.digest("/digest-DB", user, password).status == 401


def test_latin1_credentials_find_a_utf8_entry(server):
    for encoding in ("utf-8", "latin-1"):
        assert server.basic("/DB", "jörg".encode(encoding), "pä".encode(encoding)).granted


def test_an_unusable_value_admits_nobody(server):
    for user, password in [("empty", ""), ("bare", "secret"), ("locked", "a")]:
        assert server.basic("/DB", user, password).status == 401
    assert server.log.lines("rust_auth:warn.*the hash is empty")
    assert server.log.lines(r"rust_auth:warn.*\{PLAIN\}")
    assert not server.log.lines("rust_auth:.*locked")
    assert "secret" not in server.log


@pytest.mark.parametrize("name", TYPES)
def test_a_change_applies_to_the_next_request(server, name):
    server.htdbm(name, "dora", "old", kind=name)
    assert server.basic(f"/{name}", "dora", "old").granted

    server.htdbm(name, "dora", "new", kind=name)
    assert server.basic(f"/{name}", "dora", "old").status == 401
    assert server.basic(f"/{name}", "dora", "new").granted

    run_tool("htdbm", "-x", f"-T{name}", server.root / name, "dora")
    assert server.basic(f"/{name}", "dora", "new").status == 401


@pytest.mark.parametrize(
    ("path", "file", "dbm_type"),
    [
        ("/missing", "missing", "DB"),
        ("/wrong-type", "GDBM", "DB"),
        ("/wrong-pair", "DB", "SDBM"),
        ("/no-driver", "DB", "NDBM"),
        ("/no-such-type", "DB", "nonsense"),
    ],
)
def test_a_file_that_cannot_be_opened_is_a_fault_naming_file_and_type(server, path, file, dbm_type):
    log = server.log.mark()
    assert server.basic(path, "ann", "a").status == 500
    (line,) = log.lines("rust_auth:error")
    assert f"{server.root}/{file}" in line
    assert re.search(rf"(?<!/)\b{dbm_type}\b", line)


def test_only_an_unknown_user_goes_on_to_the_next_store(server):
    assert server.basic("/then-file", "carl", "c").granted
    assert server.basic("/then-file", "ann", "a").granted
    assert server.basic("/then-file", "ann", "from the file").status == 401
    assert server.basic("/missing-then-file", "carl", "c").status == 500


def test_the_stock_provider_and_dbm_group_work_beside_us(httpd):
    config = area("/stock", store("DB"), provider="dbm")
    config += area("/staff", store("DB"), "AuthDBMGroupFile DB", require="dbm-group staff")
    server = httpd(config, modules=STOCK)
    fill(server, "DB")

    assert server.basic("/stock", "ann", "a").granted
    assert server.basic("/staff", "bob", "b").granted
    assert server.basic("/staff", "ann", "a").status == 401


def test_htaccess_can_name_the_file_under_every_mpm(httpd, mpm):
    config = area("/area") + "<Directory ${root}/htdocs>\nAllowOverride AuthConfig\n</Directory>"
    server = httpd(config, files={"htdocs/area/.htaccess": store("SDBM")}, mpm=mpm)
    server.htdbm("SDBM", "ann", "a", kind="SDBM")

    assert server.basic("/area/page", "ann", "a").granted
    assert server.basic("/area/page", "ann", "b").status == 401
