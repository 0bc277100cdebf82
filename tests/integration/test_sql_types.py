"""Column types and placeholders on each database, beside mod_authn_dbd."""

import pytest

from harness import ha1, password_hash, sections
from harness.databases import PgBouncer, SQLite
from harness.services import MariaDB, PostgreSQL

HASH = password_hash("a")
VALUE = "AUTHENTICATE_VALUE"


class Site:
    """Serves each query at /ours/NAME and, unless it is in `ours_only`, at /stock/NAME."""

    def __init__(self, httpd, dbd, queries, ours_only=None):
        def area(side, name, query):
            rule = "<RequireAll>\nRequire valid-user\nRequire not user banned\n</RequireAll>"
            provider = "dbd" if side == "stock" else "rust_auth"
            line = f'AuthDBDUserPWQuery "{query}"'
            text = sections.area(f"/{side}/{name}", line, provider=provider, require="all denied")
            return text.replace("Require all denied", rule)

        # Two servers, since mod_authn_dbd prepares every query that it sees, and one that it
        # cannot prepare fails them all.
        stock = "".join(area("stock", *case) for case in queries.items())
        ours = "".join(area("ours", *case) for case in (queries | (ours_only or {})).items())
        self.stock_server = httpd(dbd + stock, modules=["dbd", "authn_dbd"])
        self.server = httpd(dbd + ours, modules=["dbd"])

    def ours(self, name, user="ann", password="a"):
        return self.server.basic(f"/ours/{name}", user, password)

    def stock(self, name, user="ann", password="a"):
        return self.stock_server.basic(f"/stock/{name}", user, password)

    def status(self, name, user="ann", password="a"):
        """The status on which both modules agree."""
        status = self.ours(name, user, password).status
        assert status == self.stock(name, user, password).status, (name, user)
        return status

    def fault(self, name, user="ann"):
        """The log line of a login that must be a fault."""
        log = self.server.log.mark()
        assert self.ours(name, user).status == 500, (name, user)
        (line,) = log.lines("RA0206")
        return line


def typed_table(database, kinds, values):
    """A table `typed` with a column of each type, as `hashN`, `nameN` and `valueN`."""
    columns = [f"{role}{n} {kind}" for n, kind in enumerate(kinds) for role in ("hash", "name")]
    columns += [f"value{n} {kind}" for n, (kind, _, _) in enumerate(values)]
    database.sql(f"CREATE TABLE typed (login varchar(20), {', '.join(columns)});")
    for name in ("admin", "ad", "banned"):
        row = [f"'{name}'", *(f"'{HASH}', '{name}'" for _ in kinds), *(v[1] for v in values)]
        database.sql(f"INSERT INTO typed VALUES ({', '.join(row)});")
    database.sql(f"""
        INSERT INTO typed (login) VALUES ('nulls');
        CREATE TABLE users (name varchar(20), mail varchar(20), id integer, hash varchar(80));
        INSERT INTO users VALUES ('ann', 'ann@example.org', 7, '{HASH}');
    """)
    select = "SELECT {} FROM typed WHERE login = %s".format
    queries = {f"hash{n}": select(f"hash{n}") for n in range(len(kinds))}
    for n in range(len(kinds)):
        queries[f"name{n}"] = select(f"'{HASH}', name{n} AS remote_user")
    for n in range(len(values)):
        queries[f"value{n}"] = select(f"'{HASH}', value{n} AS value")
    return queries | {
        "spare": "SELECT hash FROM users WHERE name = %s OR mail = %s",
        "either": "SELECT hash FROM users WHERE %s IN (name, mail)",
        "percent": "SELECT hash FROM users WHERE name = %s AND mail LIKE '%%example%%' AND 7 % 2=1",
        "number": "SELECT hash FROM users WHERE id = %d",
        "long-number": "SELECT hash FROM users WHERE id = %llu",
        "text": "SELECT hash FROM users WHERE name = %pDt",
    }


REFUSED = {
    "two-spare": "SELECT hash FROM users WHERE name = %s OR mail = %s OR hash = %s",
    "large-object": "SELECT hash FROM users WHERE name = %pDb",
}

