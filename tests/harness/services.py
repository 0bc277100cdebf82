"""Redis, PostgreSQL, MariaDB and OpenLDAP from Debian's packages, set up for speed over safety."""

import signal
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from .daemon import Daemon, unprivileged
from .passwords import run_tool


def _succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


class Redis(Daemon):
    def __init__(self, *arguments: str) -> None:
        listen = ("--bind", "127.0.0.1", "--port", "{port}")
        super().__init__(["redis-server", *listen, "--save", "", *arguments])
        self.url = f"redis://127.0.0.1:{self.port}"

    def cli(self, *arguments: str) -> str:
        return run_tool("redis-cli", "-p", str(self.port), *arguments).strip()


class PostgreSQL(Daemon):
    """`dbd` holds the lines that point mod_dbd at it."""

    # The "fast" shutdown, which does not wait for clients to leave.
    stop_signal = signal.SIGINT

    def __init__(self) -> None:
        self._bin = max(Path("/usr/lib/postgresql").glob("*/bin/postgres")).parent
        listen = ("-h", "127.0.0.1", "-p", "{port}", "-k", "")
        super().__init__([f"{self._bin}/postgres", "-D", "{data}", "-F", *listen])
        setup = ("--no-sync", "--auth=trust", "--username=auth", "--encoding=UTF8", "--no-locale")
        run_tool(*unprivileged("env", "-C", "/", self._bin / "initdb", *setup, self.data))
        self.params = f"host=127.0.0.1 port={self.port} user=auth dbname=postgres"
        self.dbd = f'DBDriver pgsql\nDBDParams "{self.params}"\n'

    def is_ready(self) -> bool:
        return super().is_ready() and _succeeds(self._bin / "pg_isready", "-d", self.params)

    def sql(self, statements: str) -> str:
        options = ("-XAtq", "-v", "ON_ERROR_STOP=1")
        return run_tool(self._bin / "psql", *options, self.params, stdin=statements).strip()


class MariaDB(Daemon):
    """`dbd` holds the lines that point mod_dbd at its database `auth`."""

    def __init__(self) -> None:
        # Without grant tables there are no system tables to install, which takes seconds.
        super().__init__(
            [
                *("/usr/sbin/mariadbd", "--no-defaults", "--datadir={data}", "--skip-grant-tables"),
                *("--bind-address=127.0.0.1", "--port={port}", "--socket={data}/socket"),
                *("--character-set-server=utf8mb4", "--skip-name-resolve"),
                *("--innodb-log-file-size=4M", "--innodb-buffer-pool-size=16M"),
                "--innodb-flush-log-at-trx-commit=0",
            ]
        )
        self.mkdir("data/auth", writable=True)
        self.params = f"host=127.0.0.1 port={self.port} user=auth dbname=auth"
        self.dbd = f'DBDriver mysql\nDBDParams "{self.params}"\n'
        self._client = ["mariadb", "--no-defaults", "-h127.0.0.1", f"-P{self.port}", "-NB"]
        self._client += ["--default-character-set=utf8mb4", "auth"]

    def is_ready(self) -> bool:
        return super().is_ready() and _succeeds(*self._client, "-e", "SELECT 1")

    def sql(self, statements: str) -> str:
        return run_tool(*self._client, stdin=statements).strip()

    def allow_procedures(self) -> None:
        """Installs the one system table that `CREATE PROCEDURE` needs."""
        script = next(Path("/usr/share").glob("m*/m*_system_tables.sql")).read_text()
        start = script.index("CREATE TABLE IF NOT EXISTS proc ")
        table = script[start : script.index(";\n", start)]
        self.sql(f"CREATE DATABASE IF NOT EXISTS mysql; USE mysql; {table};")


class Slapd(Daemon):
    """A directory of people, found by `uid` under `url`. Its log has a line for each BIND.

    `groups` gives each group's members, who are people or other groups. Only a client that has
    bound as a person can see a group whose name begins with `private`.
    """

    SUFFIX = "dc=example,dc=org"

    def __init__(
        self, passwords: dict[str, str], groups: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        groups = groups or {}
        listen = "ldap://127.0.0.1:{port}"
        super().__init__(["/usr/sbin/slapd", "-d", "stats", "-h", listen, "-f", "{data}/conf"])
        self.url = f"ldap://127.0.0.1:{self.port}/{self.SUFFIX}?uid"
        schemas = ("core", "cosine", "inetorgperson")
        config = self.write(
            "data/conf",
            "".join(f"include /etc/ldap/schema/{name}.schema\n" for name in schemas)
            + "modulepath /usr/lib/ldap\nmoduleload back_mdb\n"
            + f'database mdb\ndbnosync\nsuffix "{self.SUFFIX}"\ndirectory {self.data}\n'
            + 'access to dn.regex="^cn=private" by users read\naccess to * by * read\n',
        )
        entries = [f"dn: {self.SUFFIX}\nobjectClass: domain\ndc: example\n"]
        entries += [
            f"dn: uid={user},{self.SUFFIX}\nobjectClass: inetOrgPerson\nuid: {user}\n"
            f"cn: {user}\nsn: {user}\nmail: {user}@example.org\nuserPassword: {password}\n"
            for user, password in passwords.items()
        ]
        for group, members in groups.items():
            names = (f"cn={member}" if member in groups else f"uid={member}" for member in members)
            entries.append(
                f"dn: cn={group},{self.SUFFIX}\nobjectClass: groupOfNames\ncn: {group}\n"
                + "".join(f"member: {name},{self.SUFFIX}\n" for name in names)
            )
        run_tool(*unprivileged("/usr/sbin/slapadd", "-q", "-f", config), stdin="\n".join(entries))
