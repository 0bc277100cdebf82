"""mod_wsgi's scripts."""

from ..backends import SCRIPT
from ..people import (
    AD,
    ANN,
    BOB,
    EVE,
    login,
)
from .parts import ADMITTED, FAULT, REFUSED, Setup, all_but, guarded, script

_REMEMBERING = """
SEEN = {}


def check_password(environ, user, password, check=check_password):
    SEEN[user] = GROUPS.get(user, [])
    return check(environ, user, password)


def groups_for_user(environ, user):
    return SEEN.get(user, [])
"""

_CERTIFICATE = """
def check_password(environ, user, password, check=check_password):
    has_certificate = environ["mod_ssl.var_lookup"]("SSL_CLIENT_S_DN_CN") != ""
    return has_certificate or check(environ, user, password)
"""

_ODD_GROUPS = """
GROUPS = {"eve": ["BANNED"], "bob": ["b\\xfcro".encode()], "admin": ["a b"], "ad": ["b\\xfcro"]}
"""

SCRIPTS = {
    "a script that looks for a certificate": Setup(
        guarded("wsgi", script("certificate.wsgi")),
        files={"certificate.wsgi": SCRIPT + _CERTIFICATE},
    ),
    "a script that keeps the groups from the login": Setup(
        guarded("wsgi", script("keeps.wsgi"), rule=all_but("wsgi-group banned")),
        files={"keeps.wsgi": SCRIPT + _REMEMBERING},
    ),
    "such a script where the rule stays with mod_wsgi": Setup(
        guarded("wsgi", script("shares.wsgi"), rule=all_but("wsgi-group banned # both")),
        files={"shares.wsgi": SCRIPT + _REMEMBERING},
        beside="mod_wsgi",
    ),
    "a script's groups in other spellings": Setup(
        guarded("wsgi", script("odd.wsgi"), rule=all_but('wsgi-group banned büro "a b"')),
        logins=tuple(map(login, ("ann", "eve", "bob", "admin"))),
        files={"odd.wsgi": SCRIPT + _ODD_GROUPS},
    ),
    "a group that a script gives as text": Setup(
        guarded("wsgi", script("odd.wsgi"), rule="Require wsgi-group büro"),
        logins=(ANN, BOB, AD),
        files={"odd.wsgi": SCRIPT + _ODD_GROUPS},
        row="group's name as `str`",
        differs={AD: (REFUSED, ADMITTED)},
    ),
    "a group of a Windows domain": Setup(
        guarded("wsgi", script("domain.wsgi"), rule=all_but(r"wsgi-group CORP\banned")),
        files={"domain.wsgi": SCRIPT + r'GROUPS = {"eve": ["CORP\\banned"]}'},
        logins=(ANN, EVE),
        row="a backslash in a group rule",
        differs={ANN: (ADMITTED, FAULT), EVE: (REFUSED, FAULT)},
    ),
}
