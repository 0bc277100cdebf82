"""The store `dbd`, on SQLite, PostgreSQL and MariaDB."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import ha1, password_hash, sections, user_file, wait_until
from harness.databases import DATABASES, SQLite, insert
from harness.vectors import written_by

COLUMNS = 'name AS remote_user, email, NULL AS absent, team AS "Team-Name"'
PASSWORD_QUERY = f"SELECT hash, {COLUMNS} FROM users WHERE LOWER(name) = LOWER(%s) ORDER BY team"
REALM_QUERY = f"SELECT hash, {COLUMNS} FROM realms WHERE name = %s AND realm = %s"
EMAIL = "AUTHENTICATE_EMAIL"
MIXED = ["passlib phpass H (phpBB)", "WordPress 6.8, by its formula in PHP", "doveadm SHA512-CRYPT"]


def area(path, *lines, **options):
    queries = f"AuthDBDUserPWQuery '{PASSWORD_QUERY}'\nAuthDBDUserRealmQuery '{REALM_QUERY}'"
    return sections.area(path, queries, *lines, **options)


BY_TEAM = "expr \"-n %{REMOTE_USER} && reqenv('AUTHENTICATE_TEAM_NAME') == 'red'\""
CONFIG = "".join(
    [
        area("/basic"),
        area("/digest", kind="Digest"),
        area("/basic-by-ha1", "AuthBasicUseDigestAlgorithm MD5"),
        area("/red-basic", require=BY_TEAM),
        area("/red-digest", kind="Digest", require=BY_TEAM),
        area("/then-file", "AuthUserFile users", "RustAuthProvider dbd file"),
        area("/file-first", "AuthUserFile users", "RustAuthProvider file dbd"),
        area("/undecided", "AuthUserFile users"),
    ]
)
FILES = {"users": user_file({"ann": "from the file", "carl": "c"})}


def fill(database):
    text = "varchar(255)"
    database.sql(f"""
        CREATE TABLE users (name {text}, hash {text}, email {text}, team {text});
        CREATE TABLE realms (name {text}, realm {text}, hash {text}, email {text}, team {text});
    """)
    users = [
        ("ann", password_hash("a"), "ann@example.org", "red"),
        ("bob", password_hash("b"), "", "blue"),
        ("quick", password_hash("q", "-s"), "", ""),
        ("o'jörg", password_hash("pä"), "", ""),
        ("empty", "", "", ""),
        ("null", None, "", ""),
        ("locked", "!" + password_hash("a"), "", ""),
        ("colon", "{PLAIN}a:b", "", ""),
        ("twice", None, "first@example.org", "1"),
        ("twice", password_hash("a"), "second@example.org", "2"),
        ("twice", password_hash("b"), "third@example.org", "3"),
        *((f"mixed{n}", written_by(writer).stored, "", "") for n, writer in enumerate(MIXED)),
    ]
    insert(database, "users", users)
    realms = [
        ("ann", "R", ha1("ann", "R", "digest a"), "ann@example.org", "red"),
        ("bob", "R", ha1("bob", "R", "digest b").upper(), "", "blue"),
        ("elsewhere", "Other", ha1("elsewhere", "R", "a"), "", ""),
        ("plain", "R", "{PLAIN}a", "", ""),
        ("empty", "R", "", "", ""),
        ("short", "R", "xyz", "", ""),
    ]
    insert(database, "realms", realms)
    return database


@pytest.fixture(scope="module", params=DATABASES)
def database(request):
    with request.param() as database:
        yield fill(database)


@pytest.fixture(scope="module")
def server(module_httpd, database):
    server = module_httpd(database.dbd + CONFIG, modules=["dbd"], files=FILES, echo=[EMAIL])
    yield server
    server.stop()


def test_basic_tells_right_wrong_and_unknown_apart(server):
    log = server.log.mark()
    assert server.basic("/basic", "ann", "a").user == "ann"
    assert server.basic("/basic", "ann", "b").status == 401
    assert server.basic("/basic", "nobody", "a").status == 401
    assert log.lines("AH01617: user ann")
    assert log.lines("AH01618: user nobody")


@pytest.mark.parametrize("client", ["curl", "requests"])
def test_digest_takes_a_hash_in_either_case_or_plain_text(server, client):
    for user, password in [("ann", "digest a"), ("bob", "digest b"), ("plain", "a")]:
        assert server.digest("/digest", user, password, client=client).user == user
        assert server.digest("/digest", user, "wrong", client=client).status == 401


def test_digest_keeps_realms_apart(server):
    assert server.digest("/digest", "elsewhere", "a").status == 401


def test_each_row_has_its_own_scheme(server):
    for number in range(len(MIXED)):
        assert server.basic("/basic", f"mixed{number}", "open sesame").granted
        assert server.basic("/basic", f"mixed{number}", "wrong").status == 401


def test_a_value_is_not_cut_at_a_colon(server):
    assert server.basic("/basic", "colon", "a:b").granted
    assert server.basic("/basic", "colon", "a").status == 401


def test_the_first_row_with_a_hash_decides(server, database):
    if "pgsql" in database.dbd:
        # APR's driver reads NULL as an empty value, which admits nobody.
        assert {server.basic("/basic", "twice", word).status for word in ("a", "b", "")} == {401}
        return
    assert server.basic("/basic", "twice", "a").variables[EMAIL] == "second@example.org"
    assert server.basic("/basic", "twice", "b").status == 401


def test_an_unusable_value_admits_nobody(server):
    log = server.log.mark()
    for password in ("", "a"):
        for user in ("empty", "null", "locked"):
            assert server.basic("/basic", user, password).status == 401
        for user in ("empty", "short"):
            assert server.digest("/digest", user, password).status == 401
    assert log.lines("rust_auth:warn.*the hash is empty")
    assert not log.lines("rust_auth:.*locked")
    assert "xyz" not in log


def test_names_are_bound_as_text_in_utf8(server):
    for encoding in ("utf-8", "latin-1"):
        assert server.basic("/basic", "o'jörg".encode(encoding), "pä".encode(encoding)).granted
    for name in ("x' OR name = 'ann", "ann'--", "%", "%s", "\\", "", b"\xff\xfe"):
        assert server.basic("/basic", name, "a").status == 401


def test_remote_user_is_the_name_as_the_table_spells_it(server):
    assert server.basic("/basic", "ANN", "a").user == "ann"


LOGINS = [("basic", "/basic", "a"), ("digest", "/digest", "digest a")]


@pytest.mark.parametrize(
    ("method", "path", "password"), [*LOGINS, ("basic", "/basic-by-ha1", "digest a")]
)
def test_columns_become_variables_only_after_success(server, method, path, password):
    login = getattr(server, method)
    variables = login(path, "ann", password).variables
    assert variables[EMAIL] == "ann@example.org"
    assert variables["AUTHENTICATE_TEAM_NAME"] == "red"
    assert variables["AUTHENTICATE_ABSENT"] == ""
    assert "AUTHENTICATE_HASH" not in variables

    refusal = login(path, "ann", "wrong")
    assert refusal.status == 401
    assert EMAIL not in refusal.variables


def test_variables_are_set_in_time_for_require(server):
    assert server.basic("/red-basic", "ann", "a").granted
    assert server.basic("/red-basic", "bob", "b").status == 401
    assert server.digest("/red-digest", "ann", "digest a").granted
    assert server.digest("/red-digest", "bob", "digest b").status == 401


def test_stores_are_asked_in_order_until_one_knows_the_user(server):
    assert server.basic("/then-file", "carl", "c").granted
    assert server.basic("/then-file", "ann", "a").granted
    assert server.basic("/then-file", "ann", "from the file").status == 401
    assert server.basic("/file-first", "bob", "b").granted
    assert server.basic("/file-first", "ann", "a").status == 401
    assert EMAIL not in server.basic("/file-first", "ann", "from the file").variables


def test_two_stores_without_an_order_are_a_fault(server):
    log = server.log.mark()
    assert server.basic("/undecided", "carl", "c").status == 500
    assert "RustAuthProvider" in log


def test_a_change_applies_to_the_next_request(server, database):
    insert(database, "users", [("dora", password_hash("old"), "", "")])
    assert server.basic("/basic", "dora", "old").granted

    database.sql(f"UPDATE users SET hash = '{password_hash('new')}' WHERE name = 'dora';")
    assert server.basic("/basic", "dora", "old").status == 401
    assert server.basic("/basic", "dora", "new").granted

    database.sql("DELETE FROM users WHERE name = 'dora';")
    assert server.basic("/basic", "dora", "new").status == 401


def test_parallel_logins_get_their_own_rows(server):
    def login(number):
        user = ("ann", "bob")[number % 2]
        return server.basic("/basic", user, user[0]).user == user

    with ThreadPoolExecutor(6) as pool:
        assert all(pool.map(login, range(120)))


def test_a_missing_table_is_a_fault_until_it_is_back(server, database):
    assert server.basic("/then-file", "carl", "c").granted
    database.sql("ALTER TABLE users RENAME TO hidden;")
    try:
        log = server.log.mark()
        assert server.basic("/then-file", "carl", "c").status == 500
        assert log.lines("rust_auth:error")
    finally:
        database.sql("ALTER TABLE hidden RENAME TO users;")
    wait_until(lambda: server.basic("/then-file", "carl", "c").granted, "logins to recover")


def test_a_stopped_database_is_a_fault_until_it_is_back(server, database):
    if isinstance(database, SQLite):
        pytest.skip("SQLite has no server to stop")
    assert server.basic("/basic", "ann", "a").granted
    database.stop()
    try:
        log = server.log.mark()
        assert server.basic("/basic", "ann", "a").status == 500
        assert server.digest("/digest", "ann", "digest a").status == 500
        assert server.basic("/then-file", "carl", "c").status == 500
        assert log.lines("rust_auth:error")
        assert server.basic("/file-first", "carl", "c").granted
    finally:
        database.start()
    wait_until(lambda: server.basic("/basic", "ann", "a").granted, "logins to recover")
    assert server.digest("/digest", "ann", "digest a").granted


@pytest.mark.parametrize("order", [("rust_auth", "authn_dbd"), ("authn_dbd", "rust_auth")])
def test_stock_providers_and_groups_work_beside_us(httpd, database, order):
    teams = "AuthzDBDQuery 'SELECT team FROM users WHERE name = %s'"
    config = area("/ours") + area("/stock", provider="dbd")
    config += area("/red", teams, require="dbd-group red")
    server = httpd(database.dbd + config, modules=["dbd", "authz_dbd", *order])

    for path in ("/ours", "/stock"):
        assert server.basic(path, "ann", "a").variables[EMAIL] == "ann@example.org"
        assert server.basic(path, "ann", "b").status == 401
    assert server.basic("/red", "ANN", "a").granted
    assert server.basic("/red", "bob", "b").status == 401


@pytest.fixture
def sqlite(daemon):
    return fill(daemon(SQLite()))


def test_every_mpm_logs_in_across_a_restart(httpd, sqlite, mpm):
    server = httpd(sqlite.dbd + CONFIG, modules=["dbd"], mpm=mpm)
    for _ in range(2):
        for method, path, password in LOGINS:
            assert getattr(server, method)(path, "ann", password).granted
        server.graceful()


def test_a_virtual_host_has_its_own_database(httpd, daemon, sqlite):
    other = fill(daemon(SQLite()))
    other.sql("DELETE FROM users WHERE name = 'ann';")
    hosts = "".join(
        f"<VirtualHost *>\nServerName {name}\n{lines}</VirtualHost>\n"
        for name, lines in [("first.test", ""), ("second.test", other.dbd)]
    )
    server = httpd(sqlite.dbd + area("/basic") + hosts, modules=["dbd"])

    assert server.basic("/basic", "ann", "a", headers={"Host": "first.test"}).granted
    assert server.basic("/basic", "ann", "a", headers={"Host": "second.test"}).status == 401
    assert server.basic("/basic", "bob", "b", headers={"Host": "second.test"}).granted


def test_the_connection_is_given_back_before_hashing(httpd, sqlite):
    insert(sqlite, "users", [("slow", password_hash("a").replace("$04$", "$14$"), "", "")])
    one_connection = "DBDMin 1\nDBDKeep 1\nDBDMax 1\n"
    server = httpd(sqlite.dbd + one_connection + area("/basic"), modules=["dbd"])

    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(server.basic, "/basic", "slow", "wrong")
        wait_until(lambda: server.metrics().total("rust_auth_hashes_at_once_max"), "the hash")
        assert server.basic("/basic", "quick", "q").granted
        assert server.metrics().total("rust_auth_logins_total", outcome="denied") == 0
        assert slow.result().status == 401


def test_without_mod_dbd_the_cause_is_named(httpd):
    server = httpd(area("/basic"))
    assert server.basic("/basic", "ann", "a").status == 500
    assert server.log.lines("rust_auth:error.*mod_dbd")


def test_htaccess_cannot_hold_a_query(httpd, sqlite):
    config = area("/area") + "<Directory ${root}/htdocs>\nAllowOverride All\n</Directory>"
    files = {"htdocs/area/.htaccess": "AuthDBDUserPWQuery \"SELECT '{PLAIN}x', %s\""}
    server = httpd(sqlite.dbd + config, modules=["dbd"], files=files)
    assert server.basic("/area/page", "ann", "x").status == 500
    assert server.log.lines("AuthDBDUserPWQuery.*(not allowed|cannot occur)")
