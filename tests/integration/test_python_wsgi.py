"""mod_wsgi's auth scripts, run by us alone and side by side with mod_wsgi."""

import os

import pytest

from harness import ha1, user_file, wait_until
from integration.python_sections import await_told, section, told

# The expression in the header X-Result is the function's result.
SCRIPT = f"""
import apache, mod_wsgi
assert apache.version[:2] == (2, 4) and mod_wsgi.process_group == ""
HA1 = "{ha1("ann", "R", "open")}"
kept = {{}}

def result(environ, user, detail=None):
    return eval(environ["HTTP_X_RESULT"], {{**globals(), **locals()}})

check_password = get_realm_hash = groups_for_user = result
"""
USER_SCRIPT = "WSGIAuthUserScript ${root}/auth.wsgi"
GROUPS = ("AuthUserFile users", "WSGIAuthGroupScript ${root}/auth.wsgi")

CONFIG = "".join(
    [
        section("/basic", USER_SCRIPT),
        section("/digest", USER_SCRIPT, kind="Digest"),
        section("/chain", USER_SCRIPT, "AuthUserFile users", "RustAuthProvider wsgi file"),
        section("/groups", *GROUPS, require='rust-group staff "Café Team"'),
        section("/global", USER_SCRIPT + " application-group=%{GLOBAL}"),
        section("/isolated", USER_SCRIPT + " application-group=%{SERVER}"),
        section("/missing", "WSGIAuthUserScript ${root}/missing.wsgi"),
        section("/empty", "WSGIAuthUserScript ${root}/empty.wsgi"),
        *(
            section(
                f"/cached{n}", f"WSGIAuthUserScript ${{root}}/{n}.wsgi", "RustAuthCacheResults 60"
            )
            for n in range(4)
        ),
        section("/edited", "WSGIAuthUserScript ${root}/edited/auth.py"),
    ]
)
FILES = {"auth.wsgi": SCRIPT, "empty.wsgi": "", "users": user_file({"ann": "open"})}


@pytest.fixture(scope="module", params=["alone", "beside mod_wsgi"])
def server(request, module_httpd):
    return module_httpd(CONFIG, files=FILES, modules=[] if request.param == "alone" else ["wsgi"])


def answer(server, path, expression, **headers):
    return server.basic(path, "ann", "open", headers={"X-Result": expression, **headers})


@pytest.mark.parametrize(
    ("expression", "status", "user"),
    [
        ("True", 200, "ann"),
        ("'Ann Lee'", 200, "Ann Lee"),
        ("'False'", 200, "False"),
        ("False", 401, None),
        ("None", 401, None),
        ("''", 500, None),
        (r"'ann\n'", 500, None),
        ("1", 500, None),
        ("b'ann'", 500, None),
        ("1 / 0", 500, None),
    ],
)
def test_the_results_of_check_password(server, expression, status, user):
    response = answer(server, "/basic", expression)
    assert (response.status, response.user) == (status, user)


def test_only_none_goes_on_to_the_next_store(server):
    assert answer(server, "/chain", "None").granted
    assert answer(server, "/chain", "False").status == 401


@pytest.mark.parametrize(
    ("expression", "status"),
    [("HA1", 200), ("HA1.encode()", 200), ("None", 401), ("''", 500), ("3", 500)],
)
def test_the_results_of_get_realm_hash(server, expression, status):
    arguments = ("--digest", "--user", "ann:open", "--header", f"X-Result: {expression}")
    assert server.curl("/digest", *arguments).status == status


@pytest.mark.parametrize(
    ("expression", "status"),
    [
        ("['other', 'STAFF']", 200),
        ("(name for name in [b'staff'])", 200),
        (r"['Caf\xe9 Team']", 200),
        ("['other']", 401),
        ("[]", 401),
        ("None", 401),
        ("'staff'", 500),
        ("['staff', 1]", 500),
        ("1 / 0", 500),
    ],
)
def test_the_results_of_groups_for_user(server, expression, status):
    assert answer(server, "/groups", expression).status == status


@pytest.mark.parametrize(
    ("path", "logged"),
    [
        ("/isolated", "RA0507.*application-group=%{GLOBAL}.*AuthBasicProvider wsgi"),
        ("/missing", "RA0503.*missing.wsgi: No such file"),
        ("/empty", "RA0503.*has no function check_password"),
    ],
)
def test_a_script_that_cannot_run_is_a_fault_that_says_why(server, path, logged):
    if path == "/isolated" and "wsgi" in server.options.modules:
        pytest.skip("mod_wsgi runs it, as test_subrequests.py shows")
    assert answer(server, path, "True").status == 500
    assert server.log.lines(logged)


def test_the_global_group_is_ours(server):
    assert answer(server, "/global", "True").granted


@pytest.mark.parametrize("use", ["['wsgi.errors'].write('late')", "['mod_ssl.is_https']()"])
def test_the_environ_logs_and_then_expires(server, use):
    log = server.log.mark()
    keep = "kept.update(environ) or environ['wsgi.errors'].write('noted') > 0"
    assert answer(server, "/basic", keep).granted
    assert log.lines(r"\[client .*noted")
    assert answer(server, "/basic", f"kept{use}").status == 500
    assert log.lines("RuntimeError|RequestExpired")


def test_an_edit_or_a_touch_runs_the_script_anew_but_not_what_it_imports(server):
    script = """
import os, sys
sys.path.insert(0, os.path.dirname(__file__))
import runs
runs.COUNT += 1
check_password = lambda *_: f"old {runs.COUNT}"
"""
    server.write("edited/runs.py", "COUNT = 0")
    path = server.write("edited/auth.py", script)
    assert told(server, "/edited") == "old 1"
    server.write("edited/auth.py", script.replace("old", "new"))
    await_told(server, "/edited", "new 2")
    os.utime(path, (1, 1))
    wait_until(lambda: told(server, "/edited") == "new 3")


OWN_FOLDER = 'environ["REQUEST_URI"].endswith("/ann")'
BY_PATH = [
    f"lambda environ, user, password: {OWN_FOLDER}",
    f"lambda environ, user, password: (lambda: {OWN_FOLDER})()",
    f"lambda environ, user, password: eval({OWN_FOLDER!r})",
    f"lambda *arguments: (lambda environ: {OWN_FOLDER})(arguments[0])",
]


@pytest.mark.parametrize("n", range(len(BY_PATH)))
def test_the_grant_of_a_script_that_uses_its_environ_is_not_cached(server, n):
    server.write(f"{n}.wsgi", f"check_password = {BY_PATH[n]}")
    assert [told(server, f"/cached{n}/{name}") for name in ("ann", "bob")] == ["ann", 401]
