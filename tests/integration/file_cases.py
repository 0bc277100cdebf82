"""What the tests of user and group files share: saved forms, areas, and warnings in the log."""

import re

REALM = "R"
SAVED_FORMS = {
    "utf8": lambda text: text.encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "cp1252": lambda text: text.encode("cp1252"),
    "powershell": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode("utf-16-le"),
    "utf16be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf16-unmarked": lambda text: text.encode("utf-16-le"),
}


def area(path, users, *, kind="Basic", provider="rust_auth", realm=REALM, groups=None, rule=None):
    """A protected location. `rule` is what follows `Require`, for a user who has logged in."""
    return f"""
<Location {path}>
    AuthType {kind}
    AuthName {realm}
    Auth{kind}Provider {provider}
    AuthUserFile {users}
    {f"AuthGroupFile {groups}" if groups else ""}
    <RequireAll>
        Require valid-user
        {f"Require {rule}" if rule else ""}
    </RequireAll>
</Location>
"""


def warnings(server, name):
    """What the log says of the lines of one file, as pairs of line number and cause."""
    place = re.escape(str(server.root / name)) + r"\W+line (\d+)(.*)"
    found = (re.search(place, line) for line in server.log.lines(r"\[rust_auth:warn\].* RA0203"))
    return [(int(match[1]), match[2]) for match in found if match]


def assert_warned_once(server, name, expected):
    """`expected` is a line number and some words of the cause, or None for no warning."""
    logged = warnings(server, name)
    assert [line for line, _ in logged] == ([expected[0]] if expected else []), logged
    assert all(expected[1] in cause for _, cause in logged), logged
