"""Names in other encodings and forms, and spoilt hashes."""

from harness import password_hash

from ..people import (
    ANN,
    REALM,
    Login,
    login,
    password,
    stored_ha1,
    stored_hash,
)
from ..visits import Way, get, post_then_return
from .parts import (
    ADMITTED,
    DBM,
    FAULT,
    FILE,
    INNER,
    REFUSED,
    SESSION,
    SQLITE,
    Setup,
    all_but,
    guarded,
    query,
    raw,
    section,
    user_file,
)

_NAME = "zoë"
_COMPOSED, _DECOMPOSED, _LATIN_1 = _NAME.encode(), "zoe\u0308".encode(), _NAME.encode("latin-1")
_SPELLINGS = {"UTF-8": _COMPOSED, "Latin-1": _LATIN_1, "decomposed UTF-8": _DECOMPOSED}


def _users(name):
    return b"%b:%b\nann:%b\n" % (name, stored_hash("eve").encode(), stored_hash("ann").encode())


def _banned_by_spelling(number, name, rule):
    """The store and the rule spell her name alike, and no spelling of hers is to get in."""
    logins = {spelling: login("eve", spelling) for spelling in _SPELLINGS.values()}
    latin1 = logins[_LATIN_1]
    if name == latin1.name and rule != "group banned":
        row, differs = "holds in Windows-1252", dict.fromkeys(logins.values(), (REFUSED, FAULT))
    else:
        # Both sides refuse her, but ours knows her by any spelling and logs the name in UTF-8.
        respelled = [it for it in logins.values() if it.name != name or it == latin1]
        row, differs = "`REMOTE_USER`", dict.fromkeys(respelled, (REFUSED, REFUSED))
    lines = (user_file(f"users-{number}"), f"AuthGroupFile ${{files}}/groups-{number}")
    return Setup(
        guarded("file", *lines, rule=all_but(rule)),
        logins=(ANN, *logins.values()),
        files={f"users-{number}": _users(name), f"groups-{number}": b"banned: %b\n" % name},
        row=row,
        differs=differs,
    )


def _banned_in_sql(name):
    """The same for a query that reads `name` as Eve's, and no other spelling."""
    text = f"SELECT hash FROM plain WHERE name = replace(%s, '{raw(name)}', 'eve')"
    others = [login("eve", spelling) for spelling in _SPELLINGS.values() if spelling != name]
    return Setup(
        SQLITE + guarded("dbd", query(text), rule=all_but(f"user {raw(name)}")),
        logins=(ANN, login("eve", name), *others),
        row="`REMOTE_USER`",
        differs=dict.fromkeys(others, (REFUSED, REFUSED)),
    )


_SPOILT = ("{}x", "{}$", "{}!", "{} # left", "x{}", "*{}", "{}=", '"{}"')
_SPOILT_HASHES = [
    pattern.format(password_hash(password("eve"), flag))
    for flag in ("-B", "-m", "-s", "-2", "-d")
    for pattern in _SPOILT
]

NAMES = {
    f"a name in {encoding} under {label}": _banned_by_spelling(number, name, rule)
    for number, (encoding, name) in enumerate(_SPELLINGS.items())
    for label, rule in {
        "a negated user": f"user {raw(name)}",
        "a negated group": "group banned",
        "mod_authz_groupfile's negated group": "group banned # both",
    }.items()
} | {
    "a name in UTF-8 from SQL": _banned_in_sql(_COMPOSED),
    "a decomposed name from SQL": _banned_in_sql(_DECOMPOSED),
    "a name in another encoding, kept by a form's session": Setup(
        SESSION
        + guarded("file", user_file("session"), "AuthFormSitePassphrase secret", kind="Form")
        + section(all_but(f"user {_NAME}"), place=INNER),
        logins=(ANN, *(login("eve", spelling) for spelling in _SPELLINGS.values())),
        files={"session": _users(_COMPOSED)},
        front_end="form",
        way=Way(post_then_return),
        row="`REMOTE_USER`",
        differs={login("eve", name): (REFUSED, REFUSED) for name in (_LATIN_1, _DECOMPOSED)},
    ),
    "a name in Latin-1 that a rewrite forbids": Setup(
        guarded(
            "file",
            user_file("forbidden"),
            "RewriteOptions InheritBefore",
            f"RewriteCond %{{REMOTE_USER}} !={raw(_LATIN_1)}",
            "RewriteRule entry-original /target",
        ),
        logins=(ANN, login("eve", _LATIN_1)),
        files={"forbidden": _users(_LATIN_1)},
        way=Way(get("/entry-original"), "redirect"),
        row="a ban outside `Require`",
        differs={login("eve", _LATIN_1): ("refused (200)", ADMITTED)},
    ),
    "a name with a Digest key's form, in DBM": Setup(
        SESSION + guarded("dbm", DBM, kind="Form", rule=all_but("user eve")),
        logins=(
            ANN,
            login("eve", f"eve:{REALM}"),
            Login(
                "the hashed text",
                f"eve:{REALM}".encode(),
                f"eve:{REALM}:{password('eve')}".encode(),
            ),
            Login("the hash", f"eve:{REALM}".encode(), stored_ha1("eve").encode()),
        ),
        front_end="form",
    ),
    "names that only a form can send": Setup(
        SESSION + guarded("file", FILE, kind="Form", rule=all_but("user eve")),
        logins=(ANN, *(login("eve", name) for name in ("eve:", "eve\n", "\teve", "\ufeffeve"))),
        front_end="form",
    ),
    "hashes that were spoilt to shut a user out": Setup(
        guarded("file", user_file("spoilt")),
        logins=(ANN, *(login("eve", f"eve{number}") for number in range(len(_SPOILT_HASHES)))),
        files={
            "spoilt": f"ann:{stored_hash('ann')}\n"
            + "".join(f"eve{number}:{text}\n" for number, text in enumerate(_SPOILT_HASHES))
        },
    ),
}