# Types that can hold a hash or a name.
KINDS = {
    SQLite: ["text", "char(64)", "blob", ""],
    PostgreSQL: ["text", "varchar(64)", "char(64)", "padded", "bytea", "citext", "name"],
    MariaDB: [
        *("varchar(64)", "char(64)", "varbinary(64)", "binary(64)", "tinytext", "longtext"),
        *("tinyblob", "blob", "mediumblob", "longblob", "text COLLATE utf8mb4_bin"),
        f"enum('{HASH}', 'admin', 'ad', 'banned')",
    ],
}
# A type, a literal, and the variable that it gives.
VALUES = {
    SQLite: [
        ("integer", "-9007199254740993", "-9007199254740993"),
        ("real", "1.5", "1.5"),
        ("blob", "x'6100620a'", "a"),
        ("blob", "x''", ""),
        ("text", "'jörg '", "jörg "),
    ],
    PostgreSQL: [
        ("bigint", "-9007199254740993", "-9007199254740993"),
        ("numeric(5, 2)", "1.5", "1.50"),
        ("float8", "1e100", "1e+100"),
        ("boolean", "true", "t"),
        ("timestamp", "'2020-01-02 03:04:05.6'", "2020-01-02 03:04:05.6"),
        ("interval", "'1 day'", "1 day"),
        ("bit(3)", "B'101'", "101"),
        ("jsonb", """'{"a":[1]}'""", '{"a": [1]}'),
        ("text[]", "'{a,b}'", "{a,b}"),
        ("inet", "'192.0.2.1'", "192.0.2.1"),
        ("mood", "'glad'", "glad"),
        ("char(5)", "'red'", "red  "),
        ("bytea", "'red'", "\\x726564"),
        ("text", "'jörg '", "jörg "),
    ],
    MariaDB: [
        ("bigint unsigned", "18446744073709551615", "18446744073709551615"),
        ("tinyint(1)", "-128", "-128"),
        ("int(5) zerofill", "42", "00042"),
        ("decimal(5, 2)", "-1.5", "-1.50"),
        ("float", "1.5", "1.5"),
        ("double", "1e100", "1e100"),
        ("date", "'2020-01-02'", "2020-01-02"),
        ("datetime(6)", "'2020-01-02 03:04:05.6'", "2020-01-02 03:04:05.600000"),
        ("time", "'-838:59:59'", "-838:59:59"),
        ("year", "2020", "2020"),
        ("bit(8)", "65", "A"),
        ("set('a', 'b')", "'b,a'", "a,b"),
        ("json", """'{"a":[1]}'""", '{"a":[1]}'),
        ("inet6", "'2001:db8::1'", "2001:db8::1"),
        ("binary(5)", "'red'", "red"),
        ("varbinary(5)", "x'610062'", "a"),
        ("blob", "'red'", "red"),
        ("blob", "''", ""),
    ],
}
# mod_authn_dbd reads a wrong value from these: padded, in hex, or with old memory behind it.
STOCK_MISREADS = {
    SQLite: (),
    PostgreSQL: ("char(64)", "padded", "bytea"),
    MariaDB: ("tinyblob", "blob", "mediumblob", "longblob", "tinyint(1)", "bit(8)"),
}


def site_of(module_httpd, database, both=None, ours_only=None):
    kind = type(database)
    queries = typed_table(database, KINDS[kind], VALUES[kind]) | (both or {})
    site = Site(module_httpd, database.dbd, queries, REFUSED | (ours_only or {}))
    site.database, site.kind = database, kind
    return site


def with_nul_bytes(concat):
    select = "SELECT {} FROM users WHERE %s IN (name, mail)".format
    return {
        "nul-in-hash": select(concat("'{PLAIN}a'", "x'0062'")),
        "nul-in-name": select("hash, " + concat("'admin'", "x'0062'") + " AS remote_user"),
        "nul-after-name": select("hash, " + concat("'admin'", "x'00'") + " AS remote_user"),
    }


@pytest.fixture(scope="module")
def sqlite(module_httpd, module_daemon):
    ours_only = with_nul_bytes("{} || {}".format)
    return site_of(module_httpd, module_daemon(SQLite()), ours_only=ours_only)


