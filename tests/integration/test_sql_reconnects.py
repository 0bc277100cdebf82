"""What mod_dbd sets up on a connection still holds after the driver has silently reconnected."""

import pytest

from harness import password_hash, sections
from harness.services import MariaDB, PostgreSQL

HASH = password_hash("a")
QUERY = 'AuthDBDUserPWQuery "SELECT hash FROM users WHERE name = %s"'
AREA = sections.area("/area", QUERY)
# A second run in one session would fail.
ONCE = 'DBDInitSQL "CREATE TEMPORARY TABLE once (n integer)"\n'
GROUPS = 'AuthzDBDQuery "SELECT team FROM shop.teams WHERE name = %s"'
NOT_BANNED = "<RequireAll>\nRequire valid-user\nRequire not dbd-group banned\n</RequireAll>"


def fill(database):
    """ann and bob are in the schema `shop`; eve is in the one that a bare connection uses."""
    database.sql(f"""
        CREATE SCHEMA shop;
        CREATE TABLE users (name text, hash text);
        CREATE TABLE shop.users (name text, hash text);
        CREATE TABLE shop.teams (name text, team text);
        INSERT INTO users VALUES ('eve', '{HASH}');
        INSERT INTO shop.users VALUES ('ann', '{HASH}'), ('bob', '{HASH}');
        INSERT INTO shop.teams VALUES ('bob', 'banned');
    """)
    use = "USE shop" if isinstance(database, MariaDB) else "SET search_path TO shop"
    # MariaDB's client library carries the default database over a reconnect, but no table.
    hide = "CREATE TEMPORARY TABLE users AS SELECT * FROM shop.users"
    database.init = f'DBDInitSQL "{hide if isinstance(database, MariaDB) else use}"\n'
    database.use = f'DBDInitSQL "{use}"\n'
    return database


@pytest.fixture(scope="module")
def postgres(module_daemon):
    return fill(module_daemon(PostgreSQL()))


@pytest.fixture(scope="module")
def mariadb(module_daemon):
    return fill(module_daemon(MariaDB()))


@pytest.fixture(params=["postgres", "mariadb"])
def database(request):
    return request.getfixturevalue(request.param)


def end_sessions(database):
    """What a restart does to its clients, but quicker."""
    if isinstance(database, PostgreSQL):
        database.sql("""
            SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
            WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()""")
        return
    others = "FROM information_schema.processlist WHERE id <> CONNECTION_ID() AND db IS NOT NULL"
    for number in database.sql(f"SELECT id {others}").split():
        # A session may have ended by itself since it was listed.
        kill = f"DECLARE EXIT HANDLER FOR 1094 DO 0; KILL {number};"
        database.sql(f"DELIMITER //\nBEGIN NOT ATOMIC {kill} END//")


def statuses(server, *users, path="/area", **options):
    return [server.basic(path, user, "a", **options).status for user in users]


def test_a_restart_admits_no_stranger_and_costs_no_login(httpd, database):
    config = database.dbd + ONCE + database.init + AREA
    used, unused = (httpd(config, modules=["dbd"]) for _ in range(2))
    other_schema = httpd(database.dbd + database.use + AREA, modules=["dbd"])
    assert statuses(used, "eve", "ann") == statuses(other_schema, "eve", "ann") == [401, 200]
    database.stop()
    database.start()
    for server in (used, unused, other_schema):
        assert statuses(server, "eve", "ann", "eve") == [401, 200, 401]
    end_sessions(database)
    assert statuses(used, "ann", "eve") == [200, 401]


def test_a_role_is_taken_again(httpd, postgres):
    postgres.sql("""
        CREATE ROLE web;
        GRANT SELECT ON users TO web;
        ALTER TABLE users ENABLE ROW LEVEL SECURITY;
    """)
    server = httpd(postgres.dbd + 'DBDInitSQL "SET ROLE web"\n' + AREA, modules=["dbd"])
    assert statuses(server, "eve") == [401]
    end_sessions(postgres)
    assert statuses(server, "eve", "eve") == [401, 401]


def test_a_reconnect_by_another_module_is_noticed(httpd, database):
    rewrite = (
        'RewriteEngine On\nRewriteMap team "dbd:SELECT team FROM shop.teams WHERE name = %s"\n'
    )
    rewrite += "RewriteRule ^/map - [E=TEAM:${team:bob}]\n"
    config = database.dbd + database.init + rewrite + AREA + sections.area("/map", QUERY)
    server = httpd(config, modules=["dbd", "rewrite"], threads=1)
    assert server.basic("/map", "ann", "a").variables["TEAM"] == "banned"
    end_sessions(database)
    for _ in range(2):
        assert server.get("/map").status == 401
    assert statuses(server, "eve", "ann", path="/map") == [401, 200]
    assert server.basic("/map", "ann", "a").variables["TEAM"] == "banned"


