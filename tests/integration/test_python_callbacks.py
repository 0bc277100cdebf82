"""What a callback may return or raise, and what the client then gets."""

import hashlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import PROJECT, ha1, password_hash, run_tool, user_file, wait_until
from integration.python_sections import callback, needs_root, python_path, section, teller, told

# The expression in the header X-Result is the callback's result.
CODE = """
import enum, hashlib, http, os, sys, time
import rust_auth
from rust_auth import apache

class Other(enum.IntEnum):
    ONE = 1

class Unprintable(Exception):
    def __str__(self):
        raise RuntimeError

def throw(error):
    raise error

async def later():
    return True

def result(req, user, detail=None):
    ha1 = hashlib.md5(f"{user}:{detail}:open".encode()).hexdigest()
    return eval(req.headers_in["X-Result"], {**globals(), **locals()})

authbasicprovider = authdigestprovider = result

def anyone(req, user, password):
    req.roles = [password]
    return True

def is_editor(req, user):
    return "editor" in req.roles

class Guard:
    def __init__(self, req):
        self.realm = req.auth_name()

    def check(self, req, user, password):
        return password == self.realm

__auth__ = {"ann": "öpen", "locked": "", "odd": 5}
not_callable = 5
"""

CONFIG = "".join(
    [
        python_path("code") + "\n",
        callback("/basic", "answers"),
        callback("/digest", "answers", kind="Digest"),
        callback("/require", "answers::anyone", require="python answers::result"),
        callback("/editors", "answers::anyone", require="python answers::is_editor"),
        callback("/chain", "answers", "AuthBasicProvider file", "AuthUserFile users"),
        callback("/class", "answers::Guard.check", realm="sesame"),
        callback("/dict", "answers::__auth__"),
        callback("/dict-digest", "answers::__auth__", kind="Digest"),
        callback("/no-module", "nowhere"),
        callback("/no-object", "answers::nothing"),
        callback("/not-callable", "answers::not_callable"),
        callback("/bad-path", "answers", "PythonPath \"'/one/folder'\""),
        callback("/broken-path", "answers", "PythonPath \"['/x'] +\""),
    ]
)


@pytest.fixture(scope="module")
def server(module_httpd):
    files = {"code/answers.py": CODE, "users": user_file({"ann": "open"})}
    return module_httpd(CONFIG, files=files, modules=["authn_file"])


def answer(server, path, expression, user="ann", password="open"):
    return server.basic(path, user, password, headers={"X-Result": expression})


def digest_answer(server, expression, password="open"):
    header = f"X-Result: {expression}"
    return server.curl("/digest", "--digest", "--user", f"ann:{password}", "--header", header)


@pytest.mark.parametrize(
    ("expression", "status"),
    [
        ("True", 200),
        ("apache.AUTH_GRANTED", 200),
        ("1", 200),
        ("throw(apache.SERVER_RETURN(apache.AUTH_GRANTED))", 200),
        ("throw(apache.SERVER_RETURN(apache.AUTH_GRANTED, 0))", 200),
        ("False", 401),
        ("apache.AUTH_DENIED", 401),
        ("apache.OK", 401),
        ("rust_auth.verify_password(detail, detail)", 401),
        ("apache.AUTH_USER_NOT_FOUND", 401),
        ("throw(apache.SERVER_RETURN(False))", 401),
    ],
)
def test_a_basic_callback_decides(server, expression, status):
    assert answer(server, "/basic", expression).status == status


@pytest.mark.parametrize(
    ("expression", "logged"),
    [
        ("None", "RA0505.*returned None"),
        ("user", "RA0505.*type str"),
        ("1.0", "RA0505.*type float"),
        ("[True]", "RA0505.*type list"),
        ("Other.ONE", "RA0505.*type Other"),
        ("later()", "RA0505.*type coroutine"),
        ("2**32 + 1", "RA0505.*type int"),
        ("apache.HTTP_UNAUTHORIZED", "RA0505"),
        ("apache.DECLINED", "RA0505"),
        ("apache.AUTH_USER_FOUND", "RA0505.*returned AUTH_USER_FOUND"),
        ("apache.AUTH_GENERAL_ERROR", "RA0506"),
        ("throw(apache.SERVER_RETURN())", "RA0505.*returned None"),
        ("throw(apache.SERVER_RETURN((1,)))", "RA0505.*type tuple"),
        ("throw(apache.SERVER_RETURN((1, 0)))", "RA0505.*type tuple"),
        ("throw(apache.SERVER_RETURN(1, 0, 0))", "RA0504.*a result and a status"),
        ("1 / 0", "RA0504.*ZeroDivisionError"),
        ("sys.exit(0)", "RA0504.*SystemExit"),
        ("throw(KeyboardInterrupt())", "RA0504.*KeyboardInterrupt"),
        ("throw(Unprintable())", "RA0504.*Unprintable"),
        ("throw(ValueError(chr(0xd800)))", "RA0504.*ValueError"),
        ("req.check_password(user, detail)", "RA0504.*rust_auth.Fault: RA0"),
    ],
)
def test_any_other_end_of_a_basic_callback_is_a_logged_fault(server, expression, logged):
    log, before = server.log.mark(), server.metrics()
    assert answer(server, "/basic", expression).status == 500
    assert len(log.lines(logged)) == 1
    assert (server.metrics() - before).total("rust_auth_python_errors_total") == 1


