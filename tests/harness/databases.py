"""SQLite with the interface of the database servers, and rows for any of the three."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from typing import Any

from .services import MariaDB, PostgreSQL
from .staging import Folder


class SQLite(Folder):
    """`dbd` holds the lines that point mod_dbd at the file."""

    def __init__(self) -> None:
        super().__init__()
        self.file = self.write("auth.sqlite", b"")
        self.params = str(self.file)
        self.dbd = f"DBDriver sqlite3\nDBDParams {self.params}\n"

    def __enter__(self) -> "SQLite":
        return self

    def __exit__(self, *_exception: Any) -> None:
        self.remove()

    def sql(self, statements: str) -> None:
        with closing(sqlite3.connect(self.file)) as connection:
            connection.executescript(f"PRAGMA synchronous = OFF; {statements}")


Database = SQLite | PostgreSQL | MariaDB
DATABASES = (SQLite, PostgreSQL, MariaDB)


def _literal(value: str | int | None) -> str:
    if isinstance(value, str):
        if "\\" in value:
            raise ValueError("the databases disagree on backslashes")
        return "'" + value.replace("'", "''") + "'"
    return "NULL" if value is None else str(value)


def insert(database: Database, table: str, rows: Iterable[Iterable[str | int | None]]) -> None:
    values = ", ".join(f"({', '.join(map(_literal, row))})" for row in rows)
    database.sql(f"INSERT INTO {table} VALUES {values};")
