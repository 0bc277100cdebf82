"""Aliases, and lists of providers."""

from harness import Slapd, password_hash

from ..people import (
    ANN,
    EVE,
    REALM,
    Login,
    stored_ha1,
    stored_hash,
)
from .parts import (
    BANNED_DN,
    DBM,
    FILE,
    GROUP_FILE,
    GROUP_QUERY,
    LDAP,
    MARIADB,
    OUTSIDERS,
    QUERY,
    REALM_QUERY,
    RENAMING_LDAP,
    RESULTS,
    SQLITE,
    USUAL,
    Setup,
    alias,
    all_but,
    guarded,
    query,
    script,
    user_file,
)

ALIASES = {
    "two files by alias": Setup(
        guarded("own guests # both", rule=all_but("user eve")),
        main=alias("file", "own", FILE) + alias("file", "guests", user_file("outsiders")),
        files=OUTSIDERS,
    ),
    "an alias hides the section's file": Setup(
        guarded("guests-only # both", FILE),
        main=alias("file", "guests-only", user_file("outsiders")),
        files=OUTSIDERS,
    ),
    "an alias with a query": Setup(
        SQLITE + guarded("by-query # both", QUERY, GROUP_QUERY, rule=all_but("dbd-group banned")),
        main=alias("dbd", "by-query"),
    ),
    "a cached alias of LDAP": Setup(
        guarded("directory", LDAP, RESULTS, rule=all_but(f"ldap-group {BANNED_DN}")),
        main=alias("ldap", "directory", RENAMING_LDAP),
    ),
    "a cached LDAP grant under an alias of its rule": Setup(
        guarded("ldap", RENAMING_LDAP, RESULTS, rule=all_but("is-banned")),
        main=f"<AuthzProviderAlias ldap-group is-banned {BANNED_DN}>\n{LDAP}\n"
        "</AuthzProviderAlias>\n",
    ),
    "an alias of a group file": Setup(
        guarded("file", FILE, rule=all_but("listed")),
        main=f"<AuthzProviderAlias group listed banned> # stock\n"
        f"<AuthzProviderAlias rust-group listed banned> # ours\n{GROUP_FILE}\n"
        "</AuthzProviderAlias>\n",
    ),
}


def _shut_out(name, line):
    """Eve has a spoilt line in a first file, which must keep her from the directory."""
    return Setup(
        guarded("file ldap", user_file(name), LDAP), logins=(ANN, EVE), files={name: f"{line}\n"}
    )


CHAINS = {
    "a file before LDAP, in the front end's list": Setup(
        guarded(
            "file ldap # stock\nAuthBasicProvider rust_auth ldap # ours",
            user_file("outsiders"),
            RENAMING_LDAP,
            rule=all_but(f"ldap-group {BANNED_DN}"),
        ),
        files=OUTSIDERS,
    ),
    "LDAP before a file": Setup(
        guarded(
            "ldap file",
            user_file("outsiders"),
            RENAMING_LDAP,
            RESULTS,
            rule=all_but(f"ldap-group {BANNED_DN}"),
        ),
        files=OUTSIDERS,
    ),
    "LDAP passes a wrong password on": Setup(
        guarded(
            "ldap file",
            user_file("local"),
            LDAP,
            "AuthLDAPBindAuthoritative Off",
            RESULTS,
            rule=f"Require ldap-group cn=staff,{Slapd.SUFFIX}",
        ),
        files={"local": f"ann:{password_hash('wrong')}\n"},
    ),
    "a file's user under an LDAP rule": Setup(
        guarded("file", FILE, LDAP, rule=all_but(f"ldap-group {BANNED_DN}"))
    ),
    "a query before a file": Setup(
        SQLITE + guarded("dbd file", QUERY, user_file("outsiders")), files=OUTSIDERS
    ),
    "a script before a file": Setup(
        guarded("wsgi file", script("renaming.wsgi"), user_file("outsiders")), files=OUTSIDERS
    ),
    "DBM before anonymous logins": Setup(
        guarded("dbm anon", DBM, "Anonymous stranger eve", RESULTS),
        logins=(*USUAL, Login("eve as a guest", b"eve", b"eve@example.org")),
    ),
    "Digest from a file, then from a query": Setup(
        SQLITE + guarded("file dbd", user_file("realms"), REALM_QUERY, kind="Digest"),
        files={"realms": f"ann:elsewhere:{stored_ha1('ann')}\neve:{REALM}:!{stored_ha1('eve')}\n"},
        front_end="digest",
    ),
    "a lock stops the chain": _shut_out("locked", f"eve:!{stored_hash('eve')}"),
    "an empty hash stops the chain": _shut_out("empty", "eve:"),
    "a bare name stops the chain": _shut_out("bare", "eve"),
    "a word for a hash stops the chain": _shut_out("word", "eve:disabled:since May"),
    "an empty hash from SQL stops the chain": Setup(
        SQLITE + guarded("dbd file", query("SELECT '' WHERE %s = 'eve'"), FILE)
    ),
    "a NULL hash passes the login on": Setup(
        MARIADB + guarded("dbd file", query("SELECT NULL FROM plain WHERE name = %s"), FILE)
    ),
    "the variables of a row without a hash": Setup(
        SQLITE
        + guarded(
            "dbd file",
            query("SELECT NULL, mail FROM plain WHERE name = %s"),
            FILE,
            rule="Require expr \"-n %{REMOTE_USER} && reqenv('AUTHENTICATE_MAIL') !~ /^eve@/\"",
        )
    ),
    "a broken store stops the chain": Setup(
        guarded("ldap file dbm", user_file("missing"), LDAP, DBM)
    ),
    "a front end that is not authoritative": Setup(
        guarded("file", FILE, "AuthBasicAuthoritative Off")
    ),
    "mod_authn_socache before a file": Setup(
        guarded(
            "socache file # stock\nAuthBasicProvider socache rust_auth # ours",
            FILE,
            "AuthnCacheProvideFor file",
            "AuthnCacheContext server",
            rule=all_but("user eve"),
        ),
        main="AuthnCacheSOCache shmcb\n",
    ),
}
