"""`RustAuthCacheResults`: one call to a slow source, and no grant outside its area."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from harness import wait_until

CODE = """
import os
import time

def count(req):
    with open(os.path.join(req.get_options()["root"], "calls"), "a") as calls:
        calls.write(".")

def authbasicprovider(req, user, password):
    count(req)
    time.sleep(0.2 if user == "slow" else 0)
    req.user = user.upper()
    req.subprocess_env["TEAM"] = "blue"
    req.notes["badge"] = "gold"
    return password == req.get_options()["password"]

def dies_the_first_time(req, user, password):
    count(req)
    if os.path.getsize(os.path.join(req.get_options()["root"], "calls")) == 1:
        time.sleep(0.3)
        os.kill(os.getpid(), 9)
    return True

def sets_a_header(req, user, password):
    count(req)
    req.err_headers_out["X-Token"] = "fresh"
    return True

def sets_too_much(req, user, password):
    count(req)
    req.subprocess_env["TEAM"] = "x" * 5000
    return True

def check_password(environ, user, password):
    with open(os.path.join(os.path.dirname(__file__), "..", "calls"), "a") as calls:
        calls.write(".")
    return "renamed"
"""

CONFIG = """
PythonPath "['${root}/code']"
PythonOption root ${root}
PythonOption password right
RustAuthHtaccessPython On
<Directory ${root}/htdocs>
    AllowOverride All
    AuthType Basic
    AuthName Area
    AuthBasicProvider rust_auth
    Require valid-user
    Header set X-Badge "expr=%{note:badge}"
</Directory>
<Location /cached>
    PythonAuthBasicProvider source
    RustAuthCacheResults 60
</Location>
<Location /cached/other-option>
    PythonOption password other
</Location>
<Location /cached/other-module>
    Header set X-Area other
</Location>
<Location /cached/renamed>
    PythonAuthBasicProvider source
</Location>
<Location /cached/off>
    RustAuthCacheResults Off
</Location>
<Location /brief>
    PythonAuthBasicProvider source
    RustAuthCacheResults 1
</Location>
<Location /doomed>
    PythonAuthBasicProvider source::dies_the_first_time
    RustAuthCacheResults 60
</Location>
<Location /header>
    PythonAuthBasicProvider source::sets_a_header
    RustAuthCacheResults 60
</Location>
<Location /large>
    PythonAuthBasicProvider source::sets_too_much
    RustAuthCacheResults 60
</Location>
<Location /script>
    WSGIAuthUserScript ${root}/code/source.py
    RustAuthCacheResults 60
</Location>
<Location />
    Header set X-Last-Section yes
</Location>
"""


def start(httpd, **options):
    server = httpd(CONFIG, files={"code/source.py": CODE}, **options)
    server.write("calls", "", writable=True)
    return server


@pytest.fixture(scope="module")
def server(module_httpd):
    return start(module_httpd)


@contextmanager
def calls(server, expected):
    before = server.path("calls").stat().st_size
    yield
    assert server.path("calls").stat().st_size - before == expected


def test_all_children_share_one_call_and_a_hit_restores_what_it_set(httpd):
    server = start(httpd, mpm="prefork")
    with calls(server, 1), ExitStack() as open_connections:
        for _ in range(3):
            connection = open_connections.enter_context(server.connection())
            response = server.basic("/cached/page", "ann", "right", over=connection)
            assert (response.user, response.variables["TEAM"]) == ("ANN", "blue")
            assert response.headers["X-Badge"] == "gold"


def test_parallel_first_requests_share_a_grant_but_not_a_refusal(httpd, mpm):
    server = start(httpd, mpm=mpm)

    def login(password):
        response = server.basic("/cached/page", "slow", password)
        return response.user or response.status

    for password, result, expected in [("right", "SLOW", 1), ("wrong", 401, 4)]:
        with calls(server, expected), ThreadPoolExecutor(4) as pool:
            assert list(pool.map(login, [password] * 4)) == [result] * 4


def test_a_child_that_dies_in_the_call_leaves_the_others_to_make_it(httpd):
    server = start(httpd, mpm="prefork")
    server.children_may_die = True
    with calls(server, 2), ThreadPoolExecutor(1) as pool:
        doomed = pool.submit(server.basic, "/doomed", "ann", "right")
        wait_until(server.path("calls").read_text)
        assert server.basic("/doomed", "ann", "right").granted
        assert isinstance(doomed.exception(), ConnectionError)


def test_a_refusal_is_never_remembered_and_a_grant_admits_no_other_password(server):
    assert server.basic("/cached/page", "bob", "right").granted
    with calls(server, 2):
        for _ in range(2):
            assert server.basic("/cached/page", "bob", "wrong").status == 401


def test_a_grant_stays_in_its_area(server):
    server.write("htdocs/cached/own/.htaccess", "Header set X-Area own\n")
    assert server.basic("/cached/page", "cy", "right").granted
    assert server.basic("/cached/other-option", "cy", "right").status == 401
    for path, options in [
        ("/cached/other-module", {}),
        ("/cached/own/page", {}),
        ("/cached/page", {"source": "127.0.0.2"}),
        ("/cached/page", {"headers": {"Host": "other.example"}}),
    ]:
        with calls(server, 1):
            for _ in range(2):
                assert server.basic(path, "cy", "right", **options).granted
    with calls(server, 0):
        assert server.basic("/cached/another-page", "cy", "right").granted


@pytest.mark.parametrize(
    "path", ["/cached/renamed", "/cached/off", "/cached/vague/page", "/header", "/large"]
)
def test_what_is_not_cached(server, path):
    server.write("htdocs/cached/vague/.htaccess", "<Files x>\nHeader set X-Area x\n</Files>\n")
    with calls(server, 2):
        for _ in range(2):
            assert server.basic(path, "di", "right").granted


def test_a_grant_expires(server):
    with calls(server, 2):
        assert server.basic("/brief", "ed", "right").granted
        time.sleep(1.1)
        assert server.basic("/brief", "ed", "right").granted


def test_a_wsgi_script_is_cached_too(server):
    with calls(server, 1):
        assert [server.basic("/script", "flo", "x").user for _ in range(2)] == ["renamed"] * 2
