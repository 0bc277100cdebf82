"""Which source decides a login, and the faults that stand in for a guess."""

import pytest

from harness import ha1, user_file

CALLBACKS = """
import hashlib
from rust_auth import apache

def authbasicprovider(req, user, password):
    return (user, password) == ("carl", "right")

def authdigestprovider(req, user, realm):
    return hashlib.md5(f"carl:{realm}:right".encode()).hexdigest() if user == "carl" else None

def through(req, user, password):
    return req.check_password(user, password)

def as_ann(req, user, password):
    return req.check_password("ann", password)

def never(req, user):
    return False
"""

CONFIG = """
PythonPath "['${root}/code']"
<AuthnProviderAlias rust_auth partners>
    AuthUserFile partners
</AuthnProviderAlias>
<AuthnProviderAlias rust_auth ping>
    RustAuthProvider pong
</AuthnProviderAlias>
<AuthnProviderAlias rust_auth pong>
    RustAuthProvider ping
</AuthnProviderAlias>
<Directory ${root}/htdocs>
    AllowOverride All
    AuthType Basic
    AuthName Area
    AuthBasicProvider rust_auth
    AuthDigestProvider rust_auth
    Require valid-user
</Directory>
<Directory ${root}/htdocs/trusted>
    RustAuthHtaccessPython On
</Directory>
"""

# Each case is a list of nested sections, with the users who get in and the fault, if any.
FILE, DBM = "AuthUserFile users", "AuthDBMUserFile users.db"
BOTH = f"{FILE}\n{DBM}"
LISTED, PARTNERS = f"{BOTH}\nRustAuthProvider dbm file", "AuthUserFile partners"
BASIC, DIGEST = "PythonAuthBasicProvider rules", "PythonAuthDigestProvider rules"
NO_BASIC = "PythonAuthBasicProvider None"
CASES = {
    "nothing": ([], "RA0101: no source"),
    "inner file replaces outer": ([FILE, PARTNERS], {"pat"}),
    "two kinds": ([FILE, DBM], "RA0102: .*'RustAuthProvider dbm file'"),
    "two kinds listed": ([FILE, f"{DBM}\nRustAuthProvider dbm file"], {"ann", "dora"}),
    "the first store decides": ([f"{BOTH}\nRustAuthProvider file dbm"], {"ann", "dora", "both"}),
    "repeats append": ([f"{BOTH}\nAuthPythonProvider dbm\nRustAuthProvider file"], {"ann", "dora"}),
    "inner list wins": ([f"{BOTH}\nRustAuthProvider file", "RustAuthProvider dbm"], {"dora"}),
    "inherited list": ([f"{BOTH}\nRustAuthProvider dbm", "RustAuthCache 5"], {"dora"}),
    "store under a list": ([LISTED, PARTNERS], "RA0112: .*Provider file' .*Provider dbm file'"),
    "store under a list without it": ([f"{DBM}\nRustAuthProvider dbm", FILE], "RA0112"),
    "store under others": (["RustAuthProvider partners", FILE, "RustAuthCache 5"], "RA0112"),
    "store under a list of itself": ([f"{BOTH}\nRustAuthProvider file", PARTNERS], {"pat"}),
    "all stores under their list": (["RustAuthProvider dbm file", BOTH], {"ann", "dora"}),
    "list given again": ([LISTED, PARTNERS, "RustAuthProvider dbm file"], {"dora", "pat"}),
    "alias drops the list": ([f"{LISTED}\nAuthBasicProvider partners"], "RA0102"),
    "listed but unset": ([f"{FILE}\nRustAuthProvider dbm file"], "RA0106: .*AuthDBMUserFile"),
    "a dbm file resets the type": (["AuthDBMType SDBM", DBM], {"dora"}),
    "a dbm type resets the file": ([DBM, "AuthDBMType DB"], "RA0101"),
    "callback decides alone": ([FILE, BASIC], {"carl"}),
    "callback beside a store": ([f"{FILE}\n{BASIC}"], {"carl"}),
    "callback reaches the store": ([f"{FILE}\n{BASIC}::through"], {"ann", "both"}),
    "store under a callback": ([BASIC, FILE], "RA0104: .*'PythonAuthBasicProvider None'"),
    "list under a callback": ([BASIC, "RustAuthProvider partners"], "RA0104"),
    "doubt is inherited": ([BASIC, FILE, "RustAuthCache 5"], "RA0104"),
    "callback named again": ([BASIC, f"{FILE}\n{BASIC}"], {"carl"}),
    "callback switched off": ([BASIC, f"{FILE}\n{NO_BASIC}"], {"ann", "both"}),
    "only the other callback": ([f"{FILE}\n{DIGEST}"], "RA0103: only PythonAuthDigestProvider"),
    "other callback and None": ([f"{FILE}\n{DIGEST}\n{NO_BASIC}"], {"ann", "both"}),
    "alias drops the callback": ([f"{BASIC}\n{DIGEST}\nAuthBasicProvider partners"], {"pat"}),
    "alias in our list": ([f"{FILE}\nRustAuthProvider file partners"], {"ann", "both", "pat"}),
    "callback reaches an alias": ([f"{BASIC}::through\nRustAuthProvider partners"], {"pat"}),
    "a list with ourselves": (["RustAuthProvider rust_auth"], "RA0110: .*'rust_auth' leads back"),
    "aliases in a circle": (["RustAuthProvider ping"], "RA0110: .*'ping' leads back"),
    "a callback in a circle": ([f"{BASIC}::through\nRustAuthProvider mod_python"], "RA0110"),
}  # fmt: skip


