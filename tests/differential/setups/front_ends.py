"""The front ends' options, and rules that read a login's variables."""

from harness import ha1

from ..people import (
    ANN,
    STRANGER,
    password,
)
from ..visits import WAYS, Way, post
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
    REALM_QUERY,
    RENAMING_LDAP,
    RESULTS,
    SESSION,
    SQLITE,
    Setup,
    all_but,
    guarded,
    login_lines,
    query,
    script,
    section,
    user_file,
)

_MAIL_RULE = "Require expr \"-n %{REMOTE_USER} && reqenv('AUTHENTICATE_MAIL') !~ /^eve@/\""
_AS_DIGEST = "AuthBasicUseDigestAlgorithm MD5"
_STARS = "*** Members only ***"

FRONT_ENDS = {
    "a rule on a variable from SQL": Setup(
        SQLITE + guarded("dbd", QUERY, rule=_MAIL_RULE), way=WAYS["rewrite"], beside="mod_wsgi"
    ),
    "a rule on a variable from LDAP": Setup(
        guarded("ldap", LDAP, RESULTS) + section(_MAIL_RULE, place=INNER), way=WAYS["rewrite"]
    ),
    "a group named by a variable": Setup(
        SQLITE
        + guarded(
            "dbd",
            query("SELECT hash, 'staff' AS team FROM plain WHERE name = %s"),
            GROUP_FILE,
            rule="Require group %{ENV:AUTHENTICATE_TEAM}",
        )
    ),
    "AuthBasicFake before an include": Setup(
        guarded("file", FILE, f"AuthBasicFake %{{REMOTE_USER}} {password('ann')}")
        + section("Require valid-user", place=INNER),
        way=WAYS["include"],
    ),
    "Basic by a file's Digest hash": Setup(guarded("file", user_file("digest"), _AS_DIGEST)),
    "Basic by DBM's Digest hash": Setup(guarded("dbm", DBM, _AS_DIGEST)),
    "Basic by a query's Digest hash": Setup(SQLITE + guarded("dbd", REALM_QUERY, _AS_DIGEST)),
    "Basic by a script's Digest hash": Setup(
        guarded("wsgi", script("plain.wsgi"), _AS_DIGEST, RESULTS)
    ),
    "a realm that begins like a lock": Setup(
        guarded("file", user_file("stars"), _AS_DIGEST, f'AuthName "{_STARS}"'),
        files={"stars": f"ann:{_STARS}:{ha1('ann', _STARS, password('ann'))}\n"},
    ),
    "Basic with only the query for Digest": Setup(
        SQLITE + guarded("file dbd", user_file("outsiders"), REALM_QUERY),
        logins=(ANN, STRANGER),
        files=OUTSIDERS,
        row="only `AuthDBDUserRealmQuery`",
        differs={ANN: (FAULT, ADMITTED)},
    ),
    "a form's login handler": Setup(
        SESSION
        + guarded("ldap", RENAMING_LDAP, RESULTS, kind="Form", rule="Require all granted")
        + section(
            "SetHandler form-login-handler",
            "AuthFormLoginSuccessLocation /welcome",
            "AuthFormLoginRequiredLocation /again",
            place="/login",
        ),
        way=Way(post("/login"), None, lambda outcome: outcome.get("Location") == "/welcome"),
    ),
    "a form that fakes Basic": Setup(
        SESSION
        + guarded("file", FILE, "AuthFormFakeBasicAuth On", kind="Form")
        + guarded("ldap", LDAP, rule=all_but(f"ldap-group {BANNED_DN}"), place=INNER),
        front_end="form",
        way=WAYS["include"],
    ),
    "Digest at a forward proxy": Setup(
        "ProxyRequests On\n<Proxy *>\n"
        + login_lines("file", user_file("digest"), kind="Digest", rule=all_but("user eve"))
        + "</Proxy>",
        front_end="proxy-digest",
    ),
    "a protected page for 401": Setup(
        SQLITE + guarded("dbd", QUERY, "ErrorDocument 401 /entry-original", rule="Require user ann")
    ),
}
