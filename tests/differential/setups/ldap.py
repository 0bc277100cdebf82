"""mod_authnz_ldap's rules, which read what its provider found."""

from harness import Slapd

from ..people import (
    Login,
    login,
)
from ..visits import WAYS
from .parts import LDAP, RESULTS, USUAL, Setup, all_but, guarded

_LDAP_RULES = {
    "ldap-user": "ldap-user eve",
    "ldap-dn": f"ldap-dn uid=eve,{Slapd.SUFFIX}",
    "ldap-attribute": "ldap-attribute cn=eve",
    "ldap-filter": "ldap-filter cn=eve",
}

DIRECTORY = {
    f"a cached LDAP grant under {name}": Setup(
        guarded("ldap", LDAP, "AuthLDAPRemoteUserIsDN On", RESULTS, rule=all_but(rule)),
        logins=(*USUAL, Login("ann without a password", b"ann"), login("eve", " Eve")),
    )
    for name, rule in _LDAP_RULES.items()
} | {
    "a search that binds as the user": Setup(
        guarded(
            "ldap",
            LDAP,
            "AuthLDAPInitialBindAsUser On\nAuthLDAPCompareAsUser On\nAuthLDAPSearchAsUser On",
            f"AuthLDAPInitialBindPattern (.+) uid=$1,{Slapd.SUFFIX}",
            RESULTS,
            rule=all_but(f"ldap-group cn=private-banned,{Slapd.SUFFIX}"),
        ),
        way=WAYS["copy"],
        beside="mod_wsgi",
    ),
}