def path_of(case):
    return f"/case{list(CASES).index(case)}" + "/in" * len(CASES[case][0])


@pytest.fixture(scope="module")
def server(module_httpd):
    config = CONFIG
    for number, (sections, _) in enumerate(CASES.values()):
        for depth, body in enumerate(sections, start=1):
            config += f"<Location /case{number}{'/in' * depth}>\n{body}\n</Location>\n"
    config += f"<Location /digest>\nAuthType Digest\n{FILE}\n{BASIC}\n</Location>\n"
    config += f"<Location /as-ann>\n{FILE}\n{BASIC}::as_ann\n</Location>\n"
    config += f"<Directory ${{root}}/htdocs/steered>\n{BASIC}\n</Directory>\n"
    users = user_file({"ann": "right", "both": "right"}) + f"dan:Area:{ha1('dan', 'Area', 'x')}\n"
    files = {"users": users, "partners": user_file({"pat": "right"}), "code/rules.py": CALLBACKS}
    server = module_httpd(config, files=files)
    server.htdbm("users.db", "dora", "right")
    server.htdbm("users.db", "both", "another")
    return server


@pytest.mark.parametrize("case", CASES)
def test_sections(server, case):
    expected, log = CASES[case][1], server.log.mark()
    statuses = {
        user: server.basic(path_of(case), user, "right").status
        for user in ("ann", "both", "carl", "dora", "pat")
    }
    if isinstance(expected, str):
        assert set(statuses.values()) == {500}
        assert log.lines(expected)
    else:
        assert statuses == {user: 200 if user in expected else 401 for user in statuses}


def test_a_basic_callback_is_not_skipped_by_digest(server):
    assert server.digest("/digest", "dan", "x").status == 500
    assert server.log.lines("RA0103: only PythonAuthBasicProvider")


def test_asking_about_another_user_does_not_rename_the_request(server):
    assert server.basic("/as-ann", "visitor", "right").user == "visitor"


@pytest.mark.parametrize(
    ("folder", "rules", "directive"),
    [
        ("named", BASIC, "PythonAuthBasicProvider"),
        ("script", "WSGIAuthUserScript /nowhere.py", "WSGIAuthUserScript"),
        ("rule", f"{FILE}\nRequire python rules::never", "Require python"),
        (
            "groups",
            f"{FILE}\nWSGIAuthGroupScript /x.py\nRequire rust-group a",
            "WSGIAuthGroupScript",
        ),
        ("steered/path", "PythonPath \"['/tmp']\"", "PythonPath"),
        ("steered/option", "PythonOption key value", "PythonOption"),
        ("steered/removal", "PythonOption key", "PythonOption"),
    ],
)
def test_htaccess_runs_no_python_without_the_switch(server, folder, rules, directive):
    server.write(f"htdocs/{folder}/.htaccess", rules + "\n")
    log = server.log.mark()
    assert server.basic(f"/{folder}/page", "ann", "right").status == 500
    assert log.lines(f"RA0105: {directive} in .htaccess .*'RustAuthHtaccessPython On'")


def test_htaccess_names_a_callback_with_the_switch(server):
    server.write("htdocs/trusted/.htaccess", f"{BASIC}\nPythonOption key value\n")
    assert server.basic("/trusted/page", "carl", "right").granted


def test_python_settings_for_another_module_do_not_disturb_a_file_login(server):
    server.write("htdocs/app/.htaccess", f"{FILE}\nPythonPath nonsense(\nPythonOption a b\n")
    assert server.basic("/app/page", "ann", "right").granted


@pytest.mark.parametrize(
    "line",
    [
        "RustAuthCache 5",
        "RustAuthCacheResults 5",
        "RustAuthWeakHashes Allow",
        "RustAuthThrottle Off",
        "RustAuthHtaccessPython On",
        "AuthDBDUserPWQuery x",
    ],
)
def test_htaccess_may_not_change_the_admins_settings(server, line):
    server.write("htdocs/settings/.htaccess", f"{FILE}\n{line}\n")
    log = server.log.mark()
    assert server.basic("/settings/page", "ann", "right").status == 500
    assert f"{line.split()[0]} not allowed here" in log
