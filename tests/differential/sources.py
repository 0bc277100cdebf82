"""The sources of users, each as stock httpd is told of it."""

from dataclasses import dataclass

from harness import Slapd

from .people import AD, ADMIN, BOB, login


@dataclass(frozen=True)
class Source:
    provider: str
    # The section's lines for Basic and form logins, and those for Digest if they differ.
    lines: str
    digest_lines: str | None = None
    # The virtual host's lines.
    host: str = ""
    # What follows `Require` for a member of the group `{}`.
    group_rule: str = "group {}"
    # Who visits besides the usual people.
    logins: tuple = ()
    # The row of docs/differences.md that explains why the sides' lines differ, if they do.
    row: str | None = None


RESPELLED = (login("eve", "EVE"), login("eve", "eve "))


def _queries(table, columns="mail", name="%s"):
    return (
        f"SELECT hash, {columns} FROM {table} WHERE name = {name}",
        f"SELECT ha1, {columns} FROM {table} WHERE name = {name} AND realm = %s",
    )


def _sql(database, queries, *, host="", stand_in=None):
    """`stand_in` is for queries that stock httpd cannot run: the row of docs/differences.md that
    says so, and the queries by which it reads the same values."""

    def lines(queries, mark=""):
        directives = ("AuthDBDUserPWQuery", "AuthDBDUserRealmQuery")
        pairs = zip(directives, queries, strict=True)
        return "".join(f'{directive} "{query}"{mark}\n' for directive, query in pairs)

    row, others = stand_in or (None, None)
    text = lines(queries, " # ours") + lines(others, " # stock") if stand_in else lines(queries)
    return Source(
        "dbd",
        text + 'AuthzDBDQuery "SELECT team FROM members WHERE name = %s"',
        host=f"${{{database}}}\n{host}",
        group_rule="dbd-group {}",
        # A column remote_user respells a name on purpose: setups/sql.py has those cases.
        logins=(AD,) if "remote_user" in text else RESPELLED,
        row=row,
    )


def _ldap(lines="", group="{}"):
    return Source(
        "ldap",
        f"AuthLDAPURL ${{ldap}},mail\n{lines}",
        group_rule=f"ldap-group cn={group},{Slapd.SUFFIX}",
        logins=(login("eve", "EVE"),),
    )


def _script(name, *logins):
    lines = f"WSGIAuthUserScript ${{files}}/{name}.wsgi\nWSGIAuthGroupScript ${{files}}/{name}.wsgi"
    return Source("wsgi", lines, group_rule="wsgi-group {}", logins=logins)


NAMING = "name AS remote_user, mail"
_GROUP_FILE = "\nAuthGroupFile ${files}/groups"

SOURCES = {
    "file": Source(
        "file",
        "AuthUserFile ${files}/users" + _GROUP_FILE,
        "AuthUserFile ${files}/digest" + _GROUP_FILE,
        logins=RESPELLED,
    ),
    "dbm": Source(
        "dbm",
        "AuthDBMType DB\nAuthDBMUserFile ${files}/users.db\n"
        "AuthzDBMType DB\nAuthDBMGroupFile ${files}/users.db",
        group_rule="dbm-group {}",
        logins=RESPELLED,
    ),
    "sqlite-text": _sql("sqlite", _queries("plain")),
    "sqlite-padded": _sql("sqlite", _queries("padded")),
    "sqlite-binary": _sql("sqlite", _queries("bytes", NAMING, "CAST(%s AS BLOB)")),
    "sqlite-case-blind": _sql("sqlite", _queries("blind")),
    "sqlite-view": _sql("sqlite", _queries("seen")),
    "postgresql-text": _sql(
        "postgresql", _queries("shoppers"), host='DBDInitSQL "SET search_path TO shop, public"'
    ),
    "postgresql-padded": _sql("postgresql", _queries("padded", NAMING)),
    "postgresql-binary": _sql("postgresql", _queries("bytes", NAMING, "convert_to(%s, 'UTF8')")),
    "postgresql-case-blind": _sql("postgresql", _queries("blind")),
    "postgresql-view": _sql("postgresql", _queries("seen")),
    "postgresql-procedure": _sql(
        "postgresql",
        ("SELECT hash, mail FROM find(%s)", "SELECT ha1, mail FROM find(%s) WHERE realm = %s"),
    ),
    "mariadb-text": _sql("mariadb", _queries("plain")),
    "mariadb-padded": _sql("mariadb", _queries("padded")),
    "mariadb-binary": _sql(
        "mariadb",
        _queries("bytes", NAMING),
        stand_in=("BLOB", _queries("bytes", "CAST(name AS CHAR(20)) AS remote_user, mail")),
    ),
    "mariadb-case-blind": _sql("mariadb", _queries("blind")),
    "mariadb-view": _sql("mariadb", _queries("seen")),
    "mariadb-procedure": _sql(
        "mariadb",
        ("CALL find(%s)", "CALL find_in_realm(%s, %s)"),
        stand_in=("`CALL", _queries("plain")),
    ),
    "ldap": _ldap(),
    "ldap-renaming": _ldap("AuthLDAPRemoteUserAttribute mail"),
    # These groups hold the usual ones, and only a client that has bound can see them.
    "ldap-as-user": _ldap("AuthLDAPCompareAsUser On\nAuthLDAPSearchAsUser On", "private-{}"),
    "script": _script("plain"),
    "script-renaming": _script("renaming", login("eve", "EVE")),
    "script-by-request": _script("by_request", BOB, AD, ADMIN),
}