@pytest.mark.parametrize(
    ("expression", "status"),
    [
        ("ha1", 200),
        ("ha1.upper()", 200),
        ("ha1.encode()", 200),
        ("throw(apache.SERVER_RETURN(ha1))", 200),
        ("None", 401),
        ("apache.AUTH_USER_NOT_FOUND", 401),
        ("apache.AUTH_DENIED", 401),
        ("apache.AUTH_GENERAL_ERROR", 500),
        ("apache.AUTH_GRANTED", 500),
        ("apache.AUTH_USER_FOUND", 500),
        ("True", 500),
        ("False", 500),
        ("''", 500),
        ("ha1[:-1]", 500),
        ("ha1 + chr(10)", 500),
        ("'z' * 32", 500),
    ],
)
def test_a_digest_callback_gives_a_hash_or_nothing(server, expression, status):
    log = server.log.mark()
    assert digest_answer(server, expression).status == status
    assert ha1("ann", "R", "open")[:-1] not in log


@pytest.mark.parametrize(
    ("expression", "status"),
    [("user == 'ann'", 200), ("False", 401), ("None", 500), ("1", 500), ("1 / 0", 500)],
)
def test_require_python_takes_only_true_and_false(server, expression, status):
    assert answer(server, "/require", expression).status == status


def test_require_python_sees_the_attributes_that_the_login_set(server):
    assert server.basic("/editors", "ann", "editor").granted
    assert server.basic("/editors", "ann", "reader").status == 401


def test_only_an_unknown_user_goes_on_to_the_next_provider(server):
    assert answer(server, "/chain", "apache.AUTH_USER_NOT_FOUND").granted
    assert answer(server, "/chain", "False").status == 401
    assert answer(server, "/chain", "None").status == 500


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_credentials_arrive_as_text(server, encoding):
    user, password = "zoë".encode(encoding), "pä".encode(encoding)
    expression = r"(user, detail, req.user) == ('zo\xeb', 'p\xe4', 'zo\xeb')"
    assert answer(server, "/basic", expression, user, password).granted


def test_verify_password_knows_the_schemes_and_remembers_a_match(server):
    expression = f"rust_auth.verify_password(detail, {password_hash('sesame')!r})"
    before = server.metrics()
    assert answer(server, "/basic", expression, password="wrong").status == 401
    assert all(answer(server, "/basic", expression, password="sesame").granted for _ in range(3))
    assert (server.metrics() - before).total("rust_auth_cache_hits_total") == 2


def test_a_class_on_the_way_is_instantiated_with_the_request(server):
    assert server.basic("/class", "ann", "sesame").granted
    assert server.basic("/class", "ann", "open").status == 401


def test_a_dict_of_passwords_serves_basic_and_digest(server):
    assert server.basic("/dict", "ann", "öpen").granted
    assert server.digest("/dict-digest", "ann", "öpen").granted
    for user, password in (("ann", "open"), ("eve", "öpen"), ("locked", "")):
        assert server.basic("/dict", user, password).status == 401
        assert server.digest("/dict-digest", user, password).status == 401
    assert server.basic("/dict", "odd", "5").status == 500


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/no-module", "no module 'nowhere' among the installed packages or in .*/code"),
        ("/no-object", "answers.py has no object 'nothing'"),
        ("/not-callable", "not_callable is a int"),
        ("/bad-path", "PythonPath gives a str"),
        ("/broken-path", "PythonPath raised SyntaxError"),
    ],
)
def test_a_callback_that_cannot_be_found_is_a_fault_that_says_why(server, path, cause):
    log = server.log.mark()
    assert server.basic(path, "ann", "open").status == 500
    assert log.lines(f"RA0503.*{cause}")


DIGEST_EXAMPLE = """
<Location /files>
    AuthType Digest
    AuthName "Restricted Files"
    AuthDigestProvider mod_python
    PythonPath "['${root}/auth'] + sys.path"
    PythonAuthDigestProvider somemodule::get_realm_hash
    Require valid-user
</Location>
"""
SOMEMODULE = f"""
from mod_python import apache

def get_realm_hash(req, user, realm):
    if user == "ann" and realm == req.auth_name():
        return "{ha1("ann", "Restricted Files", "open")}"
    return apache.AUTH_USER_NOT_FOUND
"""


def test_a_configuration_for_mod_python_runs_through_restarts(httpd, mpm):
    server = httpd(DIGEST_EXAMPLE, mpm=mpm, files={"auth/somemodule.py": SOMEMODULE})
    for restart in (server.graceful, server.restart, lambda: None):
        for client in ("curl", "requests"):
            assert server.digest("/files", "ann", "open", client=client).user == "ann"
            assert server.digest("/files", "ann", "wrong", client=client).status == 401
            assert server.digest("/files", "bob", "open", client=client).status == 401
        restart()