@pytest.fixture(scope="module")
def postgres(module_httpd, module_daemon):
    database = module_daemon(PostgreSQL())
    database.sql(f"""
        CREATE EXTENSION citext;
        CREATE DOMAIN padded AS char(64);
        CREATE TYPE mood AS ENUM ('glad');
        CREATE TABLE blind (name citext, realm citext, hash text);
        INSERT INTO blind VALUES ('banned', NULL, '{HASH}'), ('ann', NULL, '{HASH}');
    """)
    both = {
        "citext": "SELECT hash FROM blind WHERE name = %s",
        "again": "SELECT hash FROM users WHERE name = %s OR mail = $1",
        "blank": f"SELECT '{HASH}', %s::text AS remote_user",
    }
    for form in FORMS:
        both[f"form-{form}"] = f"SELECT '{HASH}', pg_typeof(%{form}) AS value"
    ours_only = {
        "untyped": "SELECT hash FROM users WHERE id = %s",
        "empty-name": "SELECT hash, ''::char(5) AS remote_user FROM users WHERE name = %s",
        "nul-in-hash": "SELECT '{PLAIN}a'::bytea || decode('0062', 'hex'), %s",
        "nul-in-name": f"SELECT '{HASH}', decode('610062', 'hex') AS remote_user, %s",
        "nul-after-name": f"SELECT '{HASH}', decode('6100', 'hex') AS remote_user, %s",
    }
    return site_of(module_httpd, database, both, ours_only)


@pytest.fixture(scope="module")
def mariadb(module_httpd, module_daemon):
    database = module_daemon(MariaDB())
    database.allow_procedures()
    find = "SELECT hash, mail AS value FROM users WHERE name = who"
    refuse = "SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'too many attempts'"
    database.sql(f"""
        CREATE TABLE attempts (name text);
        DELIMITER //
        CREATE PROCEDURE lookup(who text) BEGIN {find}; END//
        CREATE PROCEDURE chatty(who text) BEGIN {find}; SELECT 1, 'x'; SELECT 2 LIMIT 0; END//
        CREATE PROCEDURE early(who text) BEGIN INSERT INTO attempts VALUES (who); {refuse}; END//
        CREATE PROCEDURE late(who text) BEGIN {find}; {refuse}; END//
    """)
    ours_only = with_nul_bytes("CONCAT({}, {})".format)
    ours_only |= {name: f"CALL {name}(%s)" for name in ("lookup", "chatty", "early", "late")}
    return site_of(module_httpd, database, ours_only=ours_only)


@pytest.fixture(params=["sqlite", "postgres", "mariadb"])
def site(request):
    return request.getfixturevalue(request.param)


def test_a_hash_is_read_from_every_type(site):
    for number, kind in enumerate(KINDS[site.kind]):
        assert site.ours(f"hash{number}", "ad").granted, kind
        assert site.status(f"hash{number}", "ad", "wrong") == 401
        assert site.status(f"hash{number}", "nulls", "") == 401
        if kind not in STOCK_MISREADS[site.kind]:
            assert site.stock(f"hash{number}", "ad").granted, kind


def test_a_name_is_read_from_every_type(site):
    for number, kind in enumerate(KINDS[site.kind]):
        # One connection keeps one thread, whose memory holds the longer name of the last login.
        with site.server.connection() as over:
            for user in ("admin", "ad", "admin", "ad"):
                response = site.server.basic(f"/ours/name{number}", user, "a", over=over)
                assert response.user == user, kind
        assert site.status(f"name{number}", "banned") == 401, kind


def test_a_null_name_leaves_the_typed_one(site):
    for number, kind in enumerate(KINDS[site.kind]):
        assert site.ours(f"name{number}", "nulls").user == "nulls", kind


def test_a_variable_has_stocks_value_for_every_type(site):
    for number, (kind, _, expected) in enumerate(VALUES[site.kind]):
        assert site.ours(f"value{number}", "ad").variables[VALUE] == expected, kind
        assert site.ours(f"value{number}", "nulls").variables[VALUE] == "", kind
        if site.kind is not MariaDB or kind not in STOCK_MISREADS[MariaDB]:
            assert site.stock(f"value{number}", "ad").variables[VALUE] == expected, kind


def test_a_hash_or_name_is_never_cut_at_a_nul(site):
    assert "first column holds a NUL" in site.fault("nul-in-hash")
    assert "control character" in site.fault("nul-in-name")
    assert "ends in NUL" in site.fault("nul-after-name")


def test_a_spare_placeholder_is_null_and_gets_one_warning(site):
    assert site.status("spare", "ann") == 200
    assert site.status("spare", "ann@example.org") == 401
    (line,) = site.server.log.lines("RA0220")
    assert "%s IN (name, mail)" in line
    assert site.status("either", "ann") == site.status("either", "ann@example.org") == 200