def with_groups(path):
    return sections.area(path, QUERY, GROUPS).replace("Require valid-user", NOT_BANNED)


def test_a_banned_group_stays_banned(httpd, database):
    config = database.dbd + database.init + with_groups("/area")
    server = httpd(config, modules=["dbd", "authz_dbd"])
    assert statuses(server, "bob", "ann") == [401, 200]
    end_sessions(database)
    assert statuses(server, "bob", "ann", "bob") == [401, 200, 401]


def test_closing_an_old_statement_spares_the_new_ones(httpd, mariadb):
    # Without reused threads, each session numbers its statements from 1. Two failures then give
    # the group query the number that one of our statements had in the session before.
    mariadb.sql("SET GLOBAL thread_cache_size = 0; FLUSH THREADS;")
    server = httpd(mariadb.dbd + mariadb.init + with_groups("/area"), modules=["dbd", "authz_dbd"])
    assert statuses(server, "ann") == [200]
    end_sessions(mariadb)
    mariadb.sql("RENAME TABLE shop.teams TO shop.hidden;")
    try:
        assert statuses(server, "ann", "ann") == [500, 500]
    finally:
        mariadb.sql("RENAME TABLE shop.hidden TO shop.teams;")
    assert statuses(server, "ann", "bob") == [200, 401]


def test_a_group_is_not_looked_up_on_a_connection_that_died_after_the_login(httpd, postgres):
    # The query ends its own session when that is next idle for a millisecond, which is while the
    # password is being hashed.
    slow = password_hash("a", "-B", "-C", "10")
    query = f"SELECT '{slow}', set_config('idle_session_timeout', '1', false), %s"
    area = with_groups("/area").replace(QUERY, f'AuthDBDUserPWQuery "{query}"')
    server = httpd(postgres.dbd + area, modules=["dbd", "authz_dbd"])
    log = postgres.log.mark()
    assert statuses(server, "bob") == [401]
    assert "idle-session timeout" in log
    assert statuses(server, "ann") == [200]


def test_a_session_that_dies_during_the_group_query_admits_nobody(httpd, postgres):
    dying = "SELECT 'banned' FROM pg_terminate_backend(pg_backend_pid()) WHERE %s = 'bob'"
    area = with_groups("/area").replace(GROUPS, f'AuthzDBDQuery "{dying}"')
    server = httpd(postgres.dbd + postgres.init + area, modules=["dbd", "authz_dbd"])
    assert statuses(server, "bob", "ann") == [500, 200]
    assert server.log.lines("RA0222")


def test_setup_that_fails_after_a_reconnect_is_a_fault_until_it_works(httpd, database):
    database.sql("CREATE TABLE needed (n integer);")
    needs = 'DBDInitSQL "DELETE FROM needed"\n'
    server = httpd(database.dbd + ONCE + needs + database.init + AREA, modules=["dbd"])
    assert statuses(server, "ann") == [200]
    database.sql("DROP TABLE needed;")
    end_sessions(database)
    assert statuses(server, "eve", "ann") == [500, 500]
    assert server.log.lines("RA0206.*DBDInitSQL now fails.*needed")
    database.sql("CREATE TABLE needed (n integer);")
    assert statuses(server, "eve", "ann") == [401, 200]


def test_setup_that_never_worked_is_reported_and_skipped_as_mod_dbd_skips_it(httpd, database):
    server = httpd(database.dbd + database.init + "DBDInitSQL nonsense\n" + AREA, modules=["dbd"])
    assert statuses(server, "eve", "ann") == [401, 200]
    end_sessions(database)
    assert statuses(server, "eve", "ann") == [401, 200]
    assert len(server.log.lines("RA0221")) == 1


def test_each_virtual_host_gets_its_own_setup_again(httpd, database):
    # mod_dbd lets hosts share connections unless they differ in more than DBDInitSQL.
    settings = {
        "plain.test": "",
        "shop.test": database.init + "DBDMax 5\n",
        "unpooled.test": database.init + "DBDPersist Off\n",
    }
    hosts = "".join(
        f"<VirtualHost *>\nServerName {name}\n{lines}</VirtualHost>\n"
        for name, lines in settings.items()
    )
    server = httpd(database.dbd + AREA + hosts, modules=["dbd"])
    for _ in range(2):
        seen = [statuses(server, "eve", "ann", headers={"Host": name}) for name in settings]
        assert seen == [[200, 401], [401, 200], [401, 200]]
        end_sessions(database)
    assert "RA0221" not in server.log
