"""The files, databases and directory that both sides read."""

from contextlib import ExitStack

from harness import Folder, MariaDB, PostgreSQL, Slapd, run_tool
from harness.databases import SQLite, insert

from .people import GROUPS, REALM, USERS, groups_of, mail, password, stored_ha1, stored_hash

# Each table's types for a name, a password's hash, a Digest hash and a mail address. The hashes
# fill their columns, since stock httpd cannot read a padded or binary one.
TABLES = {
    "sqlite": {
        "plain": ("TEXT", "TEXT", "TEXT", "TEXT"),
        "padded": ("CHAR(20) COLLATE RTRIM", "CHAR(60)", "CHAR(32)", "CHAR(30)"),
        "bytes": ("BLOB", "BLOB", "BLOB", "BLOB"),
        "blind": ("TEXT COLLATE NOCASE", "TEXT", "TEXT", "TEXT"),
    },
    "postgresql": {
        "plain": ("text", "text", "text", "text"),
        "padded": ("char(20)", "char(60)", "char(32)", "char(30)"),
        "bytes": ("bytea", "text", "text", "bytea"),
        "blind": ("citext", "text", "text", "citext"),
    },
    "mariadb": {
        "plain": ("VARCHAR(20) COLLATE utf8mb4_nopad_bin", "VARCHAR(99)", "VARCHAR(99)", "TEXT"),
        "padded": ("CHAR(20) COLLATE utf8mb4_bin", "CHAR(64)", "CHAR(64)", "CHAR(30)"),
        "bytes": ("TINYBLOB", "VARBINARY(99)", "BINARY(32)", "VARBINARY(30)"),
        "blind": ("VARCHAR(20) COLLATE utf8mb4_general_ci", "TEXT", "TEXT", "VARCHAR(30)"),
    },
}

BEFORE_TABLES = {"postgresql": "CREATE EXTENSION citext;"}

AFTER_TABLES = {
    "sqlite": """
        UPDATE bytes SET name = CAST(name AS BLOB), hash = CAST(hash AS BLOB),
            ha1 = CAST(ha1 AS BLOB), mail = CAST(mail AS BLOB);
    """,
    # `shoppers` is another table in the schema `shop` than in the default one.
    "postgresql": """
        CREATE FUNCTION find(wanted varchar) RETURNS SETOF plain LANGUAGE sql
            AS 'SELECT * FROM plain WHERE name = wanted';
        CREATE SCHEMA shop;
        CREATE TABLE shop.shoppers AS SELECT * FROM plain;
        CREATE TABLE public.shoppers AS SELECT * FROM outsiders;
    """,
    "mariadb": """
        CREATE PROCEDURE find(wanted VARCHAR(20))
            SELECT hash, mail FROM plain WHERE name = wanted;
        CREATE PROCEDURE find_in_realm(wanted VARCHAR(20), place VARCHAR(20))
            SELECT ha1, mail FROM plain WHERE name = wanted AND realm = place;
    """,
}

SCRIPT = f"""
import hashlib

PASSWORDS = { {user: password(user) for user in USERS} }
GROUPS = { {user: groups_of(user) for user in USERS} }


def check_password(environ, user, password):
    return password == PASSWORDS[user] if user in PASSWORDS else None


def get_realm_hash(environ, user, realm):
    if user in PASSWORDS:
        return hashlib.md5(":".join([user, realm, PASSWORDS[user]]).encode()).hexdigest()


def groups_for_user(environ, user):
    return GROUPS.get(user.partition("@")[0], [])
"""

# These two are appended to `SCRIPT`.
RENAMING = """
def check_password(environ, user, password, check=check_password):
    return check(environ, user.lower(), password) and user.lower() + "@example.org"
"""