def test_placeholders_for_which_stock_reads_stray_memory_are_a_fault(site):
    assert "3 placeholders" in site.fault("two-spare")
    assert "%pDb" in site.fault("large-object")


def test_other_forms_of_placeholder_match_as_in_stock(site):
    assert site.status("percent") == site.status("text") == 200
    for query in ("number", "long-number"):
        assert site.status(query, "7") == 200
        assert site.status(query, "8") == 401


def test_digest_reads_padded_columns_and_has_a_spare_placeholder_too(httpd, site):
    site.database.sql(f"""
        CREATE TABLE realms (name char(20), realm char(20), hash char(64));
        INSERT INTO realms VALUES ('ann', 'R', '{ha1("ann", "R", "a")}');
    """)
    query = "SELECT hash FROM realms WHERE name = %s AND realm = %s OR name = %s"
    area = sections.area("/digest", f'AuthDBDUserRealmQuery "{query}"', kind="Digest")
    server = httpd(site.database.dbd + area, modules=["dbd"])
    assert server.digest("/digest", "ann", "a").user == "ann"
    assert server.digest("/digest", "ann", "wrong").status == 401


FORMS = {
    **dict.fromkeys(["s", "x", "pDn", "pDt"], "ann"),
    **dict.fromkeys(["hhd", "hhu", "hd", "hu", "d", "u", "ld", "lu", "lld", "llu", "f", "lf"], "7"),
    **dict.fromkeys(["pDd", "pDa", "pDs", "pDz"], "2020-01-02"),
    "pDi": "030405",
}


def test_postgres_gets_stocks_type_for_every_placeholder(postgres):
    for form, user in FORMS.items():
        declared = postgres.stock(f"form-{form}", user).variables[VALUE]
        assert postgres.ours(f"form-{form}", user).variables[VALUE] == declared, form


def test_citext_does_not_admit_another_spelling(postgres):
    assert postgres.status("citext", "ann") == 200
    assert postgres.status("citext", "BANNED") == 401


def test_postgres_may_use_a_value_twice(postgres):
    assert postgres.status("again", "ann@example.org") == 200


def test_a_query_that_is_invalid_with_varchar_runs_untyped(postgres):
    log = postgres.database.log.mark()
    for _ in range(3):
        assert postgres.ours("untyped", "7").granted
    assert postgres.ours("untyped", "8").status == 401
    assert len(log.lines("ERROR")) == 1


def test_only_padding_is_taken_from_a_name(postgres):
    assert postgres.ours("blank", "ann ").user == "ann "
    assert "is empty" in postgres.fault("empty-name")


def test_a_pooler_that_keeps_no_statements_works(httpd, daemon, postgres):
    query = "SELECT hash, name AS remote_user FROM blind WHERE name = %s"
    area = sections.area("/area", f'AuthDBDUserPWQuery "{query}"')
    server = httpd(daemon(PgBouncer(postgres.database)).dbd + area, modules=["dbd"])
    for _ in range(3):
        assert server.basic("/area", "ann", "a").granted
        assert server.basic("/area", "ANN", "a").status == 401


def test_mysqls_field_size_cuts_nothing(httpd, mariadb):
    query = "SELECT hash, mail AS remote_user, REPEAT('x', 3000) AS value FROM users WHERE name=%s"
    dbd = f'DBDriver mysql\nDBDParams "{mariadb.database.params} fldsz=2"\n'
    server = httpd(dbd + sections.area("/area", f'AuthDBDUserPWQuery "{query}"'), modules=["dbd"])
    response = server.basic("/area", "ann", "a")
    assert response.user == "ann@example.org"
    assert response.variables[VALUE] == "x" * 3000


@pytest.mark.parametrize("procedure", ["lookup", "chatty"])
def test_every_call_of_a_procedure_works(mariadb, procedure):
    log = mariadb.server.log.mark()
    for _ in range(4):
        assert mariadb.ours(procedure).variables[VALUE] == "ann@example.org"
        assert mariadb.ours(procedure, "nobody").status == 401
        assert mariadb.ours("text").granted
    assert not log.lines(r"\[dbd:")


def test_a_procedure_that_fails_is_a_fault_and_runs_once(mariadb):
    for procedure in ("early", "late"):
        assert "too many attempts" in mariadb.fault(procedure)
        assert mariadb.ours("lookup").granted
    assert mariadb.database.sql("SELECT COUNT(*) FROM attempts") == "1"
