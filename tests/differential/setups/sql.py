"""Queries and column types."""

from ..people import (
    ANN,
    EVE,
    WRONG,
    login,
)
from .parts import (
    ADMITTED,
    GROUP_QUERY,
    MARIADB,
    POSTGRESQL,
    QUERY,
    REFUSED,
    SQLITE,
    USUAL,
    Setup,
    all_but,
    guarded,
    query,
)

_BLIND = query("SELECT hash, name AS remote_user FROM blind WHERE name = %s")
_CAPITAL_ANN, _CAPITAL_EVE = login("ann", "ANN"), login("eve", "EVE")

SQL = {
    "remote_user under a negated group": Setup(
        SQLITE + guarded("dbd", _BLIND, GROUP_QUERY, rule=all_but("dbd-group banned")),
        logins=(ANN, EVE, _CAPITAL_EVE),
        row="`remote_user`",
        differs={_CAPITAL_EVE: (ADMITTED, REFUSED)},
    ),
    "remote_user under a list of users": Setup(
        SQLITE + guarded("dbd", _BLIND, rule="Require user ann"),
        logins=(ANN, EVE, _CAPITAL_ANN),
        row="`remote_user`",
        differs={_CAPITAL_ANN: (REFUSED, ADMITTED)},
    ),
    "a spare placeholder": Setup(
        POSTGRESQL + guarded("dbd", query("SELECT hash FROM plain WHERE name = %s OR mail = %s")),
        logins=(*USUAL, login("ann", "ann@example.org")),
    ),
    "a hash in a wider char column": Setup(
        POSTGRESQL + guarded("dbd", query("SELECT hash::char(64) FROM plain WHERE name = %s")),
        logins=(ANN, WRONG),
        row="`char(n)`",
        differs={ANN: (REFUSED, ADMITTED)},
    ),
    "a hash in bytea": Setup(
        POSTGRESQL + guarded("dbd", query("SELECT hash::bytea FROM plain WHERE name = %s")),
        logins=(ANN, WRONG),
        row="`bytea`",
        differs={ANN: (REFUSED, ADMITTED)},
    ),
    "columns of other types": Setup(
        POSTGRESQL
        + guarded(
            "dbd",
            query(
                "SELECT hash, 7 AS number, true AS flag, NULL AS nothing, '' AS empty, "
                "' a ' AS blanks, 1.50 AS price, 1 AS twice, 2 AS twice FROM plain WHERE name = %s"
            ),
        )
    ),
    "several rows": Setup(
        MARIADB
        + guarded(
            "dbd",
            query("SELECT hash, mail FROM plain WHERE name IN (%s, 'bob') ORDER BY name"),
        ),
        logins=(ANN, EVE, login("bob", "ann")),
    ),
    "a connection for each request": Setup(
        POSTGRESQL
        + "DBDPersist Off\n"
        + guarded("dbd", QUERY, GROUP_QUERY, rule=all_but("dbd-group banned"))
    ),
    "names that look like SQL": Setup(
        MARIADB + guarded("dbd", QUERY),
        logins=(ANN, *(login("ann", name) for name in ("", "%", "ann' -- ", "ann\\", "0"))),
    ),
}
