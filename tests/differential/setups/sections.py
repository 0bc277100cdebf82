"""Sections that inherit from each other, or merge their rules."""

from ..people import (
    ANN,
    BOB,
    STRANGER,
    stored_hash,
)
from ..visits import WAYS
from .parts import (
    ADMITTED,
    BANNED_DN,
    DBM,
    FAULT,
    FILE,
    GROUP_FILE,
    INNER,
    LDAP,
    OUTSIDERS,
    QUERY,
    REFUSED,
    RENAMING_LDAP,
    RESULTS,
    SQLITE,
    USUAL,
    Setup,
    all_but,
    guarded,
    login_lines,
    script,
    section,
    user_file,
)

_ONLY_ANN = {"ann": f"ann:{stored_hash('ann')}\n"}

SECTIONS = {
    "Satisfy Any": Setup(
        guarded(
            "file", FILE, "Satisfy Any\nOrder Deny,Allow\nDeny from all", rule="Require user ann"
        )
    ),
    "Satisfy Any for the way in alone": Setup(
        guarded("ldap", RENAMING_LDAP, RESULTS, "Satisfy Any", rule="Require valid-user")
        + section("Satisfy All", all_but(f"ldap-group {BANNED_DN}"), place=INNER),
        way=WAYS["include"],
    ),
    "AuthMerging And": Setup(
        guarded("ldap", RENAMING_LDAP, RESULTS, rule=all_but(f"ldap-group {BANNED_DN}"))
        + section("AuthMerging And", "Require valid-user", place=INNER)
    ),
    "AuthMerging Or": Setup(
        guarded("file", FILE, GROUP_FILE, rule="Require user bob")
        + section("AuthMerging Or", "Require group banned", place=INNER),
        logins=(*USUAL, BOB),
    ),
    "403 for a refusal by a rule": Setup(
        guarded(
            "file", FILE, GROUP_FILE, "AuthzSendForbiddenOnFailure On", rule="Require group staff"
        )
    ),
    "a rule for some methods": Setup(
        guarded(
            "file",
            FILE,
            GROUP_FILE,
            rule="<Limit COPY>\nRequire group staff\n</Limit>\n"
            "<LimitExcept COPY>\nRequire valid-user\n</LimitExcept>",
        ),
        way=WAYS["copy"],
    ),
    "another file behind an include": Setup(
        guarded("file", FILE) + section(user_file("ann"), place=INNER),
        files=_ONLY_ANN,
        way=WAYS["include"],
        beside="mod_wsgi",
    ),
    "another directory behind an include, chosen by If": Setup(
        guarded("ldap", LDAP, RESULTS)
        + '<If "%{REQUEST_URI} =~ /target/">\nAuthLDAPURL ${ldap}?sub?(cn=ann)\n</If>',
        way=WAYS["include"],
    ),
    "another file behind an include, chosen by If": Setup(
        guarded("file", FILE) + f'<If "%{{REQUEST_URI}} =~ /target/">\n{user_file("ann")}\n</If>',
        files=_ONLY_ANN,
        way=WAYS["include"],
    ),
    "another file behind a copy, chosen by Files in .htaccess": Setup(
        "",
        htaccess=login_lines("file", FILE) + f"<Files target*>\n{user_file('ann')}\n</Files>",
        files=_ONLY_ANN,
        way=WAYS["copy"],
    ),
    "an LDAP rule in .htaccess": Setup(
        section(login_lines("ldap", RENAMING_LDAP, RESULTS, rule="")),
        htaccess=all_but(f"ldap-group {BANNED_DN}"),
        way=WAYS["rewrite"],
    ),
    "a script in .htaccess": Setup(
        "RustAuthHtaccessPython On",
        htaccess=login_lines("wsgi", script("by_request.wsgi")),
        logins=(*USUAL, BOB),
        way=WAYS["copy"],
    ),
    "a rule on the path beside a script that was not needed": Setup(
        guarded(
            "wsgi",
            script("plain.wsgi"),
            rule='Require expr "%{REQUEST_URI} =~ /entry/"\nRequire wsgi-group staff',
        ),
        way=WAYS["copy"],
        beside="alone",
    ),
    "a section whose own store is not in its provider line": Setup(
        guarded("file", user_file("outsiders")) + section(DBM, "Require valid-user", place=INNER),
        logins=(ANN, STRANGER),
        files=OUTSIDERS,
        row="several stores",
        differs={ANN: (REFUSED, FAULT), STRANGER: (ADMITTED, FAULT)},
    ),
    "an inner section asks fewer stores": Setup(
        SQLITE
        + guarded("dbd file", QUERY, user_file("outsiders"))
        + section("AuthBasicProvider file", place=INNER),
        files=OUTSIDERS,
        logins=(ANN, STRANGER),
        row="inherits `RustAuthProvider`",
        differs={ANN: (REFUSED, ADMITTED)},
    ),
    "an inner section goes back from LDAP to the file": Setup(
        guarded("ldap", LDAP, user_file("outsiders"))
        + section("AuthBasicProvider file", place=INNER),
        files=OUTSIDERS,
        logins=(ANN, STRANGER),
        row="inherits `RustAuthProvider`",
        differs={ANN: (REFUSED, ADMITTED), STRANGER: (ADMITTED, REFUSED)},
    ),
    "an inner section has another kind of store": Setup(
        SQLITE
        + guarded("file", user_file("outsiders"))
        + section("AuthBasicProvider dbd", QUERY, place=INNER),
        logins=(ANN, STRANGER),
        files=OUTSIDERS,
        row="several stores",
        differs={ANN: (ADMITTED, FAULT), STRANGER: (REFUSED, FAULT)},
    ),
    "the null device beside a query": Setup(
        SQLITE + guarded("dbd", QUERY, "AuthUserFile /dev/null")
    ),
    "an inherited group script beside a group file": Setup(
        section("WSGIAuthGroupScript ${files}/plain.wsgi")
        + guarded(
            "file", FILE, "AuthGroupFile ${files}/few", rule="Require group staff", place=INNER
        ),
        logins=(ANN, BOB),
        files={"few": "staff: ann\n"},
        row="group script is inherited",
        differs={BOB: (REFUSED, ADMITTED)},
    ),
}