BY_REQUEST = """
def is_target(environ):
    return "target" in environ.get("SCRIPT_NAME", "") + environ.get("PATH_INFO", "")


def is_refused(environ, user):
    return (user == "bob" and is_target(environ)) or (
        user == "ad" and "entry" in environ["REQUEST_URI"]
    )


def check_password(environ, user, password, check=check_password):
    return False if is_refused(environ, user) else check(environ, user, password)


def get_realm_hash(environ, user, realm, get=get_realm_hash):
    return None if is_refused(environ, user) else get(environ, user, realm)


def groups_for_user(environ, user, groups=groups_for_user):
    return ["banned"] if user == "admin" and is_target(environ) else groups(environ, user)
"""


def _row(user):
    return (user, REALM, stored_hash(user), stored_ha1(user), mail(user))


def _fill(kind, database):
    tables = {**TABLES[kind], "outsiders": TABLES[kind]["plain"]}
    database.sql(
        BEFORE_TABLES.get(kind, "")
        + "".join(
            f"CREATE TABLE {table} (name {name}, realm TEXT, hash {hashed}, ha1 {ha1}, mail {to});"
            for table, (name, hashed, ha1, to) in tables.items()
        )
        + "CREATE TABLE members (name VARCHAR(30), team VARCHAR(30));"
    )
    for table in tables:
        insert(database, table, map(_row, ["stranger"] if table == "outsiders" else USERS))
    insert(database, "members", [(user, group) for user in USERS for group in groups_of(user)])
    view = "CREATE VIEW seen AS SELECT plain.* FROM plain JOIN members USING (name);"
    database.sql(view + AFTER_TABLES[kind])


class Backends(Folder):
    """As a context manager it starts all of them. The files lie in `root`."""

    def __enter__(self):
        with ExitStack() as stack:
            stack.callback(self.remove)
            self._write_files()
            postgresql, mariadb = PostgreSQL(), MariaDB()
            # Every case keeps a connection for each side.
            postgresql.command.append("--max_connections=400")
            mariadb.command.append("--max-connections=400")
            nested = {f"private-{group}": [group] for group in GROUPS}
            directory = Slapd({user: password(user) for user in USERS}, {**GROUPS, **nested})
            self.databases = {"sqlite": SQLite(), "postgresql": postgresql, "mariadb": mariadb}
            self.directory = directory
            self._daemons = (postgresql, mariadb, directory)
            for backend in (*self.databases.values(), directory):
                stack.enter_context(backend)
            mariadb.allow_procedures()
            for kind, database in self.databases.items():
                _fill(kind, database)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_exception):
        self._stack.close()

    def _write_files(self):
        self.write("users", "".join(f"{user}:{stored_hash(user)}\n" for user in USERS))
        self.write("digest", "".join(f"{user}:{REALM}:{stored_ha1(user)}\n" for user in USERS))
        self.write("groups", "".join(f"{name}: {' '.join(GROUPS[name])}\n" for name in GROUPS))
        pairs = [f"{user} {stored_hash(user)}:{','.join(groups_of(user))}\n" for user in USERS]
        pairs += [f"{u}:{REALM} {stored_ha1(u)}:{','.join(groups_of(u))}\n" for u in USERS]
        run_tool("httxt2dbm", "-fDB", "-i-", "-o", self.path("users.db"), stdin="".join(pairs))
        for name, more in {"plain": "", "renaming": RENAMING, "by_request": BY_REQUEST}.items():
            self.write(f"{name}.wsgi", SCRIPT + more)

    def fill_in(self, config):
        """Replaces `${files}`, `${ldap}` and, by its `DBD…` lines, each of `${sqlite}`,
        `${postgresql}` and `${mariadb}`."""
        values = {kind: database.dbd for kind, database in self.databases.items()}
        values |= {"files": str(self.root), "ldap": self.directory.url}
        for name, value in values.items():
            config = config.replace(f"${{{name}}}", value)
        return config

    def restart(self):
        """Stops and starts each server, and replaces each file by a copy."""
        for daemon in self._daemons:
            daemon.stop()
            daemon.start()
        for file in [*self.root.iterdir(), self.databases["sqlite"].file]:
            copy = file.with_name("copy")
            copy.write_bytes(file.read_bytes())
            copy.replace(file)