RECURSION = """
import json, sys

def plain():
    return plain()

class ThroughC:
    def __getattr__(self, name):
        return sorted([1], key=lambda _: getattr(self, name))

def nested():
    return json.loads("[" * 100_000)

def authbasicprovider(req, user, password):
    return {"plain": plain, "c": lambda: ThroughC().x, "nested": nested}[user]()
"""


@pytest.mark.parametrize("stack", ["", "ThreadStackSize 131072\n"])
def test_endless_recursion_kills_no_child(httpd, stack):
    server = httpd(stack + callback("/", "${root}/deep.py"), files={"deep.py": RECURSION})
    for kind in ("plain", "c", "nested"):
        log = server.log.mark()
        assert server.basic("/", kind, "open").status == 500
        assert log.lines("RA0504.*RecursionError")
        assert len(log.lines()) < 60


WAITING = """
import os, time

def wait():
    print("waiting")
    while not os.path.exists(os.path.dirname(__file__) + "/go"):
        time.sleep(0.01)
"""


def test_a_callback_or_import_that_sleeps_delays_no_other_login(httpd):
    files = {
        "a/in_call.py": teller("wait()", WAITING),
        "a/in_import.py": teller("None", WAITING + "wait()"),
        "a/quick.py": teller("'quick'"),
        "users": user_file({"ann": "open"}),
    }
    names = ("in_call", "in_import", "quick")
    sections = [callback(f"/{name}", name, python_path("a")) for name in names]
    server = httpd("".join(sections) + section("/file", "AuthUserFile users"), files=files)
    with ThreadPoolExecutor() as pool:
        try:
            sleepers = [pool.submit(told, server, path) for path in ("/in_call", "/in_import")]
            wait_until(lambda: len(server.log.lines("waiting")) == 2)
            assert (told(server, "/file"), told(server, "/quick")) == ("ann", "quick")
            assert not any(sleeper.done() for sleeper in sleepers)
        finally:
            server.write("a/go", "")
    assert [sleeper.result() for sleeper in sleepers] == ["None", "None"]


HTACCESS = "AuthType Basic\nAuthName R\nAuthBasicProvider rust_auth\nRequire valid-user\n"


@needs_root
def test_htaccess_names_code_only_with_permission(httpd):
    config = """
        <Directory ${root}/htdocs>
            AllowOverride AuthConfig
        </Directory>
        <Directory ${root}/htdocs/trusted>
            RustAuthHtaccessPython On
        </Directory>
    """
    files = {}
    for area in ("trusted", "other"):
        files[f"htdocs/{area}/.htaccess"] = HTACCESS + "PythonAuthBasicProvider auth\n"
        files[f"htdocs/{area}/auth.py"] = teller("'ran'", f"print('imported in {area}')")
    server = httpd(config, files=files)
    assert told(server, "/trusted/page") == "ran"
    assert told(server, "/other/page") == 500
    assert "RustAuthHtaccessPython" in server.log
    assert "imported in other" not in server.log


def test_the_standard_streams_have_a_name(server):
    assert answer(server, "/basic", "sys.stdout.name == sys.stderr.name == '<error log>'").granted


def test_the_members_of_a_group_are_logged_within_bounds_and_without_the_password(server):
    if not answer(server, "/basic", "sys.version_info >= (3, 11)").granted:
        pytest.skip("this Python has no ExceptionGroup")
    inner = "ExceptionGroup('inner', [OSError('the cause: ' + detail)])"
    group = f"ExceptionGroup('outer', [{inner}, *map(KeyError, range(500))])"
    log = server.log.mark()
    assert answer(server, "/basic", f"throw({group})", password="s3cretpw").status == 500
    assert log.lines(r"RA0520.*OSError: the cause: \[hidden\]")
    assert log.lines(r"\(495 more in that group\)")
    assert "s3cretpw" not in log
    assert len(log.lines()) < 40


MYSQL = "*" + hashlib.sha1(hashlib.sha1(b"open").digest()).hexdigest().upper()
FAKE = """
import sys, rust_auth
from rust_auth.testing import FakeRequest
req = FakeRequest(users={"ann": ""})
assert bool(eval(sys.argv[1])) == (sys.argv[2] == "True")
"""


@pytest.mark.parametrize(
    ("expression", "granted"),
    [
        (f"rust_auth.verify_password('open', {MYSQL!r})", True),
        (f"rust_auth.verify_password('wrong', {MYSQL!r})", False),
        (f"rust_auth.verify_password('open', {MYSQL[:-1]!r})", False),
        ("bool(req.check_password('ann', ''))", False),
        ("bool(req.get_realm_hash('ann', 'R'))", False),
    ],
)
def test_a_unit_test_gets_the_answer_that_httpd_gives(httpd, command, expression, granted):
    config = callback("/", "${root}/answers.py", "AuthUserFile users")
    server = httpd(config, files={"answers.py": CODE, "users": "ann:\n"})
    assert answer(server, "/page", expression).status == (200 if granted else 401)
    environment = (f"PYTHONPATH={PROJECT}/python", f"PATH={os.path.dirname(command)}")
    run_tool("env", *environment, sys.executable, "-c", FAKE, expression, str(granted))
